//! What a plan promises, checked against the topology's list of links. Shares no code with the
//! planners.

use std::collections::{HashMap, HashSet};

use ringway_loops::{Loop, MAX_HOPS, Options, Plan};
use ringway_topology::{Endpoint, SwitchId, Topology};

/// The far end of each port that a loop may use.
pub(crate) struct Cables(HashMap<Endpoint, Endpoint>);

impl Cables {
    pub(crate) fn new(topology: &Topology, options: &Options) -> Self {
        let forbidden: HashSet<_> = options.forbidden.iter().map(|link| link.index()).collect();
        let usable = topology.links().iter().enumerate().filter(|(i, _)| !forbidden.contains(i));
        Self(usable.flat_map(|(_, link)| [(link.a, link.b), (link.b, link.a)]).collect())
    }

    /// Whether `path` extends to a cycle of `min` to `max` switches, trying every way.
    pub(crate) fn closes(&self, path: &[SwitchId], min: usize, max: usize) -> bool {
        let from_end = self.0.iter().filter(|(near, _)| Some(&near.switch) == path.last());
        let onwards: HashSet<_> = from_end.map(|(_, far)| far.switch).collect();
        onwards.into_iter().any(|next| match path.iter().position(|&switch| switch == next) {
            Some(place) => place == 0 && (min.max(3)..=max).contains(&path.len()),
            None => path.len() < max && self.closes(&[path, &[next]].concat(), min, max),
        })
    }
}

pub(crate) fn check(topology: &Topology, options: &Options, plan: &Plan) {
    let cables = Cables::new(topology, options);
    let mut on_cycle = HashSet::new();
    for each in &plan.loops {
        check_lap(&cables, each);
        check_shape(options, each);
        if each.is_virtual {
            assert!(each.path().any(|s| !on_cycle.contains(&s)), "{each:?} is not needed");
        } else {
            on_cycle.extend(each.path());
        }
    }

    let linked: HashSet<_> = cables.0.keys().map(|end| end.switch).collect();
    let unlinked: Vec<_> = topology.switch_ids().filter(|s| !linked.contains(s)).collect();
    assert_eq!(plan.uncovered, unlinked);
    for switch in topology.switch_ids() {
        let entrance = plan.entrance(switch).map(|entrance| {
            let own = &plan.loops[entrance.loop_index];
            (own.hops[entrance.hop_index].switch, own.is_virtual)
        });
        let expected = linked.contains(&switch).then(|| (switch, !on_cycle.contains(&switch)));
        assert_eq!(entrance, expected);
    }

    let switches = topology.switches().len();
    let entries = switches + plan.loops.iter().flat_map(Loop::path).count();
    assert!((plan.entries_per_switch() * switches as f64 - entries as f64).abs() < 1e-6);
}

/// Forwards a packet as switches would, by its port of arrival alone.
fn check_lap(cables: &Cables, each: &Loop) {
    let arrivals: Vec<_> =
        each.hops.iter().map(|hop| Endpoint { switch: hop.switch, port: hop.in_port }).collect();
    let table: HashMap<_, _> = arrivals.iter().zip(&each.hops).collect();
    assert_eq!(table.len(), each.hops.len(), "two hops of {each:?} share a port of arrival");
    let mut at = arrivals[0];
    for &expected in &arrivals {
        assert_eq!(at, expected, "{each:?}");
        at = cables.0[&Endpoint { switch: at.switch, port: table[&at].out_port }];
    }
    assert_eq!(at, arrivals[0], "{each:?} does not close");
}

fn check_shape(options: &Options, each: &Loop) {
    let path: Vec<_> = each.path().collect();
    let (hops, distinct) = (path.len(), path.iter().collect::<HashSet<_>>().len());
    assert!(hops <= options.max_len.min(MAX_HOPS), "{path:?} is too long");
    if each.is_virtual {
        assert!(path[1..].iter().eq(path[1..].iter().rev()), "{path:?} does not retrace itself");
        assert_eq!(distinct, hops / 2 + 1, "{path:?}");
    } else {
        assert_eq!(distinct, hops, "{path:?} repeats a switch");
        assert!(hops >= options.min_len.max(3), "{path:?} is too short");
    }
}
