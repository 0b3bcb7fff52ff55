//! `tango-link-failure` and `tango-te`: updates to a triangle of switches (Tango, section 7.2).

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_flow::Rule;
use ringway_schedule::{Dag, Kind, Strategy};
use ringway_target::model::Profile;
use ringway_topology::{SwitchId, Topology};

use crate::outcome::millis;
use crate::testbed::{Change, Testbed, request};
use crate::workload::Prefix;
use crate::{Error, Options, Outcome};

/// Each flow has a request on two switches, which makes the 800 of the traffic-engineering mixes.
const FLOWS: usize = 400;

/// The paper's decreases of 70%, 33% and 28%.
pub(crate) const PUBLISHED_LINK_FAILURE: f64 = 3.3;
pub(crate) const PUBLISHED_TE: [f64; 2] = [1.49, 1.39];

/// Each design, its scheduler, and whether the agents are tuned.
const DESIGNS: [(&str, Strategy, bool); 5] = [
    ("Dionysus", Strategy::CriticalPath, false),
    ("arrival order", Strategy::Arrival, false),
    ("Algorithm 3", Strategy::Greedy, false),
    ("with look-ahead", Strategy::Tango, false),
    ("with assigned priorities and rewrites", Strategy::Tango, true),
];

/// Requests for the three switches, and the rules that those start with.
#[derive(Default)]
pub(super) struct Update {
    pub(super) held: [Vec<Rule>; 3],
    pub(super) dag: Dag<Change>,
}

impl Update {
    /// Adds one flow's requests, each after the one before. A switch is a place in the triangle.
    pub(super) fn flow(&mut self, ids: &[SwitchId; 3], flow: Flow, steps: &[(usize, Kind)]) {
        let mut before = None;
        for &(switch, kind) in steps {
            let (old, new) = (flow.rule(0), flow.rule(1));
            self.held[switch].extend((kind != Kind::Add).then_some(old));
            let rule = if kind == Kind::Delete { old } else { new };
            before = Some(self.dag.push_after(before, request(ids[switch], kind, rule)));
        }
    }

    pub(super) fn load(&self, testbed: &mut Testbed, profiles: &[Profile; 3]) -> Result<(), Error> {
        let mut switches = triangle().into_iter().zip(profiles).zip(&self.held);
        switches.try_for_each(|((id, profile), held)| testbed.add_switch(id, profile, held))
    }
}

/// A flow's number and its priority.
#[derive(Clone, Copy)]
pub(super) struct Flow(pub(super) usize, pub(super) u16);

impl Flow {
    pub(super) fn rule(self, hop: u16) -> Rule {
        Prefix::host(self.0).rule(self.1, hop)
    }
}

pub(super) fn triangle() -> [SwitchId; 3] {
    let topology = Topology::load("ring:3").expect("a generator that reads no file");
    let ids: Vec<_> = topology.switch_ids().collect();
    [ids[0], ids[1], ids[2]]
}

pub(crate) fn link_failure(options: &Options) -> Result<Outcome, Error> {
    let mut outcome = Outcome::default();
    outcome.notes.push(
        "The link from s1 to s2 fails, and its flows go by s3. The paper's text implies an add on \
         s3 and then a modify on s1, and its footnote has a modify on s2 and an add on s1."
            .into(),
    );
    let readings = [
        ("add on s3, modify on s1", [(2, Kind::Add), (0, Kind::Modify)]),
        ("modify on s2, add on s1", [(1, Kind::Modify), (0, Kind::Add)]),
    ];
    for (name, steps) in readings {
        compare(&mut outcome, options, (name, PUBLISHED_LINK_FAILURE), |_| steps)?;
    }
    Ok(outcome)
}

pub(crate) fn traffic_engineering(options: &Options) -> Result<Outcome, Error> {
    use Kind::{Add, Delete, Modify};
    let mut outcome = Outcome::default();
    outcome.notes.push(
        "Flows from s1 to s2 or s3 are added, modified or deleted, each at its destination first."
            .into(),
    );
    let mixes: [(_, &[_]); 2] = [
        ("TE 1, half adds", &[Add, Add, Modify, Delete]),
        ("TE 2, equal shares", &[Add, Modify, Delete]),
    ];
    for ((name, mix), published) in mixes.into_iter().zip(PUBLISHED_TE) {
        compare(&mut outcome, options, (name, published), |Flow(number, _)| {
            let kind = mix[number % mix.len()];
            [(1 + number / mix.len() % 2, kind), (0, kind)]
        })?;
    }
    Ok(outcome)
}

/// Times each design on flows of random priority, which come in random order.
fn compare(
    outcome: &mut Outcome,
    options: &Options,
    (workload, published): (&str, f64),
    steps: impl Fn(Flow) -> [(usize, Kind); 2],
) -> Result<(), Error> {
    for (name, profiles) in testbeds(options)? {
        let mut random = ChaCha8Rng::seed_from_u64(options.seed);
        let count = profiles.iter().map(|it| it.size() - 1).fold(FLOWS, usize::min);
        let mut flows: Vec<_> = (0..count).map(|it| Flow(it, random.random())).collect();
        flows.shuffle(&mut random);
        let (mut update, ids) = (Update::default(), triangle());
        flows.into_iter().for_each(|flow| update.flow(&ids, flow, &steps(flow)));

        let (mut times, mut means) = (Vec::new(), Vec::new());
        for (design, strategy, tuned) in DESIGNS {
            let mut testbed = Testbed::default();
            testbed.tuned = tuned;
            update.load(&mut testbed, &profiles)?;
            let timing = testbed.run(update.dag.clone(), strategy.into())?;
            let sum = millis(timing.done.values().sum());
            means.push(sum / timing.done.len().max(1) as f64);
            times.push((design, timing.total));
        }
        let timings = outcome.record((&name, workload), &times, Some(published));
        for (timing, mean) in timings.iter_mut().zip(means) {
            timing.figures.insert("mean_request_ms", mean);
        }
        outcome.count_last();
    }
    Ok(())
}

/// The paper's three switches, or else three of each profile that is asked for.
fn testbeds(options: &Options) -> Result<Vec<(String, [Profile; 3])>, Error> {
    let asked = options.switches_or(&[])?;
    if asked.is_empty() {
        let [first, third] = [Profile::load("tango-1")?, Profile::load("tango-3")?];
        return Ok(vec![("tango-1 and tango-3".into(), [first.clone(), first, third])]);
    }
    Ok(asked.into_iter().map(|it| (it.name, [(); 3].map(|()| it.profile.clone()))).collect())
}
