//! What the controller's tasks have in common.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use ringway_topology::{Endpoint, SwitchId, Topology};
use tokio::sync::{mpsc, watch};

use crate::Options;
use crate::gauges::Gauges;
use crate::hosts::Hosts;
use crate::keeper::{News, View};
use crate::memory::Memory;
use crate::monitor::{Agents, Misses};
use crate::paths::claims::Claims;
use crate::paths::install::Complaints;
use crate::paths::routes::Routes;
use crate::policy::Desk;
use crate::status::Reroute;
use crate::updates::Updates;
use crate::writes::Writes;

pub(crate) struct Shared {
    pub(crate) topology: Arc<Topology>,
    pub(crate) options: Options,
    pub(crate) hosts: Arc<Hosts>,
    pub(crate) writes: Writes,
    pub(crate) memory: Memory,
    pub(crate) desk: tokio::sync::Mutex<Desk>,
    pub(crate) gauges: Gauges,
    pub(crate) updates: Updates,
    pub(crate) agents: Agents,
    pub(crate) misses: Misses,
    /// The URL of the web page that shows this controller.
    pub(crate) page: Mutex<Option<String>>,
    pub(crate) claims: Claims,
    pub(crate) complaints: Complaints,
    pub(crate) last_reroute: Mutex<Option<Reroute>>,
    /// Only the keeper changes these two.
    pub(crate) routes: watch::Sender<Arc<Routes>>,
    pub(crate) view: watch::Sender<Arc<View>>,
    news: mpsc::UnboundedSender<News>,
}

impl Shared {
    pub(crate) fn new(
        topology: Topology,
        options: &Options,
        news: mpsc::UnboundedSender<News>,
    ) -> Self {
        let (hosts, switches) = (Arc::new(Hosts::new(topology.hosts())), topology.switches().len());
        let topology = Arc::new(topology);
        let routes = Routes::new(topology.clone(), hosts.clone(), options.idle_timeout);
        Self {
            options: options.clone(),
            writes: Writes::new(switches, options.guard_time),
            memory: Memory::default(),
            desk: Desk::default().into(),
            gauges: Gauges::new(switches),
            updates: Updates::default(),
            agents: Agents::new(switches),
            misses: Misses::new(switches),
            page: Mutex::new(None),
            claims: Claims::default(),
            complaints: Complaints::new(switches),
            last_reroute: Mutex::new(None),
            routes: watch::Sender::new(routes.into()),
            view: watch::Sender::new(View::new(&topology, options, Instant::now()).into()),
            topology,
            hosts,
            news,
        }
    }

    pub(crate) fn routes(&self) -> Arc<Routes> {
        self.routes.borrow().clone()
    }

    pub(crate) fn view(&self) -> Arc<View> {
        self.view.borrow().clone()
    }

    /// The hold time that is now in force.
    pub(crate) fn hold(&self) -> Duration {
        self.view.borrow().tuning.hold()
    }

    /// Tells the keeper, which ends only with the controller.
    pub(crate) fn tell(&self, news: News) {
        let _ = self.news.send(news);
    }

    /// Returns once this controller has been dropped, though a connection may still hold this.
    pub(crate) async fn ended(&self) {
        self.news.closed().await;
    }

    pub(crate) fn switch_name(&self, id: SwitchId) -> String {
        self.topology.switch(id).name.clone()
    }

    /// A port as a topology file names it.
    pub(crate) fn name(&self, at: Endpoint) -> String {
        format!("{}-p{}", self.topology.switch(at.switch).name, at.port)
    }

    /// Waits out [`Options::answer_delay`].
    pub(crate) async fn delay(&self) {
        // Even a sleep of no length lasts until the timer's next tick.
        if !self.options.answer_delay.is_zero() {
            tokio::time::sleep(self.options.answer_delay).await;
        }
    }
}
