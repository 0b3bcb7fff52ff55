//! The set algebra against brute force.

use ringway_flow::{Field, Header, Match, PortRange};
use ringway_testkit::random::Random;

use super::{Node, Point, Space, Var, View};

const PORTS: u16 = 4;

fn label(space: &mut Space, function: Node, header: &Header) -> u32 {
    let point = space.only(&Point::new(header));
    space.labels(point, function, &View::PLAIN)[0]
}

/// Some matches, and packets within them and just outside.
fn sample(random: &mut Random, count: usize) -> (Vec<Match>, Vec<Header>) {
    let rules = random.rules(count, PORTS);
    let headers = (0..100).map(|_| random.header(&rules, PORTS)).collect();
    (rules.iter().map(|rule| rule.key.matches).collect(), headers)
}

#[test]
fn sets_hold_the_packets_that_their_formulas_do() {
    for seed in 0..40 {
        let (mut random, mut space) = (Random::new(seed), Space::new());
        let (matches, headers) = sample(&mut random, 6);
        let members = |it: &Match| headers.iter().map(|header| it.matches(header)).collect();
        let mut sets: Vec<(_, Vec<_>)> =
            matches.iter().map(|it| (space.matching(it), members(it))).collect();
        for _ in 0..20 {
            let [a, b] = [(); 2].map(|()| sets[random.below(sets.len())].clone());
            let (node, formula): (_, fn(bool, bool) -> bool) = match random.below(3) {
                0 => (space.and(a.0, b.0), |a, b| a && b),
                1 => (space.or(a.0, b.0), |a, b| a || b),
                _ => (space.minus(a.0, b.0), |a, b| a && !b),
            };
            sets.push((node, a.1.iter().zip(b.1).map(|(&a, b)| formula(a, b)).collect()));
            let (common, rest) = (space.and(a.0, b.0), space.minus(a.0, b.0));
            assert_eq!(space.or(rest, common), a.0, "equal sets are one node; seed {seed}");
        }
        for (set, members) in sets {
            let found = headers.iter().map(|header| label(&mut space, set, header) == 1);
            assert_eq!(found.collect::<Vec<_>>(), members, "seed {seed}");
            let lowest = space.only(&space.lowest(set));
            assert_eq!(space.and(lowest, set).is_empty(), set.is_empty(), "seed {seed}");
        }
    }
}

#[test]
fn a_range_holds_its_ports_and_no_others() {
    let ends = [0, 1, 254, 255, 256, 257, 511, 512, 767, 1024, 65279, 65280, 65534, 65535];
    let (mut space, var) = (Space::new(), Var::Field(Field::TpDst));
    for (low, high) in ends.into_iter().flat_map(|low| ends.map(|high| (low, high))) {
        let mut matches: Match = "tcp".parse().unwrap();
        if matches.set_range(Field::TpDst, PortRange { low, high }).is_ok() {
            let set = space.matching(&matches);
            for port in ends {
                let only = space.equal(var, port);
                assert_eq!(!space.and(set, only).is_empty(), (low..=high).contains(&port));
            }
        }
    }
}

#[test]
fn a_split_gives_each_packet_the_label_of_its_rewritten_self() {
    for seed in 0..40 {
        let (mut random, mut space) = (Random::new(seed), Space::new());
        let (matches, headers) = sample(&mut random, 12);
        let cube = |(label, it)| space.cube(it, Node::leaf(label), |_| true);
        let cubes: Vec<_> = (1..).zip(&matches).map(cube).collect();
        let function = space.union(&cubes);
        let left_out = space.matching(&matches[0]);
        let (set, mut view) = (space.minus(Node::ALL, left_out), View::PLAIN);
        let fields = [Field::InPort, Field::VlanVid, Field::EthDst, Field::Ipv4Dst, Field::TpDst];
        let (field, model) = (random.pick(&fields), random.pick(&headers));
        view.fix(field, model.get(field));
        let parts = space.split(set, function, &view);
        let labels: Vec<_> = parts.iter().map(|part| part.0).collect();
        assert_eq!(labels, space.labels(set, function, &view), "seed {seed}");
        for header in &headers {
            let mut seen = *header;
            if seen.has(field) {
                seen.set(field, model.get(field));
            }
            let first =
                matches.iter().position(|it| it.matches(&seen)).map_or(0, |at| at as u32 + 1);
            let holders = parts.iter().filter(|part| label(&mut space, part.1, header) == 1);
            let expected = Vec::from_iter((!matches[0].matches(header)).then_some(first));
            assert_eq!(holders.map(|part| part.0).collect::<Vec<_>>(), expected, "seed {seed}");
        }
    }
}
