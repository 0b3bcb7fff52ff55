//! Finds the layers of a filled table (Tango's Algorithm 1).
//!
//! The paper estimates sizes from the share of random packets that fall in each cluster. This
//! counts them. While all rules have one priority and no traffic, every cache policy orders them
//! by age, one way or the other, and a rule that is written anew after each packet keeps that
//! true. The round trip is then a staircase over a rule's place in that order, whose steps can be
//! found by bisection, and each proved by comparing the two rules on either side of it.

use std::collections::BTreeMap;
use std::ops::Range;

use super::compare::{Comparison, Margins, Verdict, compare};
use crate::estimate::{Quartile, millis};
use crate::session::Session;
use crate::{Error, Figure, Write};

/// The places whose round trips are clustered, and the fewest that make a cluster.
const SURVEY: usize = 32;
const SMALLEST_CLUSTER: usize = 3;

const MOST_LAYERS: usize = 8;

/// The most packets to each place in a bisection.
const MOST_SAMPLES: usize = 243;

/// Below these margins lies the jitter of an idle machine.
fn margins(round_trip: f64) -> Margins {
    Margins { least: (0.01 * round_trip).max(0.03), most: (0.05 * round_trip).max(0.06) }
}

/// Round trips, by the place of their rule among the oldest.
#[derive(Default)]
pub(super) struct Staircase {
    pub(super) times: BTreeMap<usize, Vec<f64>>,
    /// The way to the switch and back.
    echoes: Vec<f64>,
    /// The first place of each layer but the oldest.
    steps: Vec<usize>,
    /// The largest step that may have been missed.
    pub(super) resolution: f64,
    pub(super) doubts: Vec<&'static str>,
}

impl Staircase {
    pub(super) fn find(session: &mut Session) -> Result<Self, Error> {
        let (mut found, last) = (Self::default(), session.filling.len() - 1);
        let mut places = vec![0, last];
        places.extend(found.survey(session)?);
        places.sort_unstable();
        for pair in places.windows(2) {
            found.explore(session, pair[0], pair[1])?;
        }
        found.steps.sort_unstable();
        Ok(found)
    }

    /// The places and the round trip of each layer, from the oldest rules to the newest.
    pub(super) fn layers(&self, size: usize) -> Vec<(Range<usize>, Figure)> {
        let edges = [&[0], &self.steps[..], &[size]].concat();
        let layer = |edges: &[usize]| {
            let times = self.times.range(edges[0]..edges[1]).flat_map(|(_, times)| times);
            (edges[0]..edges[1], Quartile::of(&times.copied().collect::<Vec<_>>()).figure())
        };
        edges.windows(2).map(layer).collect()
    }

    pub(super) fn echo(&self) -> Figure {
        Quartile::of(&self.echoes).figure()
    }

    /// Clusters the round trips of places all over the table, and returns a place in each cluster
    /// that neither end belongs to.
    fn survey(&mut self, session: &mut Session) -> Result<Vec<usize>, Error> {
        let (last, mut points) = (session.filling.len() - 1, Vec::new());
        for place in (0..=SURVEY).map(|index| last * index / SURVEY) {
            points.push((self.sample(session, place)?, place));
            self.echoes.push(millis(session.switch.echo()?));
        }
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let clusters = points.chunk_by(|a, b| b.0 - a.0 < margins(a.0).most);
        let middle = |cluster: &[(f64, usize)]| {
            let mut places: Vec<_> = cluster.iter().map(|&(_, place)| place).collect();
            places.sort_unstable();
            let is_inner = places[0] > 0 && places[places.len() - 1] < last;
            (is_inner && places.len() >= SMALLEST_CLUSTER).then(|| places[places.len() / 2])
        };
        Ok(clusters.filter_map(middle).collect())
    }

    /// Finds every step between two places.
    fn explore(&mut self, session: &mut Session, from: usize, to: usize) -> Result<(), Error> {
        if from == to {
            return Ok(());
        }
        let ends = self.compare(session, [from, to], margins)?;
        let tolerated = margins(self.level(from).min(self.level(to))).most;
        let doubt = match ends.verdict {
            Verdict::Same => None,
            Verdict::Unclear => Some("the round trips are too noisy to rule out a further layer"),
            Verdict::Quicker(_) if self.steps.len() + 1 == MOST_LAYERS => {
                Some("the round trip has more steps than a switch has layers")
            }
            Verdict::Quicker(_) => match self.step(session, from..to, &ends)? {
                Some(step) => {
                    self.steps.push(step);
                    self.explore(session, from, step - 1)?;
                    return self.explore(session, step, to);
                }
                None if ends.gap < tolerated => None,
                None => Some("the round trip changes along the table, but not in one step"),
            },
        };
        self.doubts.extend(doubt);
        self.resolution = self.resolution.max(ends.bound).max(tolerated / 2.0);
        Ok(())
    }

    /// Bisects, with more packets each time, until it ends at two neighbours that differ.
    fn step(
        &mut self,
        session: &mut Session,
        within: Range<usize>,
        ends: &Comparison,
    ) -> Result<Option<usize>, Error> {
        // Of two steps, the bisection makes for the higher, which is at least half of the whole.
        let share = |round_trip| {
            let least = margins(round_trip).least.max(0.15 * ends.gap);
            Margins { least, most: least.max(0.3 * ends.gap) }
        };
        let mut samples = ends.samples / 5;
        while samples <= MOST_SAMPLES {
            let step = self.bisect(session, within.clone(), samples)?;
            if self.compare(session, [step - 1, step], share)?.verdict == ends.verdict {
                return Ok(Some(step));
            }
            samples *= 3;
        }
        Ok(None)
    }

    fn bisect(
        &mut self,
        session: &mut Session,
        Range { start: mut from, end: mut to }: Range<usize>,
        samples: usize,
    ) -> Result<usize, Error> {
        let direction = (self.level(to) - self.level(from)).signum();
        while to - from > 1 {
            let middle = from.midpoint(to);
            for place in [from, middle, to] {
                while self.times.get(&place).map_or(0, Vec::len) < samples {
                    self.sample(session, place)?;
                }
            }
            let halfway = self.level(from).midpoint(self.level(to));
            let is_past = (self.level(middle) - halfway) * direction > 0.0;
            *if is_past { &mut to } else { &mut from } = middle;
        }
        Ok(to)
    }

    fn compare(
        &mut self,
        session: &mut Session,
        places: [usize; 2],
        margins: impl Fn(f64) -> Margins,
    ) -> Result<Comparison, Error> {
        compare(session, margins, |session, kind| self.sample(session, places[kind]))
    }

    fn level(&self, place: usize) -> f64 {
        Quartile::of(&self.times[&place]).value
    }

    /// Times a packet to the rule at a place, and then replaces that rule by a new one.
    fn sample(&mut self, session: &mut Session, place: usize) -> Result<f64, Error> {
        let (used, fresh) = (session.filling[place], session.flow(0));
        let time = session.send(&[used])?;
        session.write(&[Write::Delete(used.key())])?;
        session.write(&[Write::Add(fresh.rule())])?;
        session.filling.remove(place);
        session.filling.push_back(fresh);
        self.times.entry(place).or_default().push(time);
        Ok(time)
    }
}
