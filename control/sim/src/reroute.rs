//! `reroute`: what a controller does when a link fails, on any network.
//!
//! It follows the live controller step by step, so that its time can be checked against a lab.

use std::path::Path;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_flow::Rule;
use ringway_input::Source;
use ringway_placement::{self as placement, Demand, Flow, Network, read_flows};
use ringway_schedule::{Dag, Kind, Strategy, SwitchCosts};
use ringway_target::model::Profile;
use ringway_topology::{Endpoint, LinkId, Topology};

use crate::costs::costs_of;
use crate::mazu::VENDORS;
use crate::switch::Model;
use crate::testbed::{Change, Testbed, request};
use crate::{Error, Options, Outcome};

const NETWORK: &str = "fattree:4";
const FLOWS: usize = 400;

struct Fabric {
    topology: Topology,
    /// Each has the path that `ringway route` gives it when it has no scores.
    flows: Vec<Flow>,
    rules: Vec<Vec<Rule>>,
}

pub(crate) fn run(options: &Options) -> Result<Outcome, Error> {
    let (mut outcome, fabric) = (Outcome::default(), Fabric::new(options)?);
    let (link, between) = fabric.failed_link(options)?;
    for Model { name, profile } in options.switches_or(&VENDORS)? {
        let (base, ours) = (
            fabric.reroute(link, SwitchCosts::default()),
            fabric.reroute(link, costs_of(&profile)?),
        );
        let writes = [&base, &ours].map(|dag| dag.requests().count() as f64);
        let times = [
            ("no scores, arrival order", fabric.install(&profile, base, Strategy::Arrival)?),
            ("with scores", fabric.install(&profile, ours, Strategy::Tango)?),
        ];
        for (timing, writes) in
            outcome.record((&name, &between), &times, None).iter_mut().zip(writes)
        {
            timing.figures.insert("writes", writes);
        }
        outcome.count_last();
    }
    outcome.notes.push(
        "The time runs until every flow that used the link has a new path, written from its last \
         hop to its first. The controller's own work and its round trips are not counted."
            .into(),
    );
    Ok(outcome)
}

fn network(options: &Options) -> &Path {
    options.topology.as_deref().unwrap_or(Path::new(NETWORK))
}

impl Fabric {
    fn new(options: &Options) -> Result<Self, Error> {
        let topology = Topology::load(network(options))?;
        let mut flows = Vec::new();
        for path in &options.demands {
            flows.extend(read_flows(&Source::read(path)?, &topology)?);
        }
        if flows.is_empty() {
            flows = read_flows(&generate(&topology, options.seed), &topology)?;
        }
        let demands: Vec<_> = flows.iter().map(|flow| flow.demand.clone()).collect();
        let paths = Network::new(&topology).route(&demands, &placement::Options::default()).paths;
        let mut rules = vec![Vec::new(); topology.switches().len()];
        for (flow, path) in flows.iter_mut().zip(paths) {
            flow.demand.installed = path.unwrap_or_default();
            for &hop in &flow.demand.installed {
                rules[hop.switch.index()].push(flow.rule(hop));
            }
        }
        Ok(Self { topology, flows, rules })
    }

    fn link_at(&self, hop: Endpoint) -> Option<LinkId> {
        let links = self.topology.neighbours(hop.switch);
        links.iter().find(|it| it.port == hop.port).map(|it| it.link)
    }

    /// The link that the most flows use, and what to call it.
    fn failed_link(&self, options: &Options) -> Result<(LinkId, String), Error> {
        let hops = self.flows.iter().flat_map(|flow| &flow.demand.installed);
        let mut uses: Vec<_> = hops.filter_map(|&hop| self.link_at(hop)).collect();
        uses.sort_unstable();
        let Some(busiest) = uses.chunk_by(PartialEq::eq).max_by_key(|run| run.len()) else {
            let file = network(options).display().to_string();
            let cause = "no demand crosses a link between switches, so none can fail".into();
            return Err(ringway_input::Error { file, line: None, cause }.into());
        };
        let link = self.topology.link(busiest[0]);
        let [a, b] = [link.a, link.b].map(|end| &self.topology.switch(end.switch).name);
        Ok((busiest[0], format!("link {a} {b}")))
    }

    /// The writes that move the flows off a link. A flow that fits nowhere gets none.
    fn reroute(&self, link: LinkId, costs: SwitchCosts) -> Dag<Change> {
        let mut network = Network::new(&self.topology);
        network.forbid(link);
        for (id, rules) in self.topology.switch_ids().zip(&self.rules) {
            let switch = network.switch_mut(id);
            (switch.costs, switch.held) = (costs, rules.iter().map(|rule| &rule.key).collect());
        }
        let is_cut =
            |flow: &&Flow| flow.demand.installed.iter().any(|&hop| self.link_at(hop) == Some(link));
        let (cut, others): (Vec<_>, Vec<_>) = self.flows.iter().partition(is_cut);
        for Demand { installed, mbps, .. } in others.into_iter().map(|flow| &flow.demand) {
            installed.iter().for_each(|&hop| network.carry(hop, *mbps));
        }
        let (demands, mut dag) =
            (Vec::from_iter(cut.iter().map(|it| it.demand.clone())), Dag::new());
        for (flow, path) in cut.into_iter().zip(network.reroute(&demands).paths) {
            let (old, mut after) = (&flow.demand.installed, None);
            for hop in path.into_iter().flatten().rev().filter(|hop| !old.contains(hop)) {
                let is_held = old.iter().any(|it| it.switch == hop.switch);
                let kind = if is_held { Kind::Modify } else { Kind::Add };
                after = Some(dag.push_after(after, request(hop.switch, kind, flow.rule(hop))));
            }
        }
        dag
    }

    fn install(
        &self,
        profile: &Profile,
        dag: Dag<Change>,
        strategy: Strategy,
    ) -> Result<Duration, Error> {
        let mut testbed = Testbed::default();
        for (id, rules) in self.topology.switch_ids().zip(&self.rules) {
            testbed.add_switch(id, profile, rules)?;
        }
        Ok(testbed.run(dag, strategy.into())?.total)
    }
}

/// Flows between random hosts.
fn generate(topology: &Topology, seed: u64) -> Source {
    let (hosts, mut random) = (topology.hosts(), ChaCha8Rng::seed_from_u64(seed));
    let mut text = String::from("source,target,mbps,protocol,target_port\n");
    for port in 1..=FLOWS {
        let [from, to] = [(); 2].map(|()| &hosts[random.random_range(0..hosts.len())].name);
        text += &format!("{from},{to},0,udp,{port}\n");
    }
    Source::decode("generated demands", text.as_bytes())
}
