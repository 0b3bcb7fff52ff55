//! Reachability against brute force: every kind of frame that the rules can tell apart, from
//! every host, through random policies with overlaps, rewrites, tags, tables and multicast.

use std::collections::BTreeSet;

use ringway_flow::{Field, Header, Rule, VlanType};
use ringway_testkit::random::Random;
use ringway_testkit::{frames, port};
use ringway_topology::{Endpoint, Topology};
use ringway_update::{Change, Error, Kind, Misses, Outcome, Policy, different_fate, trace};

use crate::fabric::{Journey, policy, send};

const MATCHES: [&[&str]; 3] = [
    &[
        "ip",
        "ip,nw_dst=10.0.0.1",
        "ip,nw_dst=10.0.0.0/31",
        "tcp,tp_dst=0-7",
        "tcp,tp_dst=7-8",
        "dl_type=0x8100",
    ],
    &["dl_vlan=5", "dl_vlan=0", "dl_vlan=0xffff", "", ""],
    &["in_port=1", "in_port=2", "", "", "", ""],
];
const EDITS: [&[&str]; 3] = [
    &["pop_vlan", "pop_vlan", "push_vlan:0x8100", "mod_vlan_vid:5", "pop_vlan,push_vlan:0x88a8"],
    &["mod_nw_dst:10.0.0.1", "mod_nw_dst:10.0.0.2", "dec_ttl"],
    &["mod_tp_dst:7", "mod_tp_dst:9"],
];
const FATES: [&str; 11] =
    ["1", "2", "3", "1", "2", "3", "1,2", "3,controller", "2,3", "in_port", "goto_table:1"];

fn rule(random: &mut Random, priority: u16) -> Rule {
    let matches = MATCHES.map(|choices| random.pick(choices)).join(",");
    let edits =
        EDITS.map(|choices| if random.one_in(3) { random.pick(choices) } else { "" }).join(",");
    let fate = if random.one_in(40) { "4" } else { random.pick(&FATES) };
    let table = u8::from(!fate.starts_with("goto") && random.one_in(6));
    let text = format!(
        "cookie={priority},table={table},priority={priority},{matches},actions={edits},{fate}"
    );
    text.parse().unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn tables(random: &mut Random) -> Vec<Vec<Rule>> {
    (0..3).map(|_| (1..=5).map(|priority| rule(random, priority)).collect()).collect()
}

/// Each frame, and whether its header says all that matters about it.
fn all_frames() -> Vec<(Vec<u8>, bool)> {
    let mut bare = vec![(frames::ethernet(0x88b5), true)];
    for destination in ["10.0.0.0", "10.0.0.1", "10.0.0.2"] {
        let socket = format!("{destination}:1");
        let tcp = || frames::tcp("10.9.9.9:1", &socket);
        bare.extend([1, 7, 8, 9].map(|port| (tcp().ports(1, port), true)));
        bare.push((tcp().fragment(8, false), false));
        bare.push((frames::udp("10.9.9.9:1", &socket), true));
        bare.push((frames::ping("10.9.9.9", destination), true));
    }
    bare.push((frames::tcp("[fd00::1]:1", "[fd00::2]:1"), true));
    let tags: Vec<_> = [VlanType::Customer, VlanType::Service]
        .into_iter()
        .flat_map(|kind| [0, 5, 6].map(|id| (kind, id)))
        .collect();
    let mut stacks = vec![vec![]];
    stacks.extend(tags.iter().map(|&tag| vec![tag]));
    stacks.extend(
        tags[..3].iter().flat_map(|&outer| tags.iter().map(move |&inner| vec![outer, inner])),
    );
    stacks.extend(tags[..3].iter().map(|&middle| vec![tags[2], middle, tags[2]]));
    let tagged = |(frame, plain): &(frames::Frame, bool), stack: &Vec<(VlanType, u16)>| {
        let frame =
            stack.iter().fold(frame.clone().ttl(255), |frame, &(kind, id)| frame.tag(kind, id));
        (frame.build(), *plain && matches!(stack[..], [] | [(VlanType::Customer, _)]))
    };
    let damaged = |stack: &Vec<_>| {
        let (mut frame, _) = tagged(&bare[1], stack);
        frame[14 + 4 * stack.len()] = 0x40;
        (frame, false)
    };
    let sound = stacks.iter().flat_map(|stack| bare.iter().map(move |frame| tagged(frame, stack)));
    sound.chain(stacks.iter().map(damaged)).collect()
}

fn header(frame: &[u8]) -> Header {
    let mut header = Header::parse(frame, frame.len(), port(1)).header;
    header.set(Field::InPort, 0);
    header
}

struct Fabric {
    topology: Topology,
    entries: Vec<(Endpoint, Vec<u8>, bool)>,
}

impl Fabric {
    fn new() -> Self {
        let topology = Topology::load("ring:3").unwrap();
        let at_host = |at| all_frames().into_iter().map(move |(frame, plain)| (at, frame, plain));
        Self {
            entries: topology.hosts().iter().flat_map(|host| at_host(host.at)).collect(),
            topology,
        }
    }

    fn journeys(&self, policy: &Policy) -> Vec<Journey> {
        self.entries.iter().map(|(at, frame, _)| send(&self.topology, policy, *at, frame)).collect()
    }
}

#[test]
fn a_trace_has_the_rules_and_exits_of_the_real_frame() {
    let (fabric, mut long) = (Fabric::new(), 0);
    for seed in 0..60 {
        let policy = policy(&fabric.topology, tables(&mut Random::new(seed)));
        for (at, frame, _) in fabric.entries.iter().filter(|entry| entry.2) {
            let real = send(&fabric.topology, &policy, *at, frame);
            let hops = trace(&fabric.topology, &policy, *at, &header(frame)).hops;
            let outcomes =
                || hops.iter().flat_map(|hop| hop.outcomes.iter().map(|it| (hop.at.switch, *it)));
            assert_eq!(outcomes().any(|it| it.1 == Outcome::Loop), real.loops, "seed {seed}");
            if real.loops {
                continue;
            }
            let rules =
                hops.iter().flat_map(|hop| hop.rules.iter().map(|it| (hop.at.switch, it.cookie)));
            let exits = outcomes().filter_map(|(switch, outcome)| match outcome {
                Outcome::Delivered(port, header) => Some((switch, Some(port), header)),
                Outcome::Controller(header) => Some((switch, None, header)),
                _ => None,
            });
            let real_exits =
                real.exits.iter().map(|(switch, port, frame)| (*switch, *port, header(frame)));
            assert_eq!(sorted(rules), real.rules, "seed {seed}");
            assert_eq!(sorted(exits), sorted(real_exits), "seed {seed}");
            long += usize::from(hops.len() > 2);
        }
    }
    assert!(long > 1000, "{long}");
}

fn sorted<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<_> = items.collect();
    items.sort();
    items
}

#[test]
fn the_check_finds_the_loops_missing_ports_and_unused_rules_that_frames_do() {
    let (fabric, mut seen) = (Fabric::new(), [0; 3]);
    let topology = &fabric.topology;
    for seed in 0..300 {
        let mut random = Random::new(seed);
        let [old, new] = [(); 2].map(|()| policy(topology, tables(&mut random)));
        let journeys = fabric.journeys(&new);
        let findings = match Change::new(topology, &old, &new) {
            Ok(change) => change.warnings().to_vec(),
            Err(Error::Refused(errors)) => errors,
            Err(error) => panic!("{error}"),
        };
        let of = |kind| findings.iter().filter(move |finding| finding.kind == kind);
        let (loops, lacks_port) = (of(Kind::Loop).count() > 0, of(Kind::NoSuchPort).count() > 0);
        assert_eq!(loops, journeys.iter().any(|it| it.loops), "seed {seed}");
        if !loops {
            assert_eq!(lacks_port, journeys.iter().any(|it| it.lacks_port), "seed {seed}");
        }
        if !loops && !lacks_port {
            let used: BTreeSet<_> = journeys.iter().flat_map(|it| &it.rules).collect();
            let all = topology
                .switch_ids()
                .flat_map(|at| new.rules(at).iter().map(move |it| (at, it.cookie)));
            let unreachable = of(Kind::Unreachable).map(|it| (it.switch, it.rule.unwrap().cookie));
            assert_eq!(
                sorted(unreachable),
                sorted(all.filter(|it| !used.contains(it))),
                "seed {seed}"
            );
        }
        seen[if loops { 0 } else { 1 + usize::from(lacks_port) }] += 1;
    }
    assert!(seen.iter().all(|&count| count >= 10), "{seen:?}");
}

#[test]
fn fates_are_proved_equal_exactly_when_no_frame_tells_them_apart() {
    let (fabric, mut seen) = (Fabric::new(), [0; 2]);
    for seed in 0..400 {
        let mut random = Random::new(seed);
        let a = tables(&mut random);
        let (mut b, switch, position) = (a.clone(), random.below(3), random.below(5));
        let (changed, other) = (&mut b[switch][position], rule(&mut random, position as u16 + 1));
        match random.below(3) {
            0 => changed.key.matches = other.key.matches,
            1 => changed.actions.edits = other.actions.edits,
            _ => *changed = other,
        }
        let [a, b] = [a, b].map(|tables| policy(&fabric.topology, tables));
        let pairs: Vec<_> = fabric.journeys(&a).into_iter().zip(fabric.journeys(&b)).collect();
        if pairs.iter().all(|(a, b)| !a.loops && !b.loops) {
            let differ = pairs.iter().any(|(a, b)| a.exits != b.exits);
            let example = different_fate(&fabric.topology, &a, &b, Misses::Drop).unwrap();
            assert_eq!(example.is_some(), differ, "seed {seed}: {example:?}");
            seen[usize::from(differ)] += 1;
        }
    }
    assert!(seen.iter().all(|&count| count >= 30), "{seen:?}");
}
