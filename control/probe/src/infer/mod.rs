//! A whole probe: fill the table, find its layers, and learn the rest while emptying it again.

mod compare;
mod layers;
mod policy;
mod slope;

use std::ops::Range;

use ringway_flow::RuleKey;

use self::layers::Staircase;
use self::policy::Edge;
use crate::costs::Timings;
use crate::reserved::could_take_packets;
use crate::session::Session;
use crate::{COOKIE, Costs, Error, Figure, Layer, Operation, Pattern, Question, Scores, Switch};

/// How to probe.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Whether to go ahead on a switch that carries rules.
    pub among_rules: bool,
    /// The most rules to add.
    pub max_rules: usize,
    /// What to time. The costs are fitted to all of them.
    pub patterns: Vec<Pattern>,
}

impl Default for Options {
    fn default() -> Self {
        Self { among_rules: false, max_rules: 1 << 21, patterns: Pattern::shipped() }
    }
}

/// The outcome of a probe.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// What it learnt.
    pub scores: Scores,
    /// The packets from which it found the layers: their rule's rank in the cache's order, from
    /// 0, and their round trip in milliseconds.
    pub round_trips: Vec<(usize, f64)>,
}

/// Probes a switch, and leaves it with no probe's rules: neither its own nor an earlier one's.
pub fn probe(switch: &mut dyn Switch, options: &Options) -> Result<Report, Error> {
    let mut session = Session::new(switch);
    let (_, others) = session.clean()?;
    if !others.is_empty() && !options.among_rules {
        return Err(Error::Carries(others.len()));
    }
    let mut probe = Probe { session, options, report: Report::default(), sends: true };
    let learnt = probe.learn(&others);
    let Probe { mut session, mut report, .. } = probe;
    session.switch.progress("removing the rules");
    let (_, others) = session.clean().map_err(|cause| Error::Left(cause.into()))?;
    learnt?;
    if others.len() != session.others {
        report.scores.doubt(Question::Layers, "the switch's own rules changed during the probe");
    }
    report.scores.operations = session.operations;
    Ok(report)
}

struct Probe<'a> {
    session: Session<'a>,
    options: &'a Options,
    report: Report,
    /// Whether packets may be sent, and come back.
    sends: bool,
}

impl Probe<'_> {
    fn learn(&mut self, others: &[RuleKey]) -> Result<(), Error> {
        let size = self.fill(!others.is_empty())?;
        if let Some(key) = others.iter().find(|key| could_take_packets(key)) {
            let (priority, matches) = (key.priority.0, key.matches);
            let why = format!(
                "no packet was sent, because the rule \"{matches}\" of priority {priority} could \
                 have forwarded it"
            );
            self.fall_silent(&why, &[Question::Layers, Question::CachePolicy]);
        }
        self.session.switch.progress("finding the layers");
        let mut edge = self.sending(Question::Layers, Self::layers)?.flatten();
        let mut timings = Timings::default();
        for occupancy in Timings::occupancies(size) {
            if let Some(edge) = edge.take_if(|edge| edge.occupancy() > occupancy) {
                self.session.switch.progress("finding the cache policy");
                self.sending(Question::CachePolicy, |probe| probe.policy(edge))?;
            }
            self.session.switch.progress(&format!("timing writes among {occupancy} rules"));
            self.session.drain_to(occupancy)?;
            self.time_patterns(&mut timings, size - occupancy)?;
        }
        self.fit(timings);
        Ok(())
    }

    /// Returns the rules that the probe has added.
    fn fill(&mut self, among_rules: bool) -> Result<usize, Error> {
        let Self { session, report: Report { scores, .. }, .. } = self;
        session.switch.progress("filling the table");
        scores.filled = session.fill(self.options.max_rules)?;
        if session.filling.is_empty() {
            return Err(Error::Full);
        }
        if among_rules {
            // A full switch evicts its reactive flows, so they are counted now.
            let rules = session.switch.rules()?;
            session.others = rules.iter().filter(|rule| rule.cookie != COOKIE).count();
        }
        scores.capacity = session.filling.len() + session.others;
        if !scores.filled {
            scores.doubt(Question::Layers, "the switch was not filled, so it holds more");
        }
        if session.others > 0 {
            scores.doubt(Question::Layers, "the switch's own rules may be in any layer");
        }
        Ok(session.filling.len())
    }

    /// Does work that needs packets. If they do not come back, the question is left open.
    fn sending<T>(
        &mut self,
        question: Question,
        work: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        match self.sends.then(|| work(self)).transpose() {
            // Past the layers, packets did come back, and rules may now be astray.
            Err(Error::Silent(why)) if question == Question::Layers => {
                self.fall_silent(&why, &[question, Question::CachePolicy]);
                Ok(None)
            }
            done => done,
        }
    }

    fn fall_silent(&mut self, why: &str, questions: &[Question]) {
        self.sends = false;
        questions.iter().for_each(|&question| self.report.scores.doubt(question, why));
    }

    /// Finds the layers, and returns the edge at which the cache policy shows best.
    fn layers(&mut self) -> Result<Option<Edge>, Error> {
        let (size, others) = (self.session.filling.len(), self.session.others);
        let stairs = Staircase::find(&mut self.session)?;
        let (mut found, echo) = (stairs.layers(size), stairs.echo());
        let keeps_newest = found[0].1.value > found[found.len() - 1].1.value;
        if keeps_newest {
            found.reverse();
        }
        let rank = |place: usize| if keeps_newest { size - 1 - place } else { place };
        let Report { scores, round_trips } = &mut self.report;
        for (&place, times) in &stairs.times {
            round_trips.extend(times.iter().map(|&time| (rank(place), time)));
        }
        for (index, (places, round_trip)) in found.iter().enumerate() {
            let (latency, share) = (round_trip.less(echo), (others + index) / found.len());
            scores.layers.push(Layer {
                size: places.len() + share,
                size_error: others - share,
                latency_ms: latency.value,
                // An echo is only like a packet's way to the tables, so it counts as error too.
                latency_error_ms: latency.error + echo.value,
                round_trip_ms: round_trip.value,
            });
        }
        scores.resolution_ms = stairs.resolution;
        stairs.doubts.iter().for_each(|&why| scores.doubt(Question::Layers, why));

        Ok(clearest_edge(&found, keeps_newest, scores))
    }

    fn policy(&mut self, edge: Edge) -> Result<(), Error> {
        match edge.policy(&mut self.session)? {
            Ok(policy) => self.report.scores.cache_policy = policy,
            Err(why) => self.report.scores.doubt(Question::CachePolicy, why),
        }
        Ok(())
    }

    fn time_patterns(&mut self, timings: &mut Timings, room: usize) -> Result<(), Error> {
        let can_run =
            |it: &&Pattern| self.sends || it.steps.iter().all(|it| it.operation != Operation::Send);
        let patterns: Vec<_> = self.options.patterns.iter().filter(can_run).collect();
        timings.measure(&mut self.session, &patterns, room)
    }

    fn fit(&mut self, timings: Timings) {
        let scores = &mut self.report.scores;
        for Pattern { name, .. } in self.options.patterns.iter().filter(|it| !timings.has(it)) {
            let why = format!("the pattern {name:?} needs more room, or packets that come back");
            scores.doubt(Question::Costs, why);
        }
        let is_clear;
        (scores.costs, is_clear) = Costs::fit(timings);
        if !is_clear {
            scores.doubt(Question::Costs, "either order of priorities may be the quicker");
        }
    }
}

/// The edge with the largest ratio of round trips between `layers`, which come fastest first.
fn clearest_edge(
    layers: &[(Range<usize>, Figure)],
    keeps_newest: bool,
    scores: &mut Scores,
) -> Option<Edge> {
    let size = layers.iter().map(|(places, _)| places.len()).sum();
    let (mut cached, mut edges) = (0, Vec::new());
    for pair in layers.windows(2) {
        cached += pair[0].0.len();
        let (quick, slow) = (pair[0].1.value, pair[1].1.value);
        edges.push((slow / quick, Edge { cached, size, height: slow - quick, keeps_newest }));
    }
    if edges.iter().any(|(_, edge)| edge.height <= 0.0) {
        scores.doubt(Question::CachePolicy, "the layers do not get slower one by one");
        return None;
    }
    if edges.is_empty() && !scores.is_decided(Question::Layers) {
        scores.doubt(Question::CachePolicy, "only one layer was seen");
    }
    edges.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, edge)| edge)
}
