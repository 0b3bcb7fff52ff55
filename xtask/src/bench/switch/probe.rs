//! What a probe takes as tables grow, beside the least that finding a size can: to fill the table
//! and empty it again.

use std::fs;
use std::net::Ipv4Addr;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use serde_json::Value;

use super::subject::Agent;
use crate::bench::heading;
use crate::shell;

/// A model has three layers of 1, 2 and 4 times these sizes, and the policy that is dearest to find.
const MODEL_UNITS: [usize; 3] = [100, 800, 6400];
const POLICY: [&str; 3] = ["+traffic", "-priority", "+use"];
const XDP_RULES: [usize; 2] = [16_384, 131_072];

pub(in crate::bench) fn run(ringway: &Path) -> Result<()> {
    heading(
        3,
        "Switch | Rules | Layers found | Policy found | Writes | Packets | Operations a rule \
         | Seconds | Seconds to fill and empty | Ratio",
    );
    let folder = tempfile::tempdir()?;
    let profile = folder.path().join("profile.toml").display().to_string();
    for unit in MODEL_UNITS {
        let layer = |(size, ms)| format!("[[layer]]\nsize = {}\nlatency_ms = {ms}\n", size * unit);
        let layers = [(1, 0.665), (2, 3.7), (4, 7.5)].map(layer).concat();
        let costs = "insert_ms = 0.15\nmodify_ms = 1\ndelete_ms = 0.15";
        fs::write(&profile, format!("cache_policy = {POLICY:?}\n{costs}\n{layers}"))?;
        measure(ringway, folder.path(), &["--target", "model", "--profile", &profile], 7 * unit)?;
    }
    for rules in XDP_RULES {
        measure(
            ringway,
            folder.path(),
            &["--target", "xdp", "--capacity", &rules.to_string()],
            rules,
        )?;
    }
    Ok(())
}

fn measure(ringway: &Path, folder: &Path, flags: &[&str], rules: usize) -> Result<()> {
    let agent = Agent::start_with(ringway, flags)?;
    let timed = |command: &[&str], last: &Path| -> Result<(String, f64)> {
        let (mut ringway, started) = (agent.rig.switch().command(ringway), Instant::now());
        let printed = shell::output(ringway.args(command).arg(last))?;
        Ok((printed, started.elapsed().as_secs_f64()))
    };
    let (printed, seconds) =
        timed(&["probe", &agent.address, "--json", "--scores"], &folder.join("scores.json"))?;
    let flow = |it| format!("ip,nw_dst={},actions=controller\n", Ipv4Addr::from_bits(it));
    let filling = agent.add(&(0..rules as u32).map(flow).collect::<String>())?.as_secs_f64();
    let least = filling + timed(&["flows", "replace", &agent.address], Path::new("/dev/null"))?.1;

    let found: Value = serde_json::from_str(&printed)?;
    let count = |what: &str| found["operations"][what].as_u64().context("a count is missing");
    let (writes, packets) = (count("writes")?, count("packets")?);
    let list = |key: &str| found[key].as_array().into_iter().flatten();
    let sizes: Vec<_> = list("layers").map(|layer| layer["size"].to_string()).collect();
    let policy: Vec<_> = list("cache_policy").filter_map(Value::as_str).collect();
    println!(
        "| {} | {rules} | {} | {} | {writes} | {packets} | {:.1} | {seconds:.1} | {least:.1} | {:.1} |",
        flags[1],
        sizes.join(" + "),
        if policy.is_empty() { "none".into() } else { policy.join(", ") },
        (writes + packets) as f64 / rules as f64,
        seconds / least,
    );
    Ok(())
}
