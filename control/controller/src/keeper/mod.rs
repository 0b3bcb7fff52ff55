//! The one task that watches the whole fabric, and says what each switch is to hold besides rules.

pub(crate) mod budget;
pub(crate) mod layout;
pub(crate) mod proxies;
pub(crate) mod rollout;
pub(crate) mod tuning;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use ringway_flow::fabric::{LinkReport, LoopId};
use ringway_topology::{LinkId, SwitchId, Topology};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{MissedTickBehavior, interval_at};

use self::budget::Budget;
use self::layout::Layout;
use self::proxies::Keeping;
use self::rollout::{Goal, Presence, Rollout};
use self::tuning::Tuning;
use crate::links::{Forbidden, Links};
use crate::paths::reroute::Request;
use crate::setup::Setup;
use crate::status::Reroute;
use crate::{Miss, Options, Shared};

/// How often measurements are looked at: soon enough to stretch a hold time that is running out.
const TICK: Duration = Duration::from_millis(250);

/// While a link stays overloaded, flows are moved off it this often: after two more reports.
const RELIEF: Duration = Duration::from_millis(2500);

/// What the keeper is told.
pub(crate) enum News {
    /// A switch is connected, and takes its orders here.
    Connected(SwitchId, watch::Sender<Setup>),
    Presence(SwitchId, Presence),
    Links(SwitchId, Vec<LinkReport>),
    /// Links are forbidden by hand, or allowed again, by somebody who waits for the rerouting.
    Bar(Vec<LinkId>, bool, oneshot::Sender<Reroute>),
}

/// What the keeper has measured and chosen.
#[derive(Clone, Debug)]
pub(crate) struct View {
    pub(crate) links: Links,
    pub(crate) forbidden: Forbidden,
    pub(crate) tuning: Tuning,
    pub(crate) layout: Arc<Layout>,
    /// What each loop gets of its tightest link.
    pub(crate) loop_kbps: BTreeMap<LoopId, u64>,
    /// Whether every switch is connected, and holds all that it should.
    pub(crate) is_settled: bool,
}

impl View {
    pub(crate) fn new(topology: &Topology, options: &Options, now: Instant) -> Self {
        let (links, (forbidden, layout, loop_kbps)) = (Links::new(topology), Default::default());
        let tuning = Tuning::new(topology.switches().len(), options, now);
        Self { links, forbidden, tuning, layout, loop_kbps, is_settled: false }
    }
}

pub(crate) struct Keeper {
    shared: Arc<Shared>,
    keeping: Vec<Keeping>,
    view: View,
    rollout: Rollout,
    orders: Vec<Option<watch::Sender<Setup>>>,
    /// Whether something has happened that may change what a switch is to hold.
    is_stale: bool,
    /// The rerouting that is to be asked for, and when that was last done.
    reroute: Option<Request>,
    rerouted: Instant,
}

impl Keeper {
    pub(crate) fn new(shared: Arc<Shared>, keeping: Vec<Keeping>) -> Self {
        let (view, now) = (View::clone(&shared.view()), Instant::now());
        let (rollout, orders) = (Rollout::new(keeping.len(), now), vec![None; keeping.len()]);
        Self {
            shared,
            keeping,
            view,
            rollout,
            orders,
            is_stale: true,
            reroute: None,
            rerouted: now,
        }
    }

    pub(crate) async fn run(
        mut self,
        mut news: mpsc::UnboundedReceiver<News>,
        rerouter: mpsc::UnboundedSender<Request>,
    ) {
        let mut ticks = interval_at(tokio::time::Instant::now() + TICK, TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut heard = Vec::new();
        loop {
            self.review_links(Instant::now());
            if let Some(request) = self.reroute.take() {
                // Paths do not wait for loops to be planned.
                self.publish();
                let _ = rerouter.send(request);
            }
            self.mend_loops().await;
            if std::mem::take(&mut self.is_stale) {
                self.give_orders(Instant::now());
            }
            self.publish();
            while !self.is_stale {
                tokio::select! {
                    _ = ticks.tick() => {
                        self.tune(Instant::now());
                        break;
                    }
                    _ = news.recv_many(&mut heard, usize::MAX) => {}
                }
                heard.drain(..).for_each(|news| self.hear(news, Instant::now()));
            }
        }
    }

    fn publish(&self) {
        self.shared.view.send_replace(Arc::new(self.view.clone()));
    }

    fn hear(&mut self, news: News, now: Instant) {
        let topology = &self.shared.topology;
        match news {
            News::Links(switch, reports) => {
                self.is_stale |= self.view.links.report(topology, switch, &reports);
                return;
            }
            News::Connected(switch, orders) => {
                self.orders[switch.index()] = Some(orders);
                // Its rules may be from before a failure.
                self.reroute.get_or_insert_default();
            }
            News::Presence(switch, presence) => {
                if !matches!(presence, Presence::Here { .. }) {
                    self.view.links.report(topology, switch, &[]);
                }
                self.rollout.note(switch, presence, now);
            }
            News::Bar(links, is_barred, waiting) => {
                links.into_iter().for_each(|link| self.view.links.bar(link, is_barred));
                self.reroute.get_or_insert_default().waiting.push(waiting);
            }
        }
        self.is_stale = true;
    }

    fn tune(&mut self, now: Instant) {
        let (reading, delay) = (self.shared.gauges.read(), self.view.links.mean_delay());
        self.is_stale |= self.view.tuning.follow(&reading, delay, now) | self.rollout.is_due(now);
    }

    fn review_links(&mut self, now: Instant) {
        let new = self.view.links.review(|switch| self.rollout.is_lost(switch, now), now);
        let old = &self.view.forbidden;
        if new != *old {
            self.log_changes(&new);
            self.shared.routes.send_replace(Arc::new(self.shared.routes().avoiding(&new)));
            let still = new.all();
            let returned = old.failed.union(&old.resting).filter(|link| !still.contains(link));
            self.reroute.get_or_insert_default().returned.extend(returned);
            (self.view.forbidden, self.is_stale, self.rerouted) = (new, true, now);
        } else if !new.overloaded.is_empty() && now - self.rerouted >= RELIEF {
            self.reroute.get_or_insert_default();
            self.rerouted = now;
        }
    }

    fn log_changes(&self, new: &Forbidden) {
        // Nothing can be done about them while no switch is connected, as when standing by.
        let topology = &self.shared.topology;
        if topology.switch_ids().all(|switch| self.rollout.holds(switch).is_none()) {
            return;
        }
        let old = &self.view.forbidden;
        let links: BTreeSet<_> = &old.all() | &new.all();
        for link in links.into_iter().filter(|&link| old.state(link) != new.state(link)) {
            let [a, b] =
                [topology.link(link).a, topology.link(link).b].map(|at| self.shared.name(at));
            let state = new.state(link);
            tracing::info!(a, b, state, "the link from {a} to {b} is {state}");
        }
    }

    async fn mend_loops(&mut self) {
        let (max_len, forbidden) = (self.view.tuning.max_len(), self.view.forbidden.all());
        if self.shared.options.miss == Miss::Loop && !self.view.layout.is_for(max_len, &forbidden) {
            let (shared, layout) = (self.shared.clone(), self.view.layout.clone());
            let mend = move || layout.mend(&shared.topology, max_len, forbidden);
            self.view.layout = Arc::new(crate::blocking(mend).await);
        }
    }

    fn give_orders(&mut self, now: Instant) {
        let Shared { topology, options, .. } = &*self.shared;
        let View { links, tuning, layout, .. } = &self.view;
        let budget = &Budget::new(topology, options, links, tuning, layout);
        let (miss, hold, keeping) = (options.miss, tuning.hold(), &self.keeping[..]);
        let steps = self.rollout.next(&Goal { topology, miss, hold, keeping, layout, budget }, now);
        let mut is_settled = true;
        for ((switch, step), orders) in topology.switch_ids().zip(steps).zip(&self.orders) {
            let holds = self.rollout.holds(switch);
            is_settled &= holds == step.as_ref() && holds.is_some_and(|it| it.is_complete);
            if let (Some(step), Some(orders)) = (step, orders)
                && *orders.borrow() != step
            {
                orders.send_replace(step);
            }
        }
        self.view.loop_kbps = layout.rings.iter().map(|it| (it.id, budget.ring_kbps(it))).collect();
        self.view.is_settled = is_settled;
    }
}
