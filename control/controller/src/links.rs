//! What the switches report about their links, and which of those are forbidden (SoftRing, VII-A).

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use ringway_flow::fabric::LinkReport;
use ringway_topology::{Adjacency, Endpoint, LinkId, SwitchId, Topology};

/// The part of its speed above which a link becomes overloaded, and how long that must last.
const HOT: (f64, Duration) = (0.9, Duration::from_millis(1500));
/// The same for the way back. The gap keeps a link from changing sides with every report.
const COOL: (f64, Duration) = (0.6, Duration::from_secs(5));

/// A link that fails again within this time is flapping. It also bounds the link's rest.
const FLAPPING: Duration = Duration::from_secs(60);

/// The link that leaves by a port, unless that is an edge port.
pub(crate) fn link_at(topology: &Topology, at: Endpoint) -> Option<&Adjacency> {
    let links = topology.neighbours(at.switch);
    links.binary_search_by_key(&at.port, |link| link.port).ok().map(|place| &links[place])
}

/// Every link, in the order of [`Topology::links`].
pub(crate) fn link_ids(topology: &Topology) -> impl Iterator<Item = LinkId> {
    topology.links().iter().filter_map(|link| Some(link_at(topology, link.a)?.link))
}

/// The links that are to be avoided.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Forbidden {
    /// Those that are down, lead to a lost switch, or were forbidden by hand.
    pub(crate) failed: BTreeSet<LinkId>,
    pub(crate) overloaded: BTreeSet<LinkId>,
    /// Those that are up again, but have failed too often to be trusted yet. New flows may use them.
    pub(crate) resting: BTreeSet<LinkId>,
}

impl Forbidden {
    pub(crate) fn all(&self) -> BTreeSet<LinkId> {
        self.failed.iter().chain(&self.overloaded).chain(&self.resting).copied().collect()
    }

    /// How a link stands, in a word.
    pub(crate) fn state(&self, link: LinkId) -> &'static str {
        let sets =
            [(&self.failed, "down"), (&self.overloaded, "overloaded"), (&self.resting, "resting")];
        sets.into_iter().find(|(set, _)| set.contains(&link)).map_or("up", |(_, word)| word)
    }
}

/// What is known of one link.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    id: LinkId,
    /// Each end, and its last report.
    ends: [(Endpoint, Option<LinkReport>); 2],
    stated_kbps: Option<u64>,
    is_barred: bool,
    is_broken: bool,
    /// When it last came back, and how long it had to rest then.
    back: Option<Instant>,
    rest: Duration,
    is_overloaded: bool,
    /// Since when its load has spoken against `is_overloaded`.
    turning: Option<Instant>,
}

impl Link {
    fn reports(&self) -> impl Iterator<Item = &LinkReport> {
        self.ends.iter().filter_map(|(_, report)| report.as_ref())
    }

    /// The lowest speed that the topology or an interface tells.
    pub(crate) fn speed_kbps(&self) -> Option<u64> {
        let told = self.reports().filter_map(|report| report.speed_kbps);
        told.chain(self.stated_kbps).filter(|&kbps| kbps > 0).min()
    }

    /// One way. An agent's own slowness only ever adds to what it measures.
    pub(crate) fn delay(&self) -> Option<Duration> {
        self.reports().filter_map(|report| report.delay).min()
    }

    /// What one end is sending.
    pub(crate) fn sent_kbps(&self, from: Endpoint) -> u64 {
        let report = self.ends.iter().find(|(end, _)| *end == from).and_then(|(_, report)| *report);
        report.map_or(0, |report| report.sent_kbps)
    }

    /// What its busier direction carries.
    pub(crate) fn busier_kbps(&self) -> Option<u64> {
        self.reports().map(|report| report.sent_kbps).max()
    }

    /// The part of its speed which that is, if the speed is known.
    pub(crate) fn load(&self) -> Option<f64> {
        Some(self.busier_kbps()? as f64 / self.speed_kbps()? as f64)
    }

    fn review_failure(&mut self, is_broken: bool, now: Instant) {
        match (self.is_broken, is_broken) {
            (false, true) if self.back.is_some_and(|back| now - back < FLAPPING) => {
                self.rest = (self.rest * 2).clamp(Duration::from_secs(1), FLAPPING);
            }
            (false, true) => self.rest = Duration::ZERO,
            (true, false) => self.back = Some(now),
            _ => {}
        }
        self.is_broken = is_broken;
    }

    fn review_load(&mut self, now: Instant) {
        let load = self.load().unwrap_or(0.0);
        let (is_turning, time) =
            if self.is_overloaded { (load < COOL.0, COOL.1) } else { (load > HOT.0, HOT.1) };
        self.turning = is_turning.then(|| self.turning.unwrap_or(now));
        if self.turning.take_if(|since| now - *since >= time).is_some() {
            self.is_overloaded = !self.is_overloaded;
        }
    }
}

/// What is known of every link.
#[derive(Clone, Debug)]
pub(crate) struct Links(Vec<Link>);

impl Links {
    pub(crate) fn new(topology: &Topology) -> Self {
        let link = |id| {
            let link = topology.link(id);
            Link {
                id,
                ends: [(link.a, None), (link.b, None)],
                stated_kbps: link.wire.mbps.map(|mbps| (mbps * 1000.0).ceil() as u64),
                is_barred: false,
                is_broken: false,
                back: None,
                rest: Duration::ZERO,
                is_overloaded: false,
                turning: None,
            }
        };
        Self(link_ids(topology).map(link).collect())
    }

    pub(crate) fn get(&self, id: LinkId) -> &Link {
        &self.0[id.index()]
    }

    /// Takes a switch's reports in place of its last ones, and says whether any link's state or
    /// speed differs. A switch that is away has none.
    pub(crate) fn report(
        &mut self,
        topology: &Topology,
        switch: SwitchId,
        reports: &[LinkReport],
    ) -> bool {
        let state = |it: &Option<LinkReport>| it.map(|report| (report.up, report.speed_kbps));
        let mut differs = false;
        for link in topology.neighbours(switch) {
            let new = reports.iter().find(|report| report.port == link.port).copied();
            let ends = &mut self.0[link.link.index()].ends;
            let (_, last) = &mut ends[usize::from(ends[0].0 == link.peer)];
            differs |= state(last) != state(&new);
            *last = new;
        }
        differs
    }

    /// Forbids a link by hand, or allows it again.
    pub(crate) fn bar(&mut self, id: LinkId, is_barred: bool) {
        self.0[id.index()].is_barred = is_barred;
    }

    pub(crate) fn is_barred(&self, id: LinkId) -> bool {
        self.get(id).is_barred
    }

    /// Judges every link by its last reports.
    pub(crate) fn review(&mut self, is_lost: impl Fn(SwitchId) -> bool, now: Instant) -> Forbidden {
        let mut forbidden = Forbidden::default();
        for link in &mut self.0 {
            let is_down = link.reports().any(|report| !report.up);
            link.review_failure(is_down || link.ends.iter().any(|(at, _)| is_lost(at.switch)), now);
            link.review_load(now);
            if link.is_broken || link.is_barred {
                forbidden.failed.insert(link.id);
            } else if link.is_overloaded {
                forbidden.overloaded.insert(link.id);
            } else if link.back.is_some_and(|back| now < back + link.rest) {
                forbidden.resting.insert(link.id);
            }
        }
        forbidden
    }

    /// The mean of the delays that have been measured.
    pub(crate) fn mean_delay(&self) -> Option<Duration> {
        let delays = || self.0.iter().filter_map(Link::delay);
        delays().sum::<Duration>().checked_div(delays().count() as u32)
    }
}
