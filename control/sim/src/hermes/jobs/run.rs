//! The discrete events of one run: transfers start, get their rules, are moved and end.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::Duration;

use ringway_placement::{Demand, Network, Options};
use ringway_topology::Endpoint;

use super::fluid::{Fluid, Lane};
use super::switches::{Rules, Switches};
use super::traffic::Traffic;
use crate::Error;

/// How often the application looks for congestion.
const PERIOD: Duration = Duration::from_millis(100);

/// A flow is moved only to a path with room for this many times its present rate.
const GAIN: f64 = 1.25;

/// What the controller does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Application {
    /// The paper's: flows start at once on default routes, and congested ones are moved.
    Rerouting,
    /// Each flow waits for rules of its own.
    OnDemand,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Start(usize),
    /// The transfer's next path has all its rules.
    Installed(usize),
    Review,
}

type Path = Vec<Endpoint>;

#[derive(Default)]
struct Progress {
    rules: Option<Rules>,
    next: Option<(Path, Rules)>,
    end: Option<Duration>,
}

struct Run<'a, 'b> {
    traffic: &'a Traffic,
    application: Application,
    switches: &'a mut Switches<'b>,
    /// The lanes that leave by each port, numbered in this order. The hosts' ways in follow.
    ports: Vec<Endpoint>,
    lanes: BTreeMap<Endpoint, Lane>,
    fluid: Fluid,
    progress: Vec<Progress>,
    events: BinaryHeap<Reverse<(Duration, Event)>>,
    /// Whether a review is to come. One is due only after a change.
    is_review_due: bool,
}

/// When each transfer ends.
pub(super) fn run(
    traffic: &Traffic,
    application: Application,
    switches: &mut Switches,
) -> Result<Vec<Duration>, Error> {
    let mut run = Run::new(traffic, application, switches);
    loop {
        let next = run.events.peek().map(|event| event.0);
        match (run.fluid.run(next.map_or(Duration::MAX, |it| it.0)), next) {
            (Some((id, now)), _) => run.end(id, now)?,
            (None, Some((now, event))) => {
                run.events.pop();
                run.handle(event, now)?;
            }
            (None, None) => break,
        }
    }
    Ok(run.progress.iter().map(|it| it.end.unwrap_or(Duration::MAX)).collect())
}

impl<'a, 'b> Run<'a, 'b> {
    fn new(traffic: &'a Traffic, application: Application, switches: &'a mut Switches<'b>) -> Self {
        let (links, hosts) = (traffic.topology.links().iter(), traffic.topology.hosts());
        let arcs = links.flat_map(|it| {
            [it.a, it.b].map(|end| (end, it.wire.mbps.unwrap_or(traffic.link_mbps)))
        });
        let (ports, mut capacities): (Vec<_>, Vec<_>) =
            arcs.chain(hosts.iter().map(|host| (host.at, traffic.host_mbps))).unzip();
        capacities.extend(hosts.iter().map(|_| traffic.host_mbps));
        let starts = traffic.transfers.iter().enumerate();
        Self {
            traffic,
            application,
            switches,
            lanes: ports.iter().copied().zip(0..).collect(),
            ports,
            fluid: Fluid::new(capacities),
            progress: traffic.transfers.iter().map(|_| Progress::default()).collect(),
            events: starts.map(|(id, it)| Reverse((it.start, Event::Start(id)))).collect(),
            is_review_due: false,
        }
    }

    fn handle(&mut self, event: Event, now: Duration) -> Result<(), Error> {
        let routes = &self.traffic.routes;
        match (event, self.application) {
            (Event::Start(id), Application::OnDemand) => {
                self.install(id, routes[id].clone(), now)?
            }
            (Event::Start(id), Application::Rerouting) => self.send(id, &routes[id]),
            (Event::Installed(id), _) => self.switch_over(id, now)?,
            (Event::Review, _) => return self.review(now),
        }
        self.call_for_review(now);
        Ok(())
    }

    fn call_for_review(&mut self, now: Duration) {
        if self.application == Application::Rerouting
            && !std::mem::replace(&mut self.is_review_due, true)
        {
            let since = Duration::from_nanos((now.as_nanos() % PERIOD.as_nanos()) as u64);
            self.events.push(Reverse((now - since + PERIOD, Event::Review)));
        }
    }

    fn send(&mut self, id: usize, path: &[Endpoint]) {
        let transfer = &self.traffic.transfers[id];
        let way_in = self.lanes[&transfer.demand.from] + self.traffic.topology.hosts().len();
        let lanes = path.iter().map(|hop| self.lanes[hop]).chain([way_in]).collect();
        self.fluid.send(id, lanes, transfer.megabits);
    }

    fn install(&mut self, id: usize, path: Path, now: Duration) -> Result<(), Error> {
        let (rules, done) = self.switches.install(&path, now)?;
        self.progress[id].next = Some((path, rules));
        self.events.push(Reverse((done, Event::Installed(id))));
        Ok(())
    }

    fn switch_over(&mut self, id: usize, now: Duration) -> Result<(), Error> {
        // A transfer that has ended meanwhile has no next path.
        let Some((path, rules)) = self.progress[id].next.take() else { return Ok(()) };
        self.send(id, &path);
        self.switches.remove(self.progress[id].rules.replace(rules), now)
    }

    fn end(&mut self, id: usize, now: Duration) -> Result<(), Error> {
        self.call_for_review(now);
        let ended = Progress { end: Some(now), ..Progress::default() };
        let Progress { rules, next, .. } = std::mem::replace(&mut self.progress[id], ended);
        self.switches.remove(rules, now)?;
        self.switches.remove(next.map(|(_, rules)| rules), now)
    }

    /// Asks flow engineering for better paths for the flows that a link between switches holds back.
    fn review(&mut self, now: Duration) -> Result<(), Error> {
        self.is_review_due = false;
        let (topology, flows) = (&self.traffic.topology, self.fluid.flows());
        let arcs = &self.ports[..2 * topology.links().len()];
        let is_free = |&(&id, _): &(&usize, _)| self.progress[id].next.is_none();
        let congested = flows.iter().filter(is_free).filter(|(_, flow)| {
            let others = flows.values().filter(|it| it.lanes.contains(&flow.bottleneck));
            flow.bottleneck < arcs.len() && others.count() > 1
        });
        let wants = |(&id, flow): (&usize, &super::fluid::Flow)| {
            let mut demand = self.traffic.transfers[id].demand.clone();
            demand.mbps = GAIN * flow.mbps;
            (id, demand)
        };
        let (ids, demands): (Vec<_>, Vec<Demand>) = congested.map(wants).unzip();
        if ids.is_empty() {
            return Ok(());
        }
        let (mut network, mut options) = (Network::new(topology), Options::default());
        network.assume_mbps(self.traffic.link_mbps);
        for flow in flows.values() {
            let ports = flow.lanes.iter().filter_map(|&lane| arcs.get(lane));
            ports.for_each(|&port| network.carry(port, flow.mbps));
        }
        (options.detour, options.effort) = (Some(1), 0);
        let paths = ids.into_iter().zip(network.route(&demands, &options).paths);
        paths
            .filter_map(|(id, path)| Some((id, path.ok()?)))
            .try_for_each(|(id, path)| self.install(id, path, now))
    }
}
