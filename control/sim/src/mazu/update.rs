//! One update of a network's rules, made on every switch at once as the paper assumes.

use std::time::Duration;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use ringway_flow::Rule;
use ringway_placement::offload::{self, changes, install_time};
use ringway_schedule::{Dag, Strategy};
use ringway_table::Guarantee;
use ringway_topology::Topology;

use super::Vendor;
use crate::Error;
use crate::testbed::{Testbed, request};

/// Matches the packets that are in no tunnel. A tunnel is a VLAN.
pub(super) const UNTAGGED: &str = "dl_vlan=0xffff";

pub(super) fn rule(text: String) -> Rule {
    text.parse().expect("the experiments write sound rules")
}

/// What an update took.
#[derive(Clone, Copy, Default)]
pub(super) struct Cost {
    pub(super) time: Duration,
    pub(super) writes: f64,
    /// The most of them that one switch made.
    pub(super) busiest: f64,
}

impl Cost {
    /// Each design's mean over some trials.
    pub(super) fn means<const N: usize>(
        trials: impl ExactSizeIterator<Item = Result<[Self; N], Error>>,
    ) -> Result<[Self; N], Error> {
        let (count, mut means) = (trials.len() as u32, [Self::default(); N]);
        for trial in trials {
            for (mean, cost) in means.iter_mut().zip(trial?) {
                mean.time += cost.time / count;
                mean.writes += cost.writes / f64::from(count);
                mean.busiest += cost.busiest / f64::from(count);
            }
        }
        Ok(means)
    }
}

pub(super) struct Update<'a> {
    topology: &'a Topology,
    /// Each switch's rules before and after.
    installed: &'a [Vec<Rule>],
    wanted: Vec<Vec<Rule>>,
}

impl<'a> Update<'a> {
    pub(super) fn new(topology: &'a Topology, installed: &'a [Vec<Rule>]) -> Self {
        Self { topology, installed, wanted: installed.to_vec() }
    }

    pub(super) fn add(&mut self, switch: usize, rule: Rule) {
        self.wanted[switch].push(rule);
    }

    /// The same update as the product's rule offload spreads it, covers and guards included.
    pub(super) fn offload(&self, vendor: &Vendor, hops: usize, budget: Option<usize>) -> Self {
        let mut options = offload::Options::default();
        (options.hops, options.budget, options.misses_drop) = (hops, budget, true);
        let cost = |_, from: &[Rule], to: &[Rule]| install_time(&vendor.costs, from, to);
        let wanted =
            offload::offload(self.topology, self.installed, &self.wanted, &options, cost).policy;
        Self { wanted, ..*self }
    }

    /// Makes it on model switches that have room for it. Its writes arrive in random order.
    pub(super) fn install(
        &self,
        vendor: &Vendor,
        strategy: Strategy,
        guarantee: Option<Guarantee>,
    ) -> Result<Cost, Error> {
        let (mut testbed, mut dag, mut cost) = (Testbed::default(), Dag::new(), Cost::default());
        let (profile, mut random) = (&vendor.model.profile, ChaCha8Rng::seed_from_u64(vendor.seed));
        testbed.guarantee = guarantee;
        for (id, (installed, wanted)) in
            self.topology.switch_ids().zip(self.installed.iter().zip(&self.wanted))
        {
            let mut changes = changes(installed, wanted);
            if changes.is_empty() {
                continue;
            }
            // A shadow table takes at most an eighth of the entries.
            let entries = (installed.len() + changes.len()) * 8 / 7;
            testbed.add_switch(id, &profile.clone().with_size(entries), installed)?;
            cost.writes += changes.len() as f64;
            cost.busiest = cost.busiest.max(changes.len() as f64);
            changes.shuffle(&mut random);
            for (kind, &rule) in changes {
                dag.push(request(id, kind, rule));
            }
        }
        Ok(Cost { time: testbed.run(dag, strategy.into())?.total, ..cost })
    }
}
