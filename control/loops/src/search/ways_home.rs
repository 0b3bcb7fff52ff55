//! The shortest ways back to a cycle's first switch, from the switches around it.

use ringway_topology::SwitchId;

use super::Cover;
use crate::graph::{Graph, PerSwitch};
use crate::{MAX_HOPS, Rng};

/// The way home from one switch.
#[derive(Clone, Copy)]
pub(super) struct Way {
    pub(super) hops: u8,
    /// The uncovered switches on it, counting its start but not home.
    pub(super) gain: u8,
    next: SwitchId,
}

/// How far a search may go.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    /// The most neighbours that are tried at one switch.
    pub(super) fan: usize,
    /// The most links that are examined.
    pub(super) work: usize,
}

pub(super) struct WaysHome {
    ways: PerSwitch<Option<Way>>,
    /// The switches that have a way, nearest first.
    found: Vec<SwitchId>,
    /// The least distance of those that have none.
    beyond: usize,
}

impl WaysHome {
    pub(super) fn new(graph: &Graph) -> Self {
        Self { ways: PerSwitch::new(graph, |_| None), found: Vec::new(), beyond: 0 }
    }

    /// Finds ways of up to `radius` hops to `home` through switches that are `open`. Of equally
    /// short ways it keeps the one that gains most. Returns the work done.
    pub(super) fn explore(
        &mut self,
        (graph, cover): (&Graph, &Cover),
        (home, radius): (SwitchId, usize),
        open: impl Fn(SwitchId) -> bool,
        reach: Reach,
        rng: &mut Rng,
    ) -> usize {
        self.found.drain(..).for_each(|switch| self.ways[switch] = None);
        self.found.push(home);
        self.ways[home] = Some(Way { hops: 0, gain: 0, next: home });
        self.beyond = MAX_HOPS;
        let (mut done, mut work) = (0, 0);
        while let Some(&next) = self.found.get(done)
            && let Some(Way { hops, gain, .. }) = self.ways[next]
        {
            if usize::from(hops) >= radius || work >= reach.work {
                self.beyond = usize::from(hops) + 1;
                break;
            }
            done += 1;
            for switch in graph.rotated(next, rng).take(reach.fan) {
                work += 1;
                let way = Way { hops: hops + 1, gain: gain + u8::from(cover.lacks(switch)), next };
                match &mut self.ways[switch] {
                    Some(known) if known.hops == way.hops && known.gain < way.gain => *known = way,
                    unknown @ None if open(switch) => {
                        *unknown = Some(way);
                        self.found.push(switch);
                    }
                    _ => {}
                }
            }
        }
        work
    }

    #[inline]
    pub(super) fn get(&self, switch: SwitchId) -> Option<Way> {
        self.ways[switch]
    }

    /// The fewest hops that `switch` can be from home, as far as is known.
    #[inline]
    pub(super) fn at_least(&self, switch: SwitchId) -> usize {
        self.ways[switch].map_or(self.beyond, |way| way.hops.into())
    }

    /// The switches on the way from `start`, without home.
    pub(super) fn follow(&self, start: SwitchId) -> impl Iterator<Item = SwitchId> {
        let steps = std::iter::successors(Some(start), |&at| self.ways[at].map(|way| way.next));
        steps.take(self.at_least(start))
    }
}
