//! Which loops a fabric has, given the links that are forbidden.
//!
//! The *home* loops are those of the intact network, and each is used whenever its links allow. A
//! switch that has none of them left gets a *detour*, and keeps it for as long as it needs one. So
//! a failure disturbs only the loops that cross it, and a repair restores the first plan.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::sync::Arc;

use ringway_flow::fabric::{LoopHop, LoopId, Station};
use ringway_loops::Hop;
use ringway_topology::{Endpoint, LinkId, SwitchId, Topology};
use rustc_hash::FxBuildHasher;

use crate::links::link_at;

/// A loop, with its number.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Ring {
    pub(crate) id: LoopId,
    pub(crate) hops: Vec<Hop>,
    /// The link by which each hop leaves.
    pub(crate) links: Vec<LinkId>,
    pub(crate) is_virtual: bool,
}

impl Ring {
    /// The number comes from the hops, so that a controller that restarts gives a loop the number
    /// that it had, and no other loop the number of one that still holds packets.
    fn new(
        topology: &Topology,
        (hops, is_virtual): (Vec<Hop>, bool),
        taken: &mut BTreeSet<LoopId>,
    ) -> Option<Arc<Self>> {
        let exits: Vec<_> = hops.iter().map(exit).collect();
        let first = (FxBuildHasher.hash_one(&exits) >> 32) as u16;
        let mut ids = (0..=u16::MAX).map(|step| LoopId(first.wrapping_add(step)));
        let id = ids.find(|&id| taken.insert(id))?;
        let links =
            exits.iter().map(|&at| Some(link_at(topology, at)?.link)).collect::<Option<_>>()?;
        Some(Arc::new(Self { id, hops, links, is_virtual }))
    }

    /// A switch is numbered by its first pass.
    pub(crate) fn station(&self, switch: SwitchId) -> Station {
        Station(self.hops.iter().take_while(|hop| hop.switch != switch).count() as u16)
    }

    /// What each switch needs for it.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (SwitchId, LoopHop)> {
        self.hops.iter().map(|&Hop { switch, in_port, out_port }| {
            (switch, LoopHop { loop_id: self.id, in_port, out_port, station: self.station(switch) })
        })
    }
}

/// The port by which a hop leaves.
pub(crate) fn exit(hop: &Hop) -> Endpoint {
    Endpoint { switch: hop.switch, port: hop.out_port }
}

/// The loops in use. The default has none.
#[derive(Debug, Default)]
pub(crate) struct Layout {
    /// What it was planned for.
    options: Option<ringway_loops::Options>,
    home: Vec<Arc<Ring>>,
    pub(crate) rings: Vec<Arc<Ring>>,
    /// For each switch, the place in `rings` of the one that holds its misses.
    entrances: Vec<Option<usize>>,
}

impl Layout {
    /// That of the intact network, from the home loops that an earlier controller planned.
    pub(crate) fn recalled(
        topology: &Topology,
        max_len: usize,
        loops: Vec<(Vec<Hop>, bool)>,
    ) -> Self {
        let (mut options, mut taken) = (ringway_loops::Options::default(), BTreeSet::new());
        options.max_len = max_len;
        let home = loops.into_iter().filter_map(|it| Ring::new(topology, it, &mut taken)).collect();
        Self { options: Some(options), home, ..Self::default() }.mend(
            topology,
            max_len,
            BTreeSet::new(),
        )
    }

    /// The home loops and the most hops that they were allowed, once they are planned.
    pub(crate) fn home(&self) -> Option<(usize, &[Arc<Ring>])> {
        Some((self.options.as_ref()?.max_len, &self.home))
    }

    pub(crate) fn is_for(&self, max_len: usize, forbidden: &BTreeSet<LinkId>) -> bool {
        self.options.as_ref().is_some_and(|it| (it.max_len, &it.forbidden) == (max_len, forbidden))
    }

    /// The layout that follows this one. Planning takes seconds in a very large network.
    pub(crate) fn mend(
        &self,
        topology: &Topology,
        max_len: usize,
        forbidden: BTreeSet<LinkId>,
    ) -> Self {
        let mut options = ringway_loops::Options::default();
        (options.min_len, options.max_len) = (options.min_len.min(max_len), max_len);
        let is_same_length = self.options.as_ref().is_some_and(|it| it.max_len == max_len);
        let (home, earlier) = match is_same_length {
            true => (self.home.clone(), &self.rings[..]),
            false => (plan(topology, &options, &mut BTreeSet::new()), &[][..]),
        };
        let mut taken: BTreeSet<_> = home.iter().map(|ring| ring.id).collect();
        let detours: Vec<_> =
            earlier.iter().filter(|ring| taken.insert(ring.id)).cloned().collect();

        let entrances = vec![None; topology.switches().len()];
        let mut next = Self { entrances, ..Self::default() };
        for ring in home.iter().chain(&detours) {
            if !ring.links.iter().any(|link| forbidden.contains(link)) {
                next.add(ring);
            }
        }
        options.served = topology.switch_ids().filter(|&id| next.entrance(id).is_some()).collect();
        options.forbidden = forbidden;
        if options.served.len() < topology.switches().len() {
            plan(topology, &options, &mut taken).iter().for_each(|ring| next.add(ring));
        }
        Self { options: Some(options), home, ..next }
    }

    /// Gives a loop to those of its switches that have none. If there are none, it is left out.
    fn add(&mut self, ring: &Arc<Ring>) {
        let place = self.rings.len();
        for hop in &ring.hops {
            self.entrances[hop.switch.index()].get_or_insert(place);
        }
        if ring.hops.iter().any(|hop| self.entrances[hop.switch.index()] == Some(place)) {
            self.rings.push(ring.clone());
        }
    }

    /// The loop that holds a switch's misses.
    pub(crate) fn entrance(&self, switch: SwitchId) -> Option<&Ring> {
        Some(&self.rings[(*self.entrances.get(switch.index())?)?])
    }

    /// The switches whose misses a loop holds.
    pub(crate) fn entrants(&self, ring: &Ring) -> BTreeSet<SwitchId> {
        let enters = |&switch: &SwitchId| self.entrance(switch).is_some_and(|it| it.id == ring.id);
        ring.hops.iter().map(|hop| hop.switch).filter(enters).collect()
    }
}

/// New loops, those that switches prefer first: true cycles, and short ones.
fn plan(
    topology: &Topology,
    options: &ringway_loops::Options,
    taken: &mut BTreeSet<LoopId>,
) -> Vec<Arc<Ring>> {
    let mut loops = ringway_loops::plan(topology, options).loops;
    loops.sort_by_key(|found| (found.is_virtual, found.hops.len()));
    loops
        .into_iter()
        .filter_map(|found| Ring::new(topology, (found.hops, found.is_virtual), taken))
        .collect()
}
