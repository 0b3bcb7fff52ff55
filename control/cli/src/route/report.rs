//! What `ringway route` says of its paths.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use ringway_flow::Rule;
use ringway_placement::{Flow, Misfit, Optimum, Routing};
use ringway_topology::{Endpoint, Topology};
use serde::Serialize;

use crate::output::count;

#[derive(Serialize)]
pub(super) struct Report<'a> {
    policy: String,
    rules: usize,
    slowest_switch: &'a str,
    slowest_ms: f64,
    lower_bound_ms: f64,
    /// What HiGHS found, and our time's excess over it.
    optimum_ms: Option<f64>,
    gap: Option<f64>,
    optimum_proven: bool,
    utilisation: f64,
    probed_switches: usize,
    switches: Vec<Switch<'a>>,
    routed: Vec<Routed<'a>>,
    pub(super) unrouted: Vec<Unrouted<'a>>,
}

#[derive(Serialize)]
struct Switch<'a> {
    name: &'a str,
    rules: usize,
    ms: f64,
}

#[derive(Serialize)]
struct Routed<'a> {
    name: &'a str,
    mbps: f64,
    path: Vec<&'a str>,
}

#[derive(Serialize)]
pub(super) struct Unrouted<'a> {
    name: &'a str,
    line: usize,
    mbps: f64,
    reason: String,
}

fn millis(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1e6
}

impl<'a> Report<'a> {
    pub(super) fn new(
        topology: &'a Topology,
        flows: &'a [Flow],
        routing: &Routing,
        policy: &[Vec<Rule>],
        folder: &Path,
        probed: usize,
    ) -> Self {
        let (mut routed, mut unrouted) = (Vec::new(), Vec::new());
        for (Flow { name, line, demand, .. }, path) in flows.iter().zip(&routing.paths) {
            let mbps = demand.mbps;
            match path {
                Ok(path) => {
                    let path =
                        path.iter().map(|hop| topology.switch(hop.switch).name.as_str()).collect();
                    routed.push(Routed { name, mbps, path });
                }
                Err(why) => unrouted.push(Unrouted {
                    name,
                    line: *line,
                    mbps,
                    reason: reason(topology, *why),
                }),
            }
        }
        let switches = topology.switches().iter().zip(policy).zip(&routing.times);
        let switches: Vec<_> = switches
            .map(|((it, rules), &time)| Switch {
                name: &it.name,
                rules: rules.len(),
                ms: millis(time),
            })
            .collect();
        let gap = |it: Optimum| (routing.slowest.div_duration_f64(it.best) - 1.0).max(0.0);
        Self {
            policy: folder.display().to_string(),
            rules: policy.iter().map(Vec::len).sum(),
            slowest_switch: switches
                .iter()
                .rev()
                .max_by(|a, b| a.ms.total_cmp(&b.ms))
                .map_or("", |it| it.name),
            slowest_ms: millis(routing.slowest),
            lower_bound_ms: millis(
                routing
                    .lower_bound
                    .max(routing.optimum.map_or(Duration::ZERO, |it| it.lower_bound)),
            ),
            optimum_ms: routing.optimum.map(|it| millis(it.best)),
            gap: routing.optimum.map(gap),
            optimum_proven: routing.optimum.is_some_and(|it| it.lower_bound == it.best),
            utilisation: routing.utilisation,
            probed_switches: probed,
            switches,
            routed,
            unrouted,
        }
    }
}

fn reason(topology: &Topology, misfit: Misfit) -> String {
    let name = |id| &topology.switch(id).name;
    match misfit {
        Misfit::Bandwidth(Endpoint { switch, port }) => {
            let link = topology.neighbours(switch).iter().find(|link| link.port == port);
            match link.map(|link| name(link.peer.switch)) {
                Some(next) => {
                    format!("the link from {} to {next} lacks the bandwidth", name(switch))
                }
                None => format!(
                    "the host's link on port {port} of {} lacks the bandwidth",
                    name(switch)
                ),
            }
        }
        Misfit::Table(switch) => format!("the table of {} is full", name(switch)),
        _ => "no path leads there".into(),
    }
}

impl fmt::Display for Unrouted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, line, mbps, reason } = self;
        write!(f, "{line}: {name:?}, of {mbps} Mbit/s, does not fit: {reason}")
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let demands = count(self.routed.len() + self.unrouted.len(), "demand", "demands");
        let rules = count(self.rules, "rule", "rules");
        writeln!(
            f,
            "Routed {} of {demands}, and wrote {rules} to {}.",
            self.routed.len(),
            self.policy
        )?;
        write!(
            f,
            "The slowest switch, {}, takes {:.2} ms. ",
            self.slowest_switch, self.slowest_ms
        )?;
        match self.optimum_ms.zip(self.gap).filter(|_| self.optimum_proven) {
            Some((ms, gap)) => {
                writeln!(f, "The exact optimum is {ms:.2} ms: a gap of {:.1}%.", 100.0 * gap)?
            }
            None => {
                writeln!(f, "No choice of these paths takes under {:.2} ms.", self.lower_bound_ms)?
            }
        }
        if self.utilisation > 0.0 {
            writeln!(f, "The fullest link is {:.1}% used.", 100.0 * self.utilisation)?;
        }
        match self.switches.len() - self.probed_switches {
            0 => Ok(()),
            unknown => {
                let switches = count(unknown, "switch has", "switches have");
                writeln!(
                    f,
                    "{switches} no scores from `ringway probe`; a software switch's costs stand in."
                )
            }
        }
    }
}
