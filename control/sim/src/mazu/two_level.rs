//! `mazu-two-level`: two classes of traffic routed over a mesh at once (Mazu, section 7.2.3).

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use ringway_flow::Priority;
use ringway_schedule::Strategy::{Arrival, Tango};

use super::mesh::{Flow, HOPS, LOW, Mesh, Path};
use super::update::Update;
use super::workloads::{Matrix, WORKLOADS, Workload, gravity, pairs};
use super::{Vendor, vendors};
use crate::{Error, Options, Outcome};

const HIGH: Priority = Priority(1000);

struct Classes {
    mesh: Mesh,
    /// The flows of high priority. Each has its own rule, and takes the cheapest path, which is the
    /// direct tunnel: any two are longer than any one.
    high: Matrix,
    /// All the other traffic between two nodes has one rule and one path. The largest comes first.
    low: Vec<Flow>,
    /// The base case's paths for that, and how full they leave the fullest tunnel.
    balanced: Vec<Path>,
    bound: f64,
}

pub(crate) fn run(options: &Options) -> Result<Outcome, Error> {
    run_on(options, &WORKLOADS)
}

pub(super) fn run_on(options: &Options, workloads: &[Workload]) -> Result<Outcome, Error> {
    let (mut outcome, random) = (Outcome::default(), &mut ChaCha8Rng::seed_from_u64(options.seed));
    let all = Vec::from_iter(workloads.iter().map(|workload| Classes::new(workload, random)));
    for vendor in vendors(options)? {
        for (workload, classes) in workloads.iter().zip(&all) {
            let engineered = classes.engineered(&vendor);
            let costs = [
                classes.update(&classes.balanced).install(&vendor, Arrival, None)?,
                engineered.install(&vendor, Arrival, None)?,
                engineered.offload(&vendor, HOPS, None).install(&vendor, Tango, None)?,
            ];
            let designs = ["base case", "flow engineering", "with offload"];
            vendor.record(&mut outcome, workload.name, designs, costs, Some([5.0, 4.0]));
        }
    }
    outcome.notes.push(
        "The time is the slowest switch's. As in the paper, a table is taken to have room for the \
         workload, which on vendor A is up to half as large again as its 896 entries."
            .into(),
    );
    Ok(outcome)
}

impl Classes {
    fn new(workload: &Workload, random: &mut ChaCha8Rng) -> Self {
        let (mesh, flows) = (Mesh::new(workload, random), workload.flows(random));
        let (popularity, mean) = if workload.is_heavy { (7, 17.0) } else { (5, 12.0) };
        let high = gravity(popularity, mean, random);
        let flow = |(a, b): (usize, usize)| Flow { ends: (a, b), rate: flows[a][b], priority: LOW };
        let mut low: Vec<_> = pairs().map(flow).collect();
        low.sort_by(|a, b| b.rate.total_cmp(&a.rate));
        let mut loads = high;
        let balanced = low.iter().map(|it| mesh.balance(&mut loads, it.ends, it.rate)).collect();
        Self { bound: mesh.peak(&loads), mesh, high, low, balanced }
    }

    fn engineered(&self, vendor: &Vendor) -> Update<'_> {
        let paths = self.mesh.engineer(&self.high, &self.low, self.bound, vendor.costs);
        let paths: Option<Vec<_>> = paths.into_iter().collect();
        self.update(paths.as_ref().unwrap_or(&self.balanced))
    }

    fn update(&self, low: &[Path]) -> Update<'_> {
        let mut update = self.mesh.update();
        low.iter().for_each(|path| self.mesh.steer(&mut update, path, None, LOW));
        for (a, b) in pairs() {
            for flow in 0..self.high[a][b] as usize {
                self.mesh.steer(&mut update, &[a, b], Some(flow), HIGH);
            }
        }
        update
    }
}
