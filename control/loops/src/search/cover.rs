//! A changing set of routes, and the switches that they leave uncovered.

use rand::RngExt;
use ringway_topology::SwitchId;

use crate::Rng;
use crate::graph::{Graph, PerSwitch, Route};

/// A route's place in a [`Cover`]. It is used again once the route is removed.
#[derive(Clone, Copy)]
pub(super) struct Slot(usize);

pub(crate) struct Cover {
    /// Empty in a free slot.
    routes: Vec<Route>,
    free: Vec<Slot>,
    /// The routes through each switch, and one more if it is not wanted.
    count: PerSwitch<u32>,
    /// Where the latest route through each switch was put.
    latest: PerSwitch<Option<Slot>>,
}

impl Cover {
    pub(super) fn new(
        graph: &Graph,
        wanted: impl Fn(SwitchId) -> bool,
        routes: Vec<Route>,
    ) -> Self {
        let count = PerSwitch::new(graph, |switch| u32::from(!wanted(switch)));
        let latest = PerSwitch::new(graph, |_| None);
        let mut cover = Self { routes: Vec::new(), free: Vec::new(), count, latest };
        for route in routes {
            cover.add(route);
        }
        cover
    }

    /// Whether the switch is wanted, and on no route.
    #[inline]
    pub(super) fn lacks(&self, switch: SwitchId) -> bool {
        self.count[switch] == 0
    }

    /// How many of these switches it lacks.
    pub(super) fn gain(&self, switches: &[SwitchId]) -> usize {
        switches.iter().filter(|&&switch| self.lacks(switch)).count()
    }

    pub(super) fn add(&mut self, route: Route) -> Slot {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.routes.push(Route::new());
            Slot(self.routes.len() - 1)
        });
        for &switch in &route {
            self.count[switch] += 1;
            self.latest[switch] = Some(slot);
        }
        self.routes[slot.0] = route;
        slot
    }

    /// Takes the route out of `slot`, if it holds one.
    pub(super) fn remove(&mut self, slot: Slot) -> Option<Route> {
        let route = Some(std::mem::take(&mut self.routes[slot.0])).filter(|r| !r.is_empty())?;
        route.iter().for_each(|&switch| self.count[switch] -= 1);
        self.free.push(slot);
        Some(route)
    }

    /// Takes out the latest route through `switch`, if that is still there.
    pub(super) fn remove_through(&mut self, switch: SwitchId) -> Option<Route> {
        let slot = self.latest[switch].filter(|slot| self.routes[slot.0].contains(&switch))?;
        self.remove(slot)
    }

    /// Of two slots drawn at random, the one whose route has less to itself.
    pub(super) fn draw_wasteful(&self, rng: &mut Rng) -> Slot {
        let [a, b] = [(); 2].map(|()| rng.random_range(0..self.routes.len()));
        let [first, second] = [&self.routes[a], &self.routes[b]];
        let is_first = self.alone_on(first) * second.len() < self.alone_on(second) * first.len();
        Slot(if is_first { a } else { b })
    }

    /// How many wanted switches have no route but this one.
    fn alone_on(&self, route: &[SwitchId]) -> usize {
        route.iter().filter(|&&switch| self.count[switch] == 1).count()
    }

    /// Removes routes that no wanted switch depends on.
    pub(super) fn prune(&mut self) {
        for slot in 0..self.routes.len() {
            if self.alone_on(&self.routes[slot]) == 0 {
                self.remove(Slot(slot));
            }
        }
    }

    pub(super) fn into_routes(mut self) -> Vec<Route> {
        self.routes.retain(|route| !route.is_empty());
        self.routes
    }
}
