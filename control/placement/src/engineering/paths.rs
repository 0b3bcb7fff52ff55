//! The K shortest simple paths between two switches, by Yen's algorithm in Lawler's form.
//!
//! The paths not yet found fall into branches, each with a fixed start and some arcs that may not
//! come next. A branch is searched only once no other could hold a shorter path, so a path costs
//! about one search. Of equally short ones, those that part soonest come first, and ties are broken
//! differently for each pair, so that the paths share few switches. petgraph's
//! `k_shortest_path` gives only the lengths of walks.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::hash::BuildHasher;

use ringway_topology::{Endpoint, LinkId, SwitchId, Topology};
use rustc_hash::{FxBuildHasher, FxHashMap};

/// One direction of a link: twice its index, and one more from its second end.
pub(super) type ArcId = u32;
pub(super) type Path = Vec<ArcId>;

const UNREACHABLE: u32 = u32::MAX;

/// The arc that leaves by `port`, which is an end of `link`.
pub(super) fn arc(topology: &Topology, link: LinkId, port: Endpoint) -> ArcId {
    2 * link.index() as ArcId + ArcId::from(topology.link(link).a != port)
}

/// The port by which an arc leaves.
pub(super) fn tail(topology: &Topology, arc: ArcId) -> Endpoint {
    let link = &topology.links()[arc as usize / 2];
    [link.a, link.b][arc as usize % 2]
}

/// The paths that begin with the first `fixed` arcs of `path`, and go on by none of `barred`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Branch {
    /// None is shorter. Once `path` is longer than `fixed`, it is the shortest, and this long.
    hops: u32,
    fixed: usize,
    path: Path,
    barred: Vec<ArcId>,
}

/// Finds paths to one switch at a time.
pub(super) struct Finder<'a> {
    topology: &'a Topology,
    /// Each switch's usable arcs, with the switch that they lead to.
    arcs: Vec<Vec<(ArcId, SwitchId)>>,
    to: Option<SwitchId>,
    distances: Vec<u32>,
    /// The last search that closed each switch, and the arc by which it came.
    closed: Vec<(u64, ArcId)>,
    searches: u64,
}

impl<'a> Finder<'a> {
    pub(super) fn new(topology: &'a Topology, forbidden: &[bool]) -> Self {
        let arcs_of = |switch| {
            let usable =
                topology.neighbours(switch).iter().filter(|it| !forbidden[it.link.index()]);
            let port = |port| Endpoint { switch, port };
            usable.map(|it| (arc(topology, it.link, port(it.port)), it.peer.switch)).collect()
        };
        let arcs: Vec<_> = topology.switch_ids().map(arcs_of).collect();
        let closed = vec![(0, 0); arcs.len()];
        Self { topology, arcs, to: None, distances: Vec::new(), closed, searches: 0 }
    }

    /// Up to `count` paths, shortest first, none more than `detour` hops longer than the first.
    /// Calls for one destination should come together.
    pub(super) fn best(
        &mut self,
        from: SwitchId,
        to: SwitchId,
        count: usize,
        detour: u32,
    ) -> Vec<Path> {
        if from == to {
            return vec![Path::new()];
        }
        self.aim_at(to);
        let longest = self.distances[from.index()].saturating_add(detour);
        let mut found = Vec::new();
        let mut branches = BinaryHeap::from_iter(self.branch(from, &[], Vec::new()));
        while found.len() < count
            && let Some(Reverse(branch)) = branches.pop()
            && branch.hops <= longest
        {
            if branch.path.len() == branch.fixed {
                branches.extend(self.search(from, branch));
                continue;
            }
            let Branch { fixed, path, mut barred, .. } = branch;
            for parting in fixed..path.len() {
                barred.push(path[parting]);
                branches.extend(self.branch(from, &path[..parting], std::mem::take(&mut barred)));
            }
            found.push(path);
        }
        found
    }

    /// The path that a flow's rules make, if they lead all the way over usable links.
    pub(super) fn follow(&self, from: SwitchId, to: SwitchId, rules: &[Endpoint]) -> Option<Path> {
        let mut unused: FxHashMap<_, _> = rules.iter().map(|&rule| (rule.switch, rule)).collect();
        let (mut path, mut at) = (Path::new(), from);
        while at != to {
            let rule = unused.remove(&at)?;
            let mut arcs = self.arcs[at.index()].iter();
            let &(arc, next) = arcs.find(|&&(arc, _)| tail(self.topology, arc) == rule)?;
            path.push(arc);
            at = next;
        }
        Some(path)
    }

    fn aim_at(&mut self, to: SwitchId) {
        if self.to.replace(to) == Some(to) {
            return;
        }
        self.distances = vec![UNREACHABLE; self.arcs.len()];
        self.distances[to.index()] = 0;
        let mut frontier = VecDeque::from([to]);
        while let Some(switch) = frontier.pop_front() {
            for &(_, next) in &self.arcs[switch.index()] {
                if self.distances[next.index()] == UNREACHABLE {
                    self.distances[next.index()] = self.distances[switch.index()] + 1;
                    frontier.push_back(next);
                }
            }
        }
    }

    /// Begins a search by closing the switches of `start`, and returns the last of them.
    fn close(&mut self, from: SwitchId, start: &[ArcId]) -> SwitchId {
        self.searches += 1;
        self.closed[from.index()].0 = self.searches;
        start.iter().fold(from, |_, &arc| {
            let head = tail(self.topology, arc ^ 1).switch;
            self.closed[head.index()].0 = self.searches;
            head
        })
    }

    /// The arcs from `at` to switches that are open and lead to the destination.
    fn onward(&self, at: SwitchId, barred: &[ArcId]) -> impl Iterator<Item = (ArcId, SwitchId)> {
        self.arcs[at.index()].iter().copied().filter(move |&(arc, next)| {
            self.closed[next.index()].0 != self.searches
                && self.distances[next.index()] != UNREACHABLE
                && !barred.contains(&arc)
        })
    }

    fn branch(
        &mut self,
        from: SwitchId,
        start: &[ArcId],
        barred: Vec<ArcId>,
    ) -> Option<Reverse<Branch>> {
        let at = self.close(from, start);
        let rest = self.onward(at, &barred).map(|(_, next)| self.distances[next.index()]).min()?;
        let hops = start.len() as u32 + 1 + rest;
        Some(Reverse(Branch { hops, fixed: start.len(), path: start.into(), barred }))
    }

    /// Finds a branch's shortest path by A*, which goes straight there unless the start is in the way.
    fn search(&mut self, from: SwitchId, mut branch: Branch) -> Option<Reverse<Branch>> {
        let start = self.close(from, &branch.path);
        let salt = FxBuildHasher.hash_one((from, self.to, &branch.path, &branch.barred));
        let (mut at, mut hops, mut open) = (start, 0, BinaryHeap::new());
        while Some(at) != self.to {
            for (arc, next) in self.onward(at, &branch.barred) {
                let left = self.distances[next.index()];
                let tie = (salt ^ FxBuildHasher.hash_one(arc)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                open.push(Reverse((hops + 1 + left, left, tie, arc, next)));
            }
            let mut nearest = std::iter::from_fn(|| open.pop());
            let Reverse((total, left, _, arc, next)) =
                nearest.find(|Reverse((.., next))| self.closed[next.index()].0 != self.searches)?;
            self.closed[next.index()] = (self.searches, arc);
            (at, hops) = (next, total - left);
        }
        while at != start {
            let arc = self.closed[at.index()].1;
            branch.path.push(arc);
            at = tail(self.topology, arc).switch;
        }
        branch.path[branch.fixed..].reverse();
        branch.hops = branch.path.len() as u32;
        Some(Reverse(branch))
    }
}
