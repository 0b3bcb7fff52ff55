//! `mazu-failover` (Mazu, section 7.2.1), and `all-together`, which adds the other papers to it.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_flow::Priority;
use ringway_schedule::Strategy::{Arrival, Tango};
use ringway_table::{Guarantee, Impossible};

use super::failure::Loaded;
use super::mesh::LOW;
use super::update::Cost;
use super::workloads::{WORKLOADS, Workload};
use super::{Vendor, vendors};
use crate::{Error, Options, Outcome};

/// Tunnels carry very different numbers of flows, so each time is the mean of several failures.
const FAILURES: usize = 4;

/// How many priorities the flows of `all-together` have.
const CLASSES: u16 = 64;

pub(crate) fn run(options: &Options) -> Result<Outcome, Error> {
    run_on(options, &WORKLOADS)
}

pub(super) fn run_on(options: &Options, workloads: &[Workload]) -> Result<Outcome, Error> {
    let (mut outcome, random) = (Outcome::default(), &mut ChaCha8Rng::seed_from_u64(options.seed));
    let meshes = Vec::from_iter(workloads.iter().map(|workload| Loaded::new(workload, random)));
    let fail = |mesh| [(); FAILURES].map(|()| Loaded::fail(mesh, random, |_| Priority(1000)));
    let failures = Vec::from_iter(meshes.iter().map(fail));
    for vendor in vendors(options)? {
        for (workload, failures) in workloads.iter().zip(&failures) {
            let trials = failures.iter().map(|failure| {
                Ok([
                    failure.balanced().install(&vendor, Arrival, None)?,
                    failure.engineered(vendor.costs).install(&vendor, Arrival, None)?,
                    failure.offloaded(&vendor).install(&vendor, Tango, None)?,
                ])
            });
            let designs = ["base case", "flow engineering", "with offload"];
            let published =
                [if workload.name == "s1" { 720.0 / 133.0 } else { 3.0 }, 324.0 / 129.0];
            let costs = Cost::means(trials)?;
            vendor.record(&mut outcome, workload.name, designs, costs, Some(published));
        }
    }
    outcome.notes.push(format!(
        "The time is the slowest switch's, as the mean of {FAILURES} failures. The base case evens \
         out the links' loads. Flow engineering alone gains little, since a flow's first switch \
         needs a rule whichever path it takes."
    ));
    Ok(outcome)
}

pub(crate) fn all_together(options: &Options) -> Result<Outcome, Error> {
    let (mut outcome, random) = (Outcome::default(), &mut ChaCha8Rng::seed_from_u64(options.seed));
    let workload = &WORKLOADS[4];
    let mesh = Loaded::new(workload, random);
    let class = |random: &mut ChaCha8Rng| Priority(LOW.0 + random.random_range(1..=CLASSES));
    let failures = [(); FAILURES].map(|()| mesh.fail(random, class));
    outcome.notes.push(format!(
        "The flows have {CLASSES} priorities. The time is the slowest switch's, as the mean of \
         {FAILURES} failures. No paper has this experiment."
    ));
    for vendor in vendors(options)? {
        let guarantee = guarantee(&vendor, options);
        let trials = failures.iter().map(|failure| {
            let (balanced, engineered) = (failure.balanced(), failure.engineered(vendor.costs));
            Ok([
                balanced.install(&vendor, Arrival, None)?,
                balanced.install(&vendor, Arrival, Some(guarantee))?,
                balanced.install(&vendor, Tango, Some(guarantee))?,
                engineered.install(&vendor, Tango, Some(guarantee))?,
                failure.offloaded(&vendor).install(&vendor, Tango, Some(guarantee))?,
            ])
        });
        let designs = ["base case", "+ Hermes", "+ scheduling", "+ flow engineering", "+ offload"];
        vendor.record(&mut outcome, workload.name, designs, Cost::means(trials)?, None);
        let (name, latency) = (&vendor.model.name, guarantee.latency.as_millis());
        outcome.notes.push(format!("On {name}, the guarantee is {latency} ms."));
    }
    Ok(outcome)
}

/// The guarantee that was asked for, or else one with room for more than the smallest shadow table.
fn guarantee(vendor: &Vendor, options: &Options) -> Guarantee {
    let asked = Guarantee::new(options.latency);
    match vendor.model.quote(&asked) {
        Err(Error::Guarantee(_, Impossible::Latency { best })) => Guarantee::new(best.mul_f64(1.1)),
        _ => asked,
    }
}
