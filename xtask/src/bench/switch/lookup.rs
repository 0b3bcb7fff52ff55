//! The XDP program's cost for a packet, from the kernel's run-time statistics.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use aya::maps::HashMap;
use aya::programs::{Xdp, XdpMode, loaded_programs};
use aya::sys::{Stats, enable_stats};
use aya::{Ebpf, EbpfLoader};
use ringway_netdev::Rig;

use super::subject::{Agent, link};
use super::workload::{HEADERS, Workload, five_tuple};
use crate::bench::heading;
use crate::stats::median;

const BASELINE: &[u8] = aya::include_bytes_aligned!("../../../../dataplane-ebpf/built/baseline.o");
/// The passes over all frames. The programs take turns, and the medians are reported.
const ROUNDS: usize = 5;

pub(in crate::bench) fn run(ringway: &Path) -> Result<()> {
    let _statistics = enable_stats(Stats::RunTime)?;
    heading(
        1,
        "Rule set | Rules | Ringway | One hash lookup | Ratio | One in a tiny table | Ratio",
    );
    let small = [Workload::one_rule()].into_iter().chain(Workload::thousand());
    let large = Workload::ten_thousand().chain(Workload::hundred_thousand());
    for workload in small.chain(large).chain(Workload::prefixes()?) {
        let frames = workload.frames(HEADERS);
        let agent = Agent::with(ringway, &workload)?;
        let (full, tiny) = (baseline(&frames)?, baseline(&frames[..1])?);
        let rigs = [&agent.rig, &full.0, &tiny.0];
        let round = |_| rigs.iter().map(|rig| cost(rig, &frames)).collect();
        let rounds: Vec<Vec<f64>> = (0..ROUNDS).map(round).collect::<Result<_>>()?;
        let over = |figure: &dyn Fn(&[f64]) -> f64| median(rounds.iter().map(|r| figure(r)));
        print!(
            "| {} | {} | {:.0} ns |",
            workload.name,
            workload.rules.len(),
            over(&|costs| costs[0])
        );
        for at in [1, 2] {
            print!(
                " {:.0} ns | {:.2} |",
                over(&|costs| costs[at]),
                over(&|costs| costs[0] / costs[at])
            );
        }
        println!();
    }
    Ok(())
}

/// A rig whose port 1 runs the baseline, with an exact entry for each of `frames`.
fn baseline(frames: &[Vec<u8>]) -> Result<(Rig, Ebpf)> {
    let rig = Rig::new(2)?;
    let mut ebpf =
        EbpfLoader::new().map_max_entries("FLOWS", frames.len() as u32).load(BASELINE)?;
    let flows = ebpf.map_mut("FLOWS").context("the baseline has no map")?;
    let mut flows: HashMap<_, [u32; 4], u32> = flows.try_into()?;
    for frame in frames {
        flows.insert(five_tuple(frame), rig.port(2).index().0, 0)?;
    }
    let program: &mut Xdp = ebpf.program_mut("baseline").context("no baseline")?.try_into()?;
    program.load()?;
    rig.switch().run(|| program.attach("p1", XdpMode::Driver))??;
    Ok((rig, ebpf))
}

/// The nanoseconds that the program on port 1 takes for each frame.
fn cost(rig: &Rig, frames: &[Vec<u8>]) -> Result<f64> {
    let id = link(rig.switch(), "p1")?["xdp"]["prog"]["id"].as_u64().context("no XDP program")?;
    let totals = || {
        let program = loaded_programs().flatten().find(|program| u64::from(program.id()) == id);
        program.map(|found| (found.run_time(), found.run_count())).context("the program has gone")
    };
    let (time_before, runs_before) = totals()?;
    for batch in frames.chunks(32) {
        // Only the frames that the program ran for are counted.
        let _ = rig.wire(1).send_batch(batch);
    }
    let (time, runs) = totals()?;
    ensure!(runs - runs_before > frames.len() as u64 / 2, "most frames did not reach the program");
    Ok((time - time_before).as_nanos() as f64 / (runs - runs_before) as f64)
}
