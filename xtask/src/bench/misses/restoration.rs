//! How long flows go without a path after their link is cut.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use ringway_netdev::Interface;
use ringway_testkit::traffic::{Load, Pair};
use ringway_topology::Topology;

use crate::bench::heading;
use crate::lab;

/// About half of them take each of their first switch's two links.
const FLOWS: u16 = 2000;

/// Each flow sends a datagram this often, which is the precision of the result.
const ROUND: Duration = Duration::from_millis(50);

const QUIET: Duration = Duration::from_secs(3);
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) fn run(ringway: &Path) -> Result<()> {
    println!();
    heading(
        1,
        &format!(
            "{FLOWS} flows across fattree:4 | Flows | Writes | In the controller | Until all arrive"
        ),
    );
    let lab = lab::up(ringway, "fattree:4", &[])?;
    let topology = Topology::load(lab.topology_file())?;
    let (pair, first) = (lab::opposite_pairs(&lab)?.remove(0), topology.hosts()[0].at.switch);
    let link = lab
        .netns(&topology.switch(first).name)?
        .interface(&format!("p{}", topology.neighbours(first)[0].port))?;

    for flows in [0..FLOWS / 2, FLOWS / 2..FLOWS] {
        let (began, is_first, load) = (Instant::now(), flows.start == 0, Load::single(flows));
        ensure!(pair.exchange(&load, QUIET).len() == load.count(), "some flows got no path");
        if !is_first {
            println!(
                "| Installing new flows | {} | | | {} ms |",
                load.count(),
                began.elapsed().as_millis()
            );
        }
    }
    let restored = cut(&pair, &link)?.as_millis();
    let moved = &lab::status(ringway, &lab)?["controller"]["last_reroute"];
    let (flows, writes, millis) =
        (&moved["flows"], &moved["writes"], moved["ms"].as_f64().unwrap_or(0.0));
    println!(
        "| Restoring those of a cut link | {flows} | {writes} | {millis:.0} ms | {restored} ms |"
    );
    Ok(())
}

/// The time until every flow has delivered a datagram that was sent after the cut.
fn cut(pair: &Pair, link: &Interface) -> Result<Duration> {
    let (load, is_over) =
        (Load { gap: ROUND / u32::from(FLOWS), ..Load::single(0..FLOWS) }, AtomicBool::new(false));
    let began = Instant::now();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(Ordering::Relaxed) && began.elapsed() < PATIENCE {
                pair.send(&load);
            }
        });
        pair.arrivals(QUIET).take(load.count()).for_each(drop);
        link.set_up(false)?;
        let (cut, mut silent) = (Instant::now(), load.flows.clone().collect::<BTreeSet<_>>());
        let mut later = pair.arrivals(QUIET).filter(|arrival| arrival.latency < cut.elapsed());
        let is_restored = later.any(|arrival| silent.remove(&arrival.flow) && silent.is_empty());
        is_over.store(true, Ordering::Relaxed);
        ensure!(is_restored, "{} flows were not restored", silent.len());
        Ok(cut.elapsed())
    })
}
