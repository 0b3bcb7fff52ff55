//! The experiments of the Mazu paper's section 7.2.
//!
//! Each makes real rules, has the product's flow engineering and rule offload place them, and has
//! its scheduler and table code write them to model switches. Every entry is paid for.

pub(crate) mod acl;
pub(crate) mod failover;
mod failure;
mod fat_tree;
mod mesh;
pub(crate) mod microte;
#[cfg(test)]
mod tests;
pub(crate) mod two_level;
mod update;
mod wiring;
mod workloads;

use ringway_schedule::SwitchCosts;

use self::update::Cost;
use crate::costs::costs_of;
use crate::switch::Model;
use crate::{Error, Options, Outcome};

pub(crate) const VENDORS: [&str; 2] = ["vendor-a", "vendor-b"];

/// The make of every switch in a network.
struct Vendor {
    model: Model,
    /// What the controller has learnt of it.
    costs: SwitchCosts,
    /// Only the first make counts for an experiment's speed-up, as vendor A's does in the paper.
    is_first: bool,
    /// Decides the order in which writes arrive.
    seed: u64,
}

fn vendors(options: &Options) -> Result<Vec<Vendor>, Error> {
    let vendor = |(place, model): (usize, Model)| {
        Ok(Vendor {
            costs: costs_of(&model.profile)?,
            model,
            is_first: place == 0,
            seed: options.seed,
        })
    };
    options.switches_or(&VENDORS)?.into_iter().enumerate().map(vendor).collect()
}

impl Vendor {
    /// Records one of the paper's settings, with its speed-ups for vendors A and B.
    fn record<const N: usize>(
        &self,
        outcome: &mut Outcome,
        workload: &str,
        designs: [&str; N],
        costs: [Cost; N],
        published: Option<[f64; 2]>,
    ) {
        let place = VENDORS.iter().position(|name| name.eq_ignore_ascii_case(&self.model.name));
        let published = published.zip(place).map(|(all, place)| all[place]);
        self.note(outcome, workload, designs, costs, published);
        if self.is_first {
            outcome.count_last();
        }
    }

    /// Records a setting that does not count for the speed-up.
    fn note<const N: usize>(
        &self,
        outcome: &mut Outcome,
        workload: &str,
        designs: [&str; N],
        costs: [Cost; N],
        published: Option<f64>,
    ) {
        let times: Vec<_> = designs.into_iter().zip(costs.map(|cost| cost.time)).collect();
        for (timing, cost) in
            outcome.record((&self.model.name, workload), &times, published).iter_mut().zip(costs)
        {
            timing.figures.extend([("writes", cost.writes), ("busiest", cost.busiest)]);
        }
    }
}
