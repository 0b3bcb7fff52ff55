//! Plans the waiting loops of SoftRing (Hu et al., section V), and draws them.
//!
//! [`plan`] puts every switch that has a usable link on a loop: a true cycle where it finds one
//! of an allowed length, and otherwise a virtual loop, which goes along a path and back. It keeps
//! the number of passes small, since each costs a switch one entry. It does no I/O, and the same
//! input gives the same plan whatever the machine's load or number of cores.

mod blocks;
mod graph;
mod options;
mod paper;
mod parallel;
mod plan;
mod search;
mod svg;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng as Rng;
use ringway_topology::Topology;

use blocks::Blocks;
use graph::{Graph, PerSwitch};
pub use options::{MAX_HOPS, Options, OptionsError, Planner};
pub use plan::{Entrance, Hop, Loop, Plan};
use search::{Cycles, Paths};
pub use svg::{positions, svg};

/// Plans loops for `topology`. Lengths that fail [`Options::check`] are brought into range.
pub fn plan(topology: &Topology, options: &Options) -> Plan {
    let lengths = options.lengths();
    let mut rng = Rng::seed_from_u64(options.seed);
    let graph = Graph::new(topology, &options.forbidden);
    let blocks = Blocks::new(&graph);
    let cyclic = graph.retain(|a, b| blocks.of_link(a, b).len() >= lengths.min_cycle());
    let improve = options.planner == Planner::LocalSearch;

    let selected = match options.planner {
        Planner::Paper => paper::select(&cyclic, paper::seek(&cyclic, &blocks, lengths, &mut rng)),
        Planner::LocalSearch => Vec::new(),
    };
    let in_need = |graph: &Graph| {
        let is_linked = |switch| !graph.neighbours(switch).is_empty();
        PerSwitch::new(graph, |switch| is_linked(switch) && !options.served.contains(&switch))
    };
    let wanted = in_need(&cyclic);
    let finder = || Cycles::new(&cyclic, lengths);
    let cycles = search::cover(&cyclic, &wanted, selected, finder, improve, &mut rng);

    let mut wanted = in_need(&graph);
    cycles.iter().flatten().for_each(|&switch| wanted[switch] = false);
    let finder = || Paths::new(&graph, lengths);
    let paths = search::cover(&graph, &wanted, Vec::new(), finder, improve, &mut rng);

    Plan::new(topology, &options.forbidden, cycles, paths)
}
