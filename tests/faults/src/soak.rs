//! The fault test: one fault after another, each in the midst of traffic and alternating updates.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use ringway_testkit::random::Random;

use crate::fault::Fault;
use crate::traffic::Traffic;
use crate::{Console, Daemon, Footprint, Keeping, Site, eventually};

/// The ways in which updates are planned. The drain is long enough for a loaded machine.
const STYLES: [&str; 3] =
    ["--drain 50", "--drain 50 --rounds 2", "--drain 50 --baseline two-phase"];

/// What the agents together may gain, and what the controllers may: the caches of their databases
/// and allocators fill up, and they connect to a member of etcd when they first need it.
const SLACK: Footprint = Footprint { kib: 12 << 10, descriptors: 4 };

/// What a run came to.
#[derive(Debug, Default)]
pub struct Report {
    faults: BTreeMap<Fault, usize>,
    acknowledged: usize,
    interrupted: usize,
    taken_over: usize,
    packets: [u64; 2],
    /// The agents' and the controllers', before the faults that they live through and after them.
    footprints: [[Footprint; 2]; 2],
}

struct Run {
    traffic: Traffic,
    site: Site,
    random: Random,
    /// The policy that the switches hold between faults.
    policy: usize,
    report: Report,
}

/// Runs the test for `length`, or until it has made each fault once. The seed fixes the faults,
/// their victims and their timing.
///
/// # Panics
/// If a packet is lost or meets both policies, the switches do not come to hold exactly a policy
/// or lack one that was acknowledged, a process ends by itself, or memory or descriptors grow.
pub fn soak(ringway: &Path, keeping: Keeping, seed: u64, length: Duration) -> Report {
    let site = Site::up(ringway, keeping);
    let (traffic, random, began) = (Traffic::start(&site.rig), Random::new(seed), Instant::now());
    let mut run = Run { traffic, site, random, policy: 0, report: Report::default() };
    let mut faults = Fault::all(&run.site);
    // A short run has time for each fault only once.
    let is_long = length > Duration::ZERO;
    let first: Vec<_> = faults.iter().copied().filter(|it| is_long || !it.is_survived()).collect();
    run.deal(&first, began + length.mul_f64(0.6));
    // A process that is killed cannot show a leak, so from here on none is.
    faults.retain(Fault::is_survived);
    if is_long {
        run.deal(&faults, began + length.mul_f64(0.7));
    }
    let before = run.footprints();
    run.deal(&faults, began + length);
    run.end(before)
}

impl Run {
    /// Makes all of `faults` in a random order, again and again until `end`.
    fn deal(&mut self, faults: &[Fault], end: Instant) {
        loop {
            let mut deck = faults.to_vec();
            while !deck.is_empty() && !self.traffic.has_failed() {
                let fault = deck.swap_remove(self.random.below(deck.len()));
                self.endure(fault);
            }
            if Instant::now() >= end || self.traffic.has_failed() {
                return;
            }
        }
    }

    fn endure(&mut self, fault: Fault) {
        *self.report.faults.entry(fault).or_default() += 1;
        let (console, is_over) = (self.site.console.clone(), AtomicBool::new(false));
        let (from, style) = (self.policy, self.random.pick(&STYLES));
        let (updates, failure) = thread::scope(|scope| {
            let updates = scope.spawn(|| alternate(&console, from, style, &is_over));
            let ending = Raise(&is_over);
            thread::sleep(Duration::from_millis(100 + self.random.below(700) as u64));
            fault.strike(&mut self.site, &mut self.random);
            drop(ending);
            updates.join().unwrap()
        });
        self.report.acknowledged += updates;
        self.policy = (from + updates) % 2;
        if let Some(complaint) = &failure {
            self.report.interrupted += 1;
            if fault.is_succession() {
                let what =
                    format!("the update to be ended unasked, after {fault:?} and {complaint}");
                eventually(&what, || console.policy().is_some());
            }
            self.policy = self.random.below(2);
            let what = format!("an update to succeed, after {fault:?} and {complaint}");
            eventually(&what, || console.apply(self.policy, style).is_ok());
            self.report.acknowledged += 1;
        }
        assert_eq!(console.policy(), Some(self.policy), "after {fault:?} and {failure:?}");
        let Site { agents, controllers, .. } = &mut self.site;
        agents.iter_mut().chain(controllers).for_each(Daemon::assert_runs);
    }

    fn footprints(&self) -> [Footprint; 2] {
        [&self.site.agents, &self.site.controllers].map(|daemons| {
            daemons.iter().map(Daemon::footprint).fold(Footprint::default(), |sum, it| Footprint {
                kib: sum.kib + it.kib,
                descriptors: sum.descriptors + it.descriptors,
            })
        })
    }

    fn end(mut self, before: [Footprint; 2]) -> Report {
        let is_within = |(after, before): (&Footprint, Footprint)| {
            after.kib <= before.kib + SLACK.kib
                && after.descriptors <= before.descriptors + SLACK.descriptors
        };
        // The last commands' connections take a moment to be closed.
        eventually(&format!("{:?} to be no more than {before:?}", self.footprints()), || {
            self.report.footprints = [before, self.footprints()];
            self.report.footprints[1].iter().zip(before).all(is_within)
        });
        let taken_over = |it: &Daemon| it.log().matches("the last controller left is over").count();
        self.report.taken_over = self.site.controllers.iter().map(taken_over).sum();
        self.report.packets = self.traffic.end();
        assert!(!self.report.packets.contains(&0), "a policy met no packet");
        self.report
    }
}

/// Applies one policy after the other. Returns how many were acknowledged, and why the next was not.
fn alternate(
    console: &Console,
    from: usize,
    style: &str,
    is_over: &AtomicBool,
) -> (usize, Option<String>) {
    let mut updates = 0;
    while !is_over.load(SeqCst) {
        match console.apply((from + updates + 1) % 2, style) {
            Ok(_) => updates += 1,
            Err(complaint) => return (updates, Some(complaint)),
        }
    }
    (updates, None)
}

/// Raises a flag when it is dropped, as by a panic.
struct Raise<'a>(&'a AtomicBool);

impl Drop for Raise<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { faults, acknowledged, interrupted, taken_over, packets, footprints } = self;
        writeln!(out, "Faults: {faults:?}")?;
        writeln!(
            out,
            "Updates: {acknowledged} acknowledged, {interrupted} interrupted or refused, \
             {taken_over} ended by the next controller"
        )?;
        writeln!(out, "Packets: {} met one policy, {} the other", packets[0], packets[1])?;
        for (place, who) in ["Agents", "Controllers"].into_iter().enumerate() {
            let [before, after] = footprints.map(|both| both[place]);
            let (kib, descriptors) = (before.kib, before.descriptors);
            write!(out, "{who}: from {kib} KiB and {descriptors} descriptors ")?;
            writeln!(out, "to {} KiB and {}", after.kib, after.descriptors)?;
        }
        Ok(())
    }
}
