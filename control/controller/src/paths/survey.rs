//! Finds, in the rules that the switches hold, the flows that have to move.
//!
//! The controller remembers no flow. It reads them back, so those of its predecessor count too.

use std::collections::BTreeSet;

use ringway_flow::{Fate, Rule};
use ringway_topology::{Endpoint, LinkId, SwitchId};
use rustc_hash::FxHashMap;

use super::routes::{Routes, Way};
use crate::flow::Flow;
use crate::links::link_at;

/// Why a flow's path is to change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Failure,
    Overload,
    /// Its usual path has a link that has come back.
    Repair,
}

/// A new path for a flow from its own host.
#[derive(Clone, Debug)]
pub(crate) struct Move {
    pub(crate) cause: Cause,
    pub(crate) from: Endpoint,
    pub(crate) old: Vec<Endpoint>,
    /// The path that it would get if it were new, until flow engineering finds a better one.
    pub(crate) new: Vec<Endpoint>,
}

/// A flow that needs some write.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) flow: Flow,
    /// Each of its rules, as the port that it sends to.
    pub(crate) rules: Vec<Endpoint>,
    pub(crate) moving: Option<Move>,
    /// The switches whose rules lead to a failed link, though there is another way. Without them,
    /// what a policy steers there misses, and gets a path of its own.
    pub(crate) dead_ends: Vec<SwitchId>,
}

/// The cases among the reactive rules of `tables`. `round` picks the half of an overloaded link's
/// flows that is to go, since all of them would overload the next.
pub(crate) fn survey<'a>(
    routes: &Routes,
    tables: impl Iterator<Item = (SwitchId, &'a Rule)>,
    returned: &BTreeSet<LinkId>,
    round: u64,
) -> Vec<Case> {
    let mut flows = FxHashMap::<Flow, Vec<Endpoint>>::default();
    for (switch, rule) in tables {
        if let (Some(flow), Fate::Output(outputs)) = (Flow::of_key(&rule.key), rule.actions.fate) {
            flows
                .entry(flow)
                .or_default()
                .extend(outputs.ports().next().map(|port| Endpoint { switch, port }));
        }
    }
    let case = |(flow, rules): (Flow, Vec<Endpoint>)| {
        let to = routes.hosts.destination(&flow)?.at.switch;
        let is_dead_end = |&at: &SwitchId| {
            routes.has_failed(&follow(routes, &rules, at)) && routes.connects(at, to)
        };
        let dead_ends: Vec<_> = rules.iter().map(|rule| rule.switch).filter(is_dead_end).collect();
        let moving = moving(routes, &flow, &rules, returned, round);
        (moving.is_some() || !dead_ends.is_empty()).then_some(Case {
            flow,
            rules,
            moving,
            dead_ends,
        })
    };
    flows.into_iter().filter_map(case).collect()
}

fn moving(
    routes: &Routes,
    flow: &Flow,
    rules: &[Endpoint],
    returned: &BTreeSet<LinkId>,
    round: u64,
) -> Option<Move> {
    let from = routes.hosts.source(flow)?;
    let old = follow(routes, rules, from.switch);
    let cause = if routes.has_failed(&old) {
        Cause::Failure
    } else if routes.is_overloaded(&old) && flow.pick(("relief", round), 2) == 0 {
        Cause::Overload
    } else if !old.is_empty() && !returned.is_empty() {
        Cause::Repair
    } else {
        return None;
    };
    let Way::Along(new) = routes.way(flow, from) else { return None };
    let is_back = |&at: &Endpoint| {
        link_at(&routes.topology, at).is_some_and(|it| returned.contains(&it.link))
    };
    let is_better = match cause {
        Cause::Failure => true,
        Cause::Overload => !routes.is_overloaded(&new),
        Cause::Repair => new != old && new.iter().any(is_back),
    };
    is_better.then_some(Move { cause, from, old, new })
}

/// The ports by which a flow's packets leave, from a switch on and as far as its rules go.
pub(crate) fn follow(routes: &Routes, rules: &[Endpoint], from: SwitchId) -> Vec<Endpoint> {
    let rule = |switch| rules.iter().copied().find(|rule| rule.switch == switch);
    let next = |&exit: &Endpoint| rule(link_at(&routes.topology, exit)?.peer.switch);
    // Anybody can write this table, so it may hold a loop after all.
    std::iter::successors(rule(from), next).take(rules.len()).collect()
}
