//! Offload as `plan` and `apply` use it.

use std::fmt;

use ringway_flow::Rule;
use ringway_schedule::SwitchCosts;
use ringway_topology::{SwitchId, Topology};
use ringway_update::Policy;
use serde::{Deserialize, Serialize};

use super::proof::to_policy;
use super::{Options, install_time, offload};

/// What an offload came to. It prints as one line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Gain {
    /// The rules that have left their switch.
    pub moved: usize,
    /// The covers that stand in for them.
    pub covers: usize,
    /// By the cost model, the slowest switch's time without offload.
    pub before_ms: f64,
    /// The slowest switch's time with it.
    pub after_ms: f64,
    /// Why a faster policy was thrown away, if its proof failed.
    pub unproved: Option<String>,
    /// Why a faster policy was given up, if no update to it could be planned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unplanned: Option<String>,
}

impl Gain {
    /// Gives the offload up, because no update to its policy can be planned. Moved rules can take
    /// more room during an update than they would at home.
    pub fn give_up(&mut self, cause: impl fmt::Display) {
        (self.moved, self.covers, self.after_ms) = (0, 0, self.before_ms);
        self.unplanned = Some(cause.to_string());
    }
}

impl fmt::Display for Gain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { moved, covers, before_ms, after_ms, unproved, unplanned } = self;
        match (unproved, unplanned) {
            (Some(cause), _) => write!(f, "No rule is offloaded, for want of a proof: {cause}."),
            (_, Some(cause)) => write!(f, "No rule is offloaded, because with offload {cause}."),
            _ if *moved == 0 => f.write_str("No rule is offloaded: no way to do so is faster."),
            _ => write!(
                f,
                "Offloaded rules: {moved}. Covers: {covers}. By the cost model the slowest switch \
                 takes {after_ms:.1} ms, down from {before_ms:.1} ms."
            ),
        }
    }
}

/// [`offload`] for the change from `old` to `new`, on switches with these costs.
pub fn offload_policy(
    topology: &Topology,
    old: &Policy,
    new: &Policy,
    options: &Options,
    costs: impl Fn(SwitchId) -> SwitchCosts,
) -> (Policy, Gain) {
    let [old, new] = [old, new].map(|policy| {
        topology.switch_ids().map(|id| policy.rules(id).to_vec()).collect::<Vec<_>>()
    });
    let cost = |id, from: &[Rule], to: &[Rule]| install_time(&costs(id), from, to);
    let result = offload(topology, &old, &new, options, cost);
    let [before_ms, after_ms] = [result.before, result.after].map(|it| it.as_secs_f64() * 1e3);
    let (moved, covers, unproved) = (result.moved, result.covers, result.unproved);
    let gain = Gain { moved, covers, before_ms, after_ms, unproved, unplanned: None };
    (to_policy(topology, &result.policy), gain)
}
