//! The proxy's bounded buffer, shared fairly between ingress ports. It is handed the time.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::{Duration, Instant};

use ringway_flow::{Field, Header, Port};
use ringway_target::tag::Held;

use super::flow::{Flow, OVERHEAD};
use super::recent::{Recent, Sketch, Sketches};

/// How long an emptied flow is remembered, in case its packets come back.
const LINGER: Duration = Duration::from_millis(100);

/// The packets after which the next port is served.
const QUANTUM: usize = 64;

/// The switch whose packets they are: this one, or the neighbour behind a port.
pub(super) type Source = Option<Port>;

/// The packets that came in by one port of one switch.
#[derive(Default)]
struct Share {
    bytes: usize,
    /// Hosts choose these keys, so the hash is one that they cannot foresee.
    flows: HashMap<Header, (Instant, Flow)>,
    /// Each flow, by when it is to be put back or, if it is empty, forgotten.
    agenda: BTreeSet<(Instant, Header)>,
}

pub(super) struct Buffer {
    limit: usize,
    shares: BTreeMap<(Source, u16), Share>,
    recent: BTreeMap<Source, Recent>,
    /// The rules that the waiting flows have not been tried against.
    news: BTreeMap<Source, Sketches>,
    /// The packets for which there was no room.
    pub(super) dropped: u64,
}

impl Buffer {
    /// A buffer of at most `limit` bytes.
    pub(super) fn new(limit: usize) -> Self {
        let (shares, recent, news) = Default::default();
        Self { limit, shares, recent, news, dropped: 0 }
    }

    /// Keeps a packet. If that is too much, the port that has the most gives way.
    pub(super) fn hold(&mut self, source: Source, held: &Held, frame: Vec<u8>, now: Instant) {
        let recent = self.recent.get_mut(&source);
        let has_rule = held.is_ready || recent.is_some_and(|it| it.may_match(&held.header, now));
        let in_port = held.header.get(Field::InPort) as u16;
        self.shares.entry((source, in_port)).or_default().hold(held, frame, has_rule, now);
        while self.bytes() > self.limit
            && let Some(share) = self.shares.values_mut().max_by_key(|share| share.bytes)
        {
            self.dropped += u64::from(share.evict());
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.shares.values().map(|share| share.bytes).sum()
    }

    /// Notes that a switch has a new rule.
    pub(super) fn learn(&mut self, source: Source, sketch: Sketch, now: Instant) {
        self.recent.entry(source).or_insert_with(|| Recent::new(now)).add(sketch, now);
        if !self.shares.is_empty() {
            self.news.entry(source).or_default().add(sketch);
        }
    }

    pub(super) fn has_news(&self) -> bool {
        !self.news.is_empty()
    }

    /// Makes due the flows that the new rules may be for. It looks at every flow.
    pub(super) fn wake(&mut self, now: Instant) {
        let news = std::mem::take(&mut self.news);
        for ((source, _), share) in &mut self.shares {
            if let Some(rules) = news.get(source) {
                share.wake(rules, now);
            }
        }
    }

    /// When [`Buffer::due`] next has something to do.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.shares.values().filter_map(|share| Some(share.agenda.first()?.0)).min()
    }

    /// Takes some of the packets that are to be put back, from every port that has any.
    pub(super) fn due(&mut self, now: Instant) -> Vec<(Source, Vec<u8>)> {
        let mut due = Vec::new();
        self.shares.retain(|&(source, _), share| {
            due.extend(share.due(now).into_iter().map(|frame| (source, frame)));
            !share.flows.is_empty()
        });
        due
    }
}

impl Share {
    fn hold(&mut self, held: &Held, frame: Vec<u8>, has_rule: bool, now: Instant) {
        let mut key = held.header;
        for field in [Field::IpDscp, Field::TcpFlags, Field::Version] {
            key.set(field, 0);
        }
        self.bytes += frame.len() + OVERHEAD;
        let (at, flow) = self.flows.entry(key).or_insert_with(|| {
            self.bytes += OVERHEAD;
            (now, Flow::new(held.header))
        });
        if let Some(wait) = flow.add(held, frame, has_rule) {
            reschedule(&mut self.agenda, key, at, now + wait);
        }
    }

    fn wake(&mut self, rules: &Sketches, now: Instant) {
        for (&key, (at, flow)) in &mut self.flows {
            if !flow.is_empty() && *at > now && rules.may_match(&flow.header) {
                flow.wake();
                reschedule(&mut self.agenda, key, at, now);
            }
        }
    }

    fn due(&mut self, now: Instant) -> Vec<Vec<u8>> {
        let mut due = Vec::new();
        while due.len() < QUANTUM
            && let Some(&(_, key)) = self.agenda.first().filter(|&&(at, _)| at <= now)
        {
            match self.flows.get_mut(&key).filter(|(_, flow)| !flow.is_empty()) {
                Some((at, flow)) => {
                    due.extend(flow.take());
                    reschedule(&mut self.agenda, key, at, now + LINGER);
                }
                None => self.forget(key),
            }
        }
        self.bytes -= due.iter().map(|frame| frame.len() + OVERHEAD).sum::<usize>();
        due
    }

    /// Frees some room at the cost of the flow that is due last, and says whether a packet was lost.
    fn evict(&mut self) -> bool {
        let Some(&(_, key)) = self.agenda.last() else { return false };
        let frame = self.flows.get_mut(&key).and_then(|(_, flow)| flow.evict());
        match &frame {
            Some(frame) => self.bytes -= frame.len() + OVERHEAD,
            None => self.forget(key),
        }
        frame.is_some()
    }

    fn forget(&mut self, key: Header) {
        if let Some((at, _)) = self.flows.remove(&key) {
            self.agenda.remove(&(at, key));
            self.bytes -= OVERHEAD;
        }
    }
}

fn reschedule(
    agenda: &mut BTreeSet<(Instant, Header)>,
    key: Header,
    at: &mut Instant,
    to: Instant,
) {
    agenda.remove(&(*at, key));
    agenda.insert((to, key));
    *at = to;
}
