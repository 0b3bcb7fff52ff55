use std::collections::{BTreeMap, BTreeSet};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_flow::{Fate, Rule, RuleKey};
use ringway_p4runtime::{Entry, Update};
use ringway_placement::Switch;
use ringway_schedule::Line;
use ringway_topology::{Endpoint, LinkId, SwitchId};

use super::rig::Rig;
use super::udp;
use crate::flow::Flow;
use crate::links::{link_at, link_ids};
use crate::paths::engineering::engineer;
use crate::paths::reroute::new_rules;
use crate::paths::routes::{Routes, Way};
use crate::paths::survey::survey;
use crate::writes::Change;

/// The reactive tables of a fabric.
struct Tables {
    rig: Rig,
    flows: Vec<Flow>,
    rules: BTreeMap<(RuleKey, SwitchId), Rule>,
    switches: Vec<Switch>,
}

impl Tables {
    /// With a path for a flow between each of these pairs of hosts.
    fn new(topology: &str, pairs: impl Iterator<Item = (usize, usize)>) -> Self {
        let rig = Rig::of(topology);
        let (routes, hosts, mut rules) =
            (super::routes(&rig.topology), rig.topology.hosts(), BTreeMap::new());
        let flow = |(port, (from, to)): (u16, (usize, usize))| {
            udp(&hosts[from % hosts.len()], &hosts[to % hosts.len()], port)
        };
        let flows: Vec<_> = (0..).zip(pairs).map(flow).collect();
        for flow in &flows {
            let Way::Along(path) = routes.way(flow, routes.hosts.source(flow).unwrap()) else {
                panic!()
            };
            rules.extend(
                path.iter().map(|&exit| ((flow.key(), exit.switch), routes.rule(flow, exit))),
            );
        }
        let switches = vec![Switch::default(); rig.topology.switches().len()];
        Self { rig, flows, rules, switches }
    }

    fn routes(&self) -> Routes {
        super::routes(&self.rig.topology).avoiding(&self.rig.view.forbidden)
    }

    /// Where a packet goes from a switch on. It must not go on for ever.
    fn walk(&self, flow: &Flow, from: SwitchId) -> Vec<Endpoint> {
        let (mut at, mut path) = (Some(from), Vec::new());
        while let Some((switch, rule)) =
            at.and_then(|at| Some((at, self.rules.get(&(flow.key(), at))?)))
        {
            let Fate::Output(outputs) = rule.actions.fate else { panic!("{rule:?}") };
            let exit = Endpoint { switch, port: outputs.ports().next().unwrap() };
            assert!(!path.contains(&exit), "{path:?} is a loop");
            path.push(exit);
            at = link_at(&self.rig.topology, exit).map(|link| link.peer.switch);
        }
        path
    }

    /// How many flows from their hosts cross a link.
    fn crossing(&self, link: LinkId) -> usize {
        let routes = self.routes();
        let is_on =
            |at: &Endpoint| link_at(&routes.topology, *at).is_some_and(|it| it.link == link);
        let path = |flow: &Flow| self.walk(flow, routes.hosts.source(flow).unwrap().switch);
        self.flows.iter().filter(|flow| path(flow).iter().any(is_on)).count()
    }

    /// Reroutes, and looks for a loop after every write. Dead ends are left, which is the worse case.
    fn sweep(&mut self, returned: &[LinkId]) -> Vec<SwitchId> {
        let (routes, returned) = (self.routes(), returned.iter().copied().collect::<BTreeSet<_>>());
        let mut cases =
            survey(&routes, self.rules.iter().map(|(key, rule)| (key.1, rule)), &returned, 0);
        engineer(&self.rig.topology, &self.rig.view, self.switches.clone(), &mut cases);
        let mut written = Vec::new();
        for case in &cases {
            for (switch, change) in new_rules(&routes, case) {
                let (rule, replaces) = match change {
                    Change::Update(Update::Put(Entry::Rule(entry))) => (entry.rule, false),
                    Change::Overwrite(rule) => (rule, true),
                    _ => panic!("a path is made of rules"),
                };
                assert_eq!(self.rules.insert((rule.key, switch), rule).is_some(), replaces);
                self.rig.topology.switch_ids().for_each(|from| drop(self.walk(&case.flow, from)));
                written.push(switch);
            }
        }
        written
    }
}

#[test]
fn through_any_failures_and_repairs_flows_arrive_and_never_loop() {
    for (seed, name) in (0..).zip(super::GENERATED) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let pairs = (0..60).map(|_| (rng.random_range(0..999), rng.random_range(0..999)));
        let mut tables = Tables::new(name, pairs);
        let links: Vec<_> = link_ids(&tables.rig.topology).collect();
        for _ in 0..30 {
            let (link, failed) =
                (links[rng.random_range(0..links.len())], &mut tables.rig.view.forbidden.failed);
            let returned =
                if failed.insert(link) && failed.len() < 4 { None } else { failed.pop_first() };
            tables.sweep(returned.as_slice());
            let routes = tables.routes();
            for flow in &tables.flows {
                let (from, to) = (
                    routes.hosts.source(flow).unwrap(),
                    routes.hosts.destination(flow).unwrap().at,
                );
                let path = tables.walk(flow, from.switch);
                assert_eq!(path.last(), Some(&to), "{name}");
                assert_eq!(
                    routes.has_failed(&path),
                    routes.way(flow, from) == Way::CutOff,
                    "{name}"
                );
            }
            assert_eq!(tables.sweep(&[]), []);
        }
    }
}

/// 200 flows across a fat tree, and a link of their first switch.
fn across() -> (Tables, LinkId) {
    let tables = Tables::new("fattree:4", std::iter::repeat_n((0, 15), 200));
    let link = tables.rig.topology.neighbours(tables.rig.topology.hosts()[0].at.switch)[0].link;
    (tables, link)
}

#[test]
fn a_repaired_link_gets_its_flows_back() {
    let (mut tables, link) = across();
    let before = tables.crossing(link);
    tables.rig.view.forbidden.failed.insert(link);
    tables.sweep(&[]);
    assert_eq!(tables.crossing(link), 0);
    tables.rig.view.forbidden.failed.clear();
    tables.sweep(&[link]);
    assert!(before > 0 && tables.crossing(link) == before);
}

#[test]
fn an_overloaded_link_sheds_about_half_of_its_flows() {
    let (mut tables, link) = across();
    let before = tables.crossing(link);
    tables.rig.view.forbidden.overloaded.insert(link);
    tables.sweep(&[]);
    assert!((before / 4..before * 3 / 4).contains(&tables.crossing(link)));
}

#[test]
fn a_slow_switch_is_spared() {
    let writes_with = |slow: Option<SwitchId>| {
        let (mut tables, link) = across();
        slow.inspect(|it| tables.switches[it.index()].costs.add = Line::flat(50.0));
        tables.rig.view.forbidden.failed.insert(link);
        (tables.sweep(&[]), tables.rig.topology)
    };
    let (written, topology) = writes_with(None);
    let is_core = |&id: &SwitchId| {
        let has_host = |at: SwitchId| topology.hosts().iter().any(|host| host.at.switch == at);
        !has_host(id) && !topology.neighbours(id).iter().any(|link| has_host(link.peer.switch))
    };
    let core = written.into_iter().find(is_core).unwrap();
    assert!(!writes_with(Some(core)).0.contains(&core));
}
