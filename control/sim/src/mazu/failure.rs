//! A loaded mesh, and the new paths that its flows need when a tunnel fails.

use rand::seq::IteratorRandom;
use rand_chacha::ChaCha8Rng;
use ringway_flow::Priority;
use ringway_schedule::SwitchCosts;

use super::Vendor;
use super::mesh::{Flow, HOPS, Mesh, Path, tunnels};
use super::update::Update;
use super::workloads::{Matrix, Workload, pairs};

/// The flows that one cover is meant to stand for.
const BLOCK: usize = 16;

pub(super) struct Loaded {
    mesh: Mesh,
    /// The path of each flow. Each has a rate of 1.
    paths: Vec<Path>,
}

impl Loaded {
    /// Routes a workload so that the fullest tunnel is as empty as bisection can make it.
    pub(super) fn new(workload: &Workload, random: &mut ChaCha8Rng) -> Self {
        let (mesh, flows) = (Mesh::new(workload, random), workload.flows(random));
        let (mut low, mut high) = (0.0_f64, mesh.peak(&flows));
        for _ in 0..8 {
            let bound = low.midpoint(high);
            let fits = mesh.peak(&spread(&mesh, &flows, bound).0) <= bound;
            (low, high) = if fits { (low, bound) } else { (bound, high) };
        }
        let (mut direct, mut paths) = spread(&mesh, &flows, high);
        paths.iter().flat_map(|path| tunnels(path)).for_each(|(a, b)| direct[a][b] -= 1.0);
        paths.extend(pairs().flat_map(|(a, b)| vec![vec![a, b]; direct[a][b] as usize]));
        Self { mesh, paths }
    }

    /// Fails a random tunnel. `priority` gives that of each flow that must move.
    pub(super) fn fail(
        &self,
        random: &mut ChaCha8Rng,
        priority: fn(&mut ChaCha8Rng) -> Priority,
    ) -> Failure<'_> {
        let failed = pairs().choose(random).unwrap_or_default();
        let (mut loads, mut flows) = (Matrix::default(), Vec::new());
        for path in &self.paths {
            if tunnels(path).any(|tunnel| tunnel == failed) {
                let ends = (path[0], path[path.len() - 1]);
                flows.push(Flow { ends, rate: 1.0, priority: priority(random) });
            } else {
                tunnels(path).for_each(|(a, b)| loads[a][b] += 1.0);
            }
        }
        flows.sort_by_key(|flow| flow.ends);
        let mut after = loads;
        // To either way of routing, a tunnel that has failed is one that is endlessly full.
        (loads[failed.0][failed.1], after[failed.0][failed.1]) = (f64::INFINITY, f64::INFINITY);
        let balanced =
            flows.iter().map(|it| self.mesh.balance(&mut after, it.ends, it.rate)).collect();
        after[failed.0][failed.1] = 0.0;
        Failure { mesh: &self.mesh, bound: self.mesh.peak(&after), loads, flows, balanced }
    }
}

/// Fills each direct tunnel up to `bound`. Returns the loads, and the paths of the other flows.
fn spread(mesh: &Mesh, flows: &Matrix, bound: f64) -> (Matrix, Vec<Path>) {
    let mut loads = Matrix::default();
    pairs()
        .for_each(|(a, b)| loads[a][b] = flows[a][b].min((bound * mesh.capacities[a][b]).floor()));
    let left: Vec<_> =
        pairs().flat_map(|(a, b)| vec![(a, b); (flows[a][b] - loads[a][b]) as usize]).collect();
    let paths = left.into_iter().map(|ends| mesh.balance(&mut loads, ends, 1.0)).collect();
    (loads, paths)
}

pub(super) struct Failure<'a> {
    mesh: &'a Mesh,
    /// The traffic that stays where it is.
    loads: Matrix,
    flows: Vec<Flow>,
    /// The baseline's paths, and how full they leave the fullest tunnel.
    balanced: Vec<Path>,
    bound: f64,
}

impl<'a> Failure<'a> {
    /// The paper's base case, which looks at the links' loads alone.
    pub(super) fn balanced(&self) -> Update<'a> {
        self.update(&self.balanced)
    }

    /// Flow engineering, which may fill no tunnel more than the base case fills the fullest.
    pub(super) fn engineered(&self, costs: SwitchCosts) -> Update<'a> {
        self.update(self.paths(1, costs).as_ref().unwrap_or(&self.balanced))
    }

    /// The same and then offload, which needs few covers if neighbouring flows go together.
    pub(super) fn offloaded(&self, vendor: &Vendor) -> Update<'a> {
        let costs = vendor.costs;
        let in_runs = || {
            // The links are too full for that. Each path can still have one run of addresses.
            let mut paths = self.paths(1, costs).unwrap_or_else(|| self.balanced.clone());
            paths.sort_by_key(|path| (path[0], path[path.len() - 1], path[1]));
            paths
        };
        self.update(&self.paths(BLOCK, costs).unwrap_or_else(in_runs)).offload(vendor, HOPS, None)
    }

    /// The flows between each two nodes, in the order of their addresses.
    fn pairs(&self) -> impl Iterator<Item = &[Flow]> {
        self.flows.chunk_by(|a, b| a.ends == b.ends)
    }

    /// Routes aligned blocks of `size` flows as one, and halves those that fit nowhere.
    fn paths(&self, size: usize, costs: SwitchCosts) -> Option<Vec<Path>> {
        let (mut loads, mut paths) = (self.loads, vec![Path::new(); self.flows.len()]);
        let mut places = 0..;
        let mut left: Vec<Vec<usize>> =
            self.pairs().map(|it| places.by_ref().take(it.len()).collect()).collect();
        for size in std::iter::successors(Some(size), |size| (*size > 1).then_some(size / 2)) {
            let blocks: Vec<_> =
                left.iter().flat_map(|block| block.chunks(size)).map(Vec::from).collect();
            let flows: Vec<_> = blocks
                .iter()
                .map(|it| Flow { rate: it.len() as f64, ..self.flows[it[0]] })
                .collect();
            left.clear();
            for (block, path) in
                blocks.into_iter().zip(self.mesh.engineer(&loads, &flows, self.bound, costs))
            {
                let Some(path) = path else {
                    left.push(block);
                    continue;
                };
                tunnels(&path).for_each(|(a, b)| loads[a][b] += block.len() as f64);
                block.into_iter().for_each(|place| paths[place].clone_from(&path));
            }
        }
        left.is_empty().then_some(paths)
    }

    fn update(&self, paths: &[Path]) -> Update<'a> {
        let mut update = self.mesh.update();
        for ((number, flow), path) in self.pairs().flat_map(|it| it.iter().enumerate()).zip(paths) {
            self.mesh.steer(&mut update, path, Some(number), flow.priority);
        }
        update
    }
}
