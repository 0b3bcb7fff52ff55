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
use super::slope;
use crate::estimate::{Quartile, millis};
use crate::session::Session;
use crate::{Error, Figure, Write};

/// The places whose round trips are clustered, and the fewest that make a cluster.
const SURVEY: usize = 32;
const SMALLEST_CLUSTER: usize = 3;

const MOST_LAYERS: usize = 8;

/// Below these margins lies the jitter of an idle machine.
fn margins(round_trip: f64) -> Margins {
    Margins { least: (0.01 * round_trip).max(0.03), most: (0.05 * round_trip).max(0.06) }
}

const NOISY: &str = "the round trips are too noisy to rule out a further layer";

/// What lies between two places.
enum Search {
    Step(usize),
    NoStep,
    Doubt(&'static str),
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
        let survey = found.survey(session)?;
        let times: Vec<_> = survey.iter().map(|&(time, _)| time).collect();
        if let Some(height) =
            slope::height(session, &times, |session, at| found.sample(session, at))?
        {
            return Ok(Self { resolution: height, ..found });
        }
        let mut places = [vec![0, last], inner_clusters(survey, last)].concat();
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

    /// A round trip from each of some places all over the table, with its place.
    fn survey(&mut self, session: &mut Session) -> Result<Vec<(f64, usize)>, Error> {
        let (last, mut points) = (session.filling.len() - 1, Vec::new());
        for place in (0..=SURVEY).map(|index| last * index / SURVEY) {
            points.push((self.sample(session, place)?, place));
            self.echoes.push(millis(session.switch.echo()?));
        }
        Ok(points)
    }

    /// Finds every step between two places.
    fn explore(&mut self, session: &mut Session, from: usize, to: usize) -> Result<(), Error> {
        if from == to {
            return Ok(());
        }
        let ends = self.compare(session, [from, to], margins)?;
        let found = match ends.verdict {
            Verdict::Quicker(_) if self.steps.len() + 1 == MOST_LAYERS => {
                Search::Doubt("the round trip has more steps than a switch has layers")
            }
            Verdict::Quicker(_) => self.step(session, from..to, &ends)?,
            Verdict::Same => Search::NoStep,
            Verdict::Unclear => Search::Doubt(NOISY),
        };
        if let Search::Step(step) = found {
            self.steps.push(step);
            self.explore(session, from, step - 1)?;
            return self.explore(session, step, to);
        }
        if let Search::Doubt(why) = found {
            self.doubts.push(why);
        }
        self.resolution = self.resolution.max(ends.bound).max(margins(self.level(from)).least);
        Ok(())
    }

    /// Looks for two neighbours that differ as the ends do. There are none on a slope.
    fn step(
        &mut self,
        session: &mut Session,
        within: Range<usize>,
        ends: &Comparison,
    ) -> Result<Search, Error> {
        // Of two steps, one is at least half of the whole.
        let share = |round_trip| {
            let least = margins(round_trip).least.max(0.12 * ends.gap);
            Margins { least, most: least.max(0.4 * ends.gap) }
        };
        let guess = self.bisect(session, within.clone(), ends.samples / 4)?;
        if self.compare(session, [guess - 1, guess], share)?.verdict == ends.verdict {
            return Ok(Search::Step(guess));
        }
        // Noise may have led that astray, so this time each halving is proved.
        let Range { start: mut from, end: mut to } = within;
        while to - from > 1 {
            let middle = from.midpoint(to);
            match self.compare(session, [from, middle], share)?.verdict {
                Verdict::Unclear => return Ok(Search::Doubt(NOISY)),
                verdict if verdict == ends.verdict => to = middle,
                _ => from = middle,
            }
        }
        Ok(match self.compare(session, [from, to], share)?.verdict {
            Verdict::Unclear => Search::Doubt(NOISY),
            verdict if verdict == ends.verdict => Search::Step(to),
            _ => Search::NoStep,
        })
    }

    /// A quick guess at the first place past a step, from a few packets to each.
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
        wanted: impl Fn(f64) -> Margins,
    ) -> Result<Comparison, Error> {
        let mut found =
            compare(session, wanted, |session, kind| self.sample(session, places[kind]))?;
        // When every sample is spent with no sign of a step, a coarser resolution is an answer.
        let most = margins(self.level(places[0])).most;
        if found.verdict == Verdict::Unclear && found.gap < most / 2.0 && found.bound < 2.0 * most {
            found.verdict = Verdict::Same;
        }
        Ok(found)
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

/// Clusters a survey's round trips, and returns a place in each cluster that has neither end.
fn inner_clusters(mut points: Vec<(f64, usize)>, last: usize) -> Vec<usize> {
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let clusters = points.chunk_by(|a, b| b.0 - a.0 < margins(a.0).most);
    let middle = |cluster: &[(f64, usize)]| {
        let mut places: Vec<_> = cluster.iter().map(|&(_, place)| place).collect();
        places.sort_unstable();
        let is_inner = places[0] > 0 && places[places.len() - 1] < last;
        // Rules that load has slowed alike are scattered, and those of a layer lie together.
        let is_close = places[places.len() - 1] - places[0] <= 2 * places.len() * last / SURVEY;
        (is_inner && is_close && places.len() >= SMALLEST_CLUSTER).then(|| places[places.len() / 2])
    };
    clusters.filter_map(middle).collect()
}
