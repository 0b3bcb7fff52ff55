//! Small random networks, each with two policies.
//!
//! Rules draw on so few values that a short list of packets has one of every kind.

use std::fmt;

use ringway_flow::{Field, Header, Port, Rule, text};
use ringway_testkit::random::Random;
use ringway_topology::{Endpoint, SwitchId, Topology};

use crate::author::{Author, DESTINATION, Dimension, OTHERS, Piece, ports};
use crate::history::{History, Place, Rules};
use crate::simulator::Simulator;

#[derive(Clone)]
pub(crate) struct Case {
    pub(crate) topology: Topology,
    /// One of every kind, with its description.
    pub(crate) packets: Vec<(String, Header)>,
    pub(crate) policies: [Rules; 2],
}

impl Case {
    /// Neither policy loops, or has rules of equal priority that overlap.
    pub(crate) fn new(random: &mut Random) -> Self {
        let mut dimensions = vec![&DESTINATION];
        dimensions.extend(OTHERS.iter().filter(|_| random.one_in(2)).take(2));
        let mut case = Self {
            topology: topology(random),
            packets: packets(&dimensions),
            policies: Default::default(),
        };
        let priorities: &[u16] =
            random.pick(&[&[0, 1, 2, 3, 4][..], &[0, 10, 20, 30], &[100], &[0, 7, 65534, 65535]]);
        let (pieces, stray) = (2 + random.below(20), random.pick(&[1, 2, 3, 50]));
        let changing = random.pick(&[1, 2, 2, 4]);
        let mut author = Author { topology: &case.topology, dimensions, priorities, random };
        let mut drafts = [Vec::new(), Vec::new()];
        for _ in 0..pieces {
            let versions = author.piece(stray, changing);
            drafts.iter_mut().zip(versions).for_each(|(draft, piece)| draft.extend(piece));
        }
        case.policies = drafts.map(|draft| case.without_faults(draft));
        case
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (Endpoint, &(String, Header))> {
        self.topology.hosts().iter().flat_map(|host| self.packets.iter().map(|it| (host.at, it)))
    }

    /// The cases that lack one rule, in one policy or in both.
    pub(crate) fn smaller(&self) -> impl Iterator<Item = Self> {
        let places = self.policies.iter().flat_map(Rules::keys);
        let cuts = [0..2, 0..1, 1..2]
            .into_iter()
            .flat_map(move |sides| places.clone().map(move |it| (sides.clone(), it)));
        cuts.filter_map(|(sides, place)| {
            let mut case = self.clone();
            let cut =
                case.policies[sides].iter_mut().filter_map(|rules| rules.remove(place)).count();
            (cut > 0 && case.policies.iter().all(|it| case.looping_rule(it).is_none()))
                .then_some(case)
        })
    }

    fn without_faults(&self, draft: Piece) -> Rules {
        let mut rules = Rules::new();
        for (switch, rule) in draft {
            let rank = |rule: &Rule| (rule.key.table, rule.key.priority);
            let mut peers =
                rules.iter().filter(|(at, it)| at.0 == switch && rank(it) == rank(&rule));
            if !peers.any(|(_, peer)| self.overlap(switch, peer, &rule)) {
                rules.insert((switch, rule.key), rule);
            }
        }
        while let Some(place) = self.looping_rule(&rules) {
            rules.remove(&place);
        }
        rules
    }

    fn overlap(&self, switch: SwitchId, a: &Rule, b: &Rule) -> bool {
        ports(&self.topology, switch).into_iter().any(|port| {
            let mut headers = self.packets.iter().map(|&(_, header)| arriving(header, port));
            headers.any(|it| a.key.matches.matches(&it) && b.key.matches.matches(&it))
        })
    }

    fn looping_rule(&self, rules: &Rules) -> Option<Place> {
        let history = History::new(rules, &[]);
        let simulator = Simulator { topology: &self.topology, history: &history };
        let mut traces = self.entries().flat_map(|(at, packet)| simulator.traces(at, packet.1, 0));
        let end = traces.find_map(|trace| trace.find_loop().cloned())?;
        let met = history.matching(end.at.switch, end.table, &arriving(end.header, end.at.port));
        Some((end.at.switch, *met[0].0))
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let end = |at: Endpoint| format!("{}:{}", self.topology.switch(at.switch).name, at.port);
        let links = self.topology.links().iter().map(|it| format!("{}-{}", end(it.a), end(it.b)));
        let hosts = self.topology.hosts().iter().map(|host| end(host.at));
        writeln!(
            f,
            "links {:?}, hosts {:?}",
            links.collect::<Vec<_>>(),
            hosts.collect::<Vec<_>>()
        )?;
        for (name, rules) in ["old", "new"].iter().zip(&self.policies) {
            for ((switch, _), rule) in rules {
                writeln!(f, "{name} {} {rule}", self.topology.switch(*switch).name)?;
            }
        }
        Ok(())
    }
}

fn arriving(mut header: Header, port: Port) -> Header {
    header.set(Field::InPort, port.get().into());
    header
}

fn packets(dimensions: &[&Dimension]) -> Vec<(String, Header)> {
    let mut texts = vec![String::from("ip")];
    for dimension in dimensions {
        let with = |text: &String| {
            dimension.packets.iter().map(|it| format!("{text},{it}")).collect::<Vec<_>>()
        };
        texts = texts.iter().flat_map(with).collect();
    }
    // With no addresses, "ip" stands for a packet whose IP header cannot be read.
    for kind in ["arp", "ip"] {
        texts.extend(["", ",dl_vlan=5", ",dl_vlan=6"].map(|tag| format!("{kind}{tag}")));
    }
    texts.into_iter().map(|text| (text.clone(), text::parse_packet(&text).unwrap())).collect()
}

/// A tree with a few more links, perhaps parallel ones. A switch may have several hosts, or none.
fn topology(random: &mut Random) -> Topology {
    let (switches, hosts) = (1 + random.below(6), 2 + random.below(3));
    let mut links: Vec<_> = (1..switches).map(|own| (own, random.below(own))).collect();
    links.extend((0..random.below(5)).map(|_| (random.below(switches), random.below(switches))));
    links.retain(|(a, b)| a != b);
    let mut links: Vec<_> =
        links.iter().map(|(a, b)| format!(r#"["s{}","s{}"]"#, a + 1, b + 1)).collect();
    links.extend(
        (1..=hosts).map(|host| format!(r#"["h{host}","s{}"]"#, 1 + random.below(switches))),
    );
    let nodes = |letter, count| {
        (1..=count)
            .map(|number| format!(r#""{letter}{number}":{{}}"#))
            .collect::<Vec<_>>()
            .join(",")
    };
    let (hosts, switches, links) = (nodes('h', hosts), nodes('s', switches), links.join(","));
    let text = format!(r#"{{"hosts":{{{hosts}}},"switches":{{{switches}}},"links":[{links}]}}"#);
    ringway_testkit::parse_topology(&text)
}
