//! Flows as fluids that share links with max-min fairness.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::Duration;

/// One direction of a link, by its place among the capacities.
pub(super) type Lane = usize;

pub(super) struct Flow {
    pub(super) lanes: Vec<Lane>,
    megabits: f64,
    pub(super) mbps: f64,
    /// The lane that holds it to that rate.
    pub(super) bottleneck: Lane,
}

#[derive(Clone, Default)]
struct Filling {
    spare: f64,
    users: Vec<usize>,
    /// The users whose rate is still rising.
    rising: usize,
}

pub(super) struct Fluid {
    capacities: Vec<f64>,
    flows: BTreeMap<usize, Flow>,
    now: Duration,
    is_shared: bool,
    /// Kept between sharings, each of which touches few lanes.
    fillings: Vec<Filling>,
}

impl Fluid {
    pub(super) fn new(capacities: Vec<f64>) -> Self {
        let fillings = vec![Filling::default(); capacities.len()];
        Self { capacities, flows: BTreeMap::new(), now: Duration::ZERO, is_shared: true, fillings }
    }

    /// Starts a flow over at least one lane, or moves one that is under way.
    pub(super) fn send(&mut self, id: usize, lanes: Vec<Lane>, megabits: f64) {
        let megabits = self.flows.get(&id).map_or(megabits, |flow| flow.megabits);
        self.flows.insert(id, Flow { lanes, megabits, mbps: 0.0, bottleneck: 0 });
        self.is_shared = false;
    }

    /// The flows under way, with their present rates.
    pub(super) fn flows(&mut self) -> &BTreeMap<usize, Flow> {
        if !std::mem::replace(&mut self.is_shared, true) {
            self.share();
        }
        &self.flows
    }

    /// Runs until `limit`. If a flow ends first it stops there, and says which and when.
    pub(super) fn run(&mut self, limit: Duration) -> Option<(usize, Duration)> {
        if limit <= self.now {
            return None;
        }
        let ends = self.flows().iter().map(|(&id, flow)| (id, flow.megabits / flow.mbps));
        let first = ends.min_by(|a, b| a.1.total_cmp(&b.1));
        let first = first.and_then(|(id, seconds)| {
            let end = self.now.checked_add(Duration::try_from_secs_f64(seconds).ok()?)?;
            (end <= limit).then_some((id, end))
        });
        let until = first.map_or(limit, |(_, end)| end);
        let seconds = (until - std::mem::replace(&mut self.now, until)).as_secs_f64();
        for flow in self.flows.values_mut() {
            flow.megabits = (flow.megabits - flow.mbps * seconds).max(0.0);
        }
        self.flows.remove(&first?.0);
        self.is_shared = false;
        first
    }

    /// Progressive filling: all rates rise together, and each lane that fills stops its users'.
    fn share(&mut self) {
        let (mut flows, mut used) = (Vec::from_iter(self.flows.values_mut()), Vec::new());
        for (place, flow) in flows.iter().enumerate() {
            for &lane in &flow.lanes {
                let filling = &mut self.fillings[lane];
                used.extend(filling.users.is_empty().then_some(lane));
                filling.users.push(place);
                (filling.spare, filling.rising) = (self.capacities[lane], filling.users.len());
            }
        }
        // Positive floats are in the order of their bits.
        let level = |filling: &Filling| (filling.spare.max(0.0) / filling.rising as f64).to_bits();
        let mut lanes: BinaryHeap<_> =
            used.iter().map(|&it| Reverse((level(&self.fillings[it]), it))).collect();
        let (mut stopped, mut rising) = (vec![false; flows.len()], flows.len());
        while rising > 0
            && let Some(Reverse((known, lane))) = lanes.pop()
        {
            let filling = &self.fillings[lane];
            if filling.rising > 0 && level(filling) > known {
                lanes.push(Reverse((level(filling), lane)));
                continue;
            }
            for user in 0..filling.users.len() {
                let place = self.fillings[lane].users[user];
                if !std::mem::replace(&mut stopped[place], true) {
                    let flow = &mut flows[place];
                    (flow.mbps, flow.bottleneck, rising) =
                        (f64::from_bits(known), lane, rising - 1);
                    for &lane in &flow.lanes {
                        self.fillings[lane].spare -= flow.mbps;
                        self.fillings[lane].rising -= 1;
                    }
                }
            }
        }
        used.into_iter().for_each(|lane| self.fillings[lane].users.clear());
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::IteratorRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The definition: no lane is over full, and each flow has a full lane on which none is faster.
    #[test]
    fn rates_are_max_min_fair() {
        for seed in 0..200 {
            let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let capacities: Vec<f64> = (0..8).map(|_| random.random_range(1..9).into()).collect();
            let mut fluid = Fluid::new(capacities.clone());
            for id in 0..12 {
                let hops = random.random_range(1..4);
                fluid.send(id, (0..8).sample(&mut random, hops), 1.0);
            }
            let flows = fluid.flows();
            let rates =
                |lane| flows.values().filter(move |it| it.lanes.contains(&lane)).map(|it| it.mbps);
            let spare = |lane| capacities[lane] - rates(lane).sum::<f64>();
            assert!((0..8).all(|lane| spare(lane) > -1e-9), "seed {seed}");
            for flow in flows.values() {
                assert!(flow.lanes.contains(&flow.bottleneck) && spare(flow.bottleneck) < 1e-9);
                assert!(rates(flow.bottleneck).all(|rate| rate < flow.mbps + 1e-9), "seed {seed}");
            }
        }
    }

    #[test]
    fn a_flow_speeds_up_when_another_ends_or_it_moves() {
        let (mut fluid, seconds) = (Fluid::new(vec![2.0, 10.0]), Duration::from_secs);
        fluid.send(0, vec![0], 1.0);
        fluid.send(1, vec![0], 13.0);
        assert_eq!(fluid.run(seconds(2)), Some((0, seconds(1))));
        assert_eq!(fluid.run(seconds(2)), None);
        fluid.send(1, vec![1], 13.0);
        assert_eq!(fluid.run(Duration::MAX), Some((1, seconds(3))));
    }
}
