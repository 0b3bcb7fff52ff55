//! How one DAG's requests are to be ranked, and cut into batches.

mod rehearsal;
mod search;

use std::time::Instant;

use self::search::Planner;
use crate::graph::Graph;
use crate::lane::{Lane, Pick, Prefix};
use crate::{Options, RequestId, Strategy};

#[derive(Clone, Debug)]
pub(crate) struct Plan {
    /// By request, lowest first. Without any, requests are ranked among those of other DAGs.
    ranks: Vec<u32>,
    /// By request: the earliest deadline that waits for it. Empty if there is none to heed.
    deadlines: Vec<Option<Instant>>,
    prefix: Prefix,
    arranged: bool,
}

impl Plan {
    pub(crate) fn new(graph: &Graph, lanes: &[Lane], options: &Options, now: Instant) -> Self {
        let informed = options.strategy.is_informed();
        let prefix =
            if options.strategy == Strategy::Greedy { Prefix::Whole } else { Prefix::USUAL };
        let deadlines = if informed { deadlines(graph) } else { Vec::new() };
        let plain = Self { ranks: Vec::new(), deadlines, prefix, arranged: informed };
        match options.strategy {
            Strategy::CriticalPath => {
                Self { ranks: depths(graph).into_iter().map(|depth| !depth).collect(), ..plain }
            }
            Strategy::Tango => match Planner::new(graph, lanes, options, now) {
                Some(planner) => planner.best(plain),
                None => plain,
            },
            Strategy::Arrival | Strategy::Greedy => plain,
        }
    }

    /// Whether the DAG has an order of its own.
    pub(crate) fn is_ranked(&self) -> bool {
        !self.ranks.is_empty()
    }

    pub(crate) fn rank(&self, id: RequestId) -> u32 {
        self.ranks.get(id.index()).copied().unwrap_or(0)
    }

    pub(crate) fn deadline(&self, id: RequestId) -> Option<Instant> {
        self.deadlines.get(id.index()).copied().flatten()
    }

    /// A request as a batch takes it, under the name `id`.
    pub(crate) fn pick<I>(&self, graph: &Graph, request: RequestId, id: I) -> Option<Pick<I>> {
        let operation = graph.tasks[request.index()]?.operation;
        let (prefix, arranged) = (self.prefix, self.arranged);
        Some(Pick { id, operation, awaited: graph.is_awaited(request), prefix, arranged })
    }
}

/// The length of the longest chain that each request starts.
fn depths(graph: &Graph) -> Vec<u32> {
    graph.fold_back(|id, after| {
        after.max().unwrap_or(0) + u32::from(graph.tasks[id.index()].is_some())
    })
}

fn deadlines(graph: &Graph) -> Vec<Option<Instant>> {
    if graph.tasks.iter().flatten().all(|task| task.install_by.is_none()) {
        return Vec::new();
    }
    graph.fold_back(|id, after| {
        after.chain([graph.tasks[id.index()].and_then(|task| task.install_by)]).flatten().min()
    })
}
