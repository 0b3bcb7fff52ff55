//! A DAG's dependencies, checked and laid out for walking.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Instant;

use ringway_topology::SwitchId;

use crate::{Dag, Operation, RequestId};

/// An error spells out this many of a cycle's requests.
const NAMED: usize = 12;

/// Requests that wait for each other, so that none could ever be sent.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("requests wait for each other in a cycle: {names}; drop one of these dependencies")]
pub struct Cycle {
    requests: Vec<RequestId>,
    names: String,
}

impl Cycle {
    /// Its requests and joins. Each waits for the one before, and the first for the last.
    pub fn requests(&self) -> &[RequestId] {
        &self.requests
    }
}

/// A request without its payload.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Task {
    pub(crate) switch: SwitchId,
    pub(crate) operation: Operation,
    pub(crate) install_by: Option<Instant>,
}

#[derive(Debug)]
pub(crate) struct Graph {
    /// By request. A join has none.
    pub(crate) tasks: Vec<Option<Task>>,
    /// How many others each waits for.
    pub(crate) needs: Vec<u32>,
    /// Each comes after those that it waits for, and otherwise as it was pushed.
    pub(crate) sorted: Vec<RequestId>,
    /// Sorted, so that those from one request lie together, from its place in `starts`.
    edges: Vec<(RequestId, RequestId)>,
    starts: Vec<u32>,
}

impl Graph {
    /// Parts a DAG into its graph and its payloads.
    pub(crate) fn new<T>(dag: Dag<T>) -> Result<(Self, Vec<Option<T>>), Cycle> {
        let Dag { nodes, mut edges } = dag;
        let split = |it: crate::Request<T>| {
            let task =
                Task { switch: it.switch, operation: it.operation, install_by: it.install_by };
            (task, it.payload)
        };
        let (tasks, payloads): (Vec<_>, _) =
            nodes.into_iter().map(|node| node.map(split).unzip()).unzip();
        edges.sort_unstable();
        edges.dedup();
        let (mut needs, mut starts) = (vec![0; tasks.len()], vec![0; tasks.len() + 1]);
        for (first, then) in &edges {
            starts[first.index() + 1] += 1;
            needs[then.index()] += 1;
        }
        (1..starts.len()).for_each(|index| starts[index] += starts[index - 1]);
        let mut graph = Self { tasks, needs, sorted: Vec::new(), edges, starts };
        graph.sorted = graph.sort()?;
        Ok((graph, payloads))
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = RequestId> + use<> {
        (0..self.tasks.len() as u32).map(RequestId)
    }

    /// Those that wait for `id`.
    pub(crate) fn after(&self, id: RequestId) -> impl ExactSizeIterator<Item = RequestId> {
        let (start, end) = (self.starts[id.index()], self.starts[id.index() + 1]);
        self.edges[start as usize..end as usize].iter().map(|edge| edge.1)
    }

    /// Counts `id` as done in `needs`, and gives those that waited for nothing else.
    pub(crate) fn release(
        &self,
        id: RequestId,
        needs: &mut [u32],
    ) -> impl Iterator<Item = RequestId> {
        self.after(id).filter(|then| {
            needs[then.index()] -= 1;
            needs[then.index()] == 0
        })
    }

    /// Whether each request waits for the one before, which leaves no order to choose.
    pub(crate) fn is_chain(&self) -> bool {
        self.sorted.is_sorted_by(|&first, &then| self.after(first).any(|id| id == then))
    }

    /// Whether it matters when `id` is confirmed, and not only that it is.
    pub(crate) fn is_awaited(&self, id: RequestId) -> bool {
        self.after(id).len() > 0 || self.tasks[id.index()].is_some_and(|it| it.install_by.is_some())
    }

    /// A value for each request, made from its task and the values of those that wait for it.
    pub(crate) fn fold_back<V: Copy + Default>(
        &self,
        mut value: impl FnMut(RequestId, &mut dyn Iterator<Item = V>) -> V,
    ) -> Vec<V> {
        let mut values = vec![V::default(); self.tasks.len()];
        for &id in self.sorted.iter().rev() {
            let made = value(id, &mut self.after(id).map(|then| values[then.index()]));
            values[id.index()] = made;
        }
        values
    }

    fn sort(&self) -> Result<Vec<RequestId>, Cycle> {
        if self.edges.iter().all(|(first, then)| first < then) {
            return Ok(self.ids().collect());
        }
        let mut needs = self.needs.clone();
        let mut free: BinaryHeap<_> =
            self.ids().filter(|id| needs[id.index()] == 0).map(Reverse).collect();
        let mut sorted = Vec::with_capacity(needs.len());
        while let Some(Reverse(id)) = free.pop() {
            sorted.push(id);
            free.extend(self.release(id, &mut needs).map(Reverse));
        }
        match self.ids().find(|id| needs[id.index()] > 0) {
            None => Ok(sorted),
            Some(stuck) => Err(self.cycle(stuck, &needs)),
        }
    }

    /// Each stuck request waits for another, so going back from one must come round.
    fn cycle(&self, stuck: RequestId, needs: &[u32]) -> Cycle {
        let mut blocker = vec![stuck; needs.len()];
        for &(first, then) in self.edges.iter().filter(|edge| needs[edge.0.index()] > 0) {
            blocker[then.index()] = first;
        }
        let back = |id: &RequestId| Some(blocker[id.index()]);
        let mut walk = std::iter::successors(Some(stuck), back).skip(needs.len());
        let start = walk.next().unwrap_or(stuck);
        let mut requests: Vec<_> = walk.take_while(|&id| id != start).chain([start]).collect();
        requests.reverse();
        let lowest = (0..requests.len()).min_by_key(|&place| requests[place]).unwrap_or(0);
        requests.rotate_left(lowest);

        let mut names: Vec<_> = requests.iter().take(NAMED).map(|&id| self.name(id)).collect();
        if requests.len() > NAMED {
            names.push(format!("{} more", requests.len() - NAMED));
        }
        names.push(format!("#{}", requests[0].0));
        Cycle { requests, names: names.join(" -> ") }
    }

    fn name(&self, id: RequestId) -> String {
        match self.tasks[id.index()] {
            Some(it) => format!("#{} ({} on switch {})", id.0, it.operation, it.switch.index()),
            None => format!("#{} (a join)", id.0),
        }
    }
}
