//! `--offload`, for `plan` and `apply`.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use ringway_placement::offload::{Gain, Options, offload_policy};
use ringway_topology::Topology;
use ringway_update::Policy;

use crate::scores;

#[derive(clap::Args)]
pub(crate) struct OffloadOptions {
    /// Move rules of busy switches to their next hops, where that installs faster
    #[arg(long)]
    pub(crate) offload: bool,
    /// The most entries that one switch takes in for others [default: as many as fit]
    #[arg(long, value_name = "N", requires = "offload")]
    pub(crate) offload_budget: Option<u32>,
}

impl OffloadOptions {
    /// The policy to install in place of `new`, if offload was asked for.
    pub(super) fn run(
        &self,
        topology: &Topology,
        [old, new]: [&Policy; 2],
        scores: Option<&Path>,
    ) -> Result<Option<(Policy, Gain)>> {
        if !self.offload {
            return Ok(None);
        }
        let mut options = Options::default();
        options.budget = self.offload_budget.map(|budget| budget as usize);
        let capacities = topology.switches().iter().map(|it| it.capacity.unwrap_or(usize::MAX));
        options.capacities = capacities.collect();
        let costs = BTreeMap::from_iter(scores::costs(scores, topology)?);
        let costs = |id| costs.get(&id).copied().unwrap_or_default();
        Ok(Some(offload_policy(topology, old, new, &options, costs)))
    }
}
