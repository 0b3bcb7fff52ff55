//! The agent of one switch: a P4Runtime server over logical tables, and a target beneath them.
//!
//! A write returns once packets see it, and one that fails changes nothing. Migration and timeouts
//! run on one thread that sleeps until they are due, so an idle agent does no work. The tables
//! are those of the Hermes paper, whose section 7 is [`qos`]. Packets that wait for a rule are kept
//! by the proxy of the Mazu paper, on a thread of its own.

mod delays;
mod device;
mod downlink;
mod inserts;
mod links;
mod metrics;
mod proxy;
pub mod qos;
mod relay;
mod state;
mod store;
mod switch;
mod uplink;

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Instant;

use ringway_flow::Port;
use ringway_p4runtime::Server;
use ringway_table::{Costs, Overlap};
use ringway_target::{Config, Error, Target};
use tokio::net::TcpListener;
use tokio::sync::watch;

use crate::device::Shared;
use crate::links::Links;
use crate::relay::Relay;
pub use crate::state::detach;
use crate::switch::Switch;
pub use crate::switch::tuned::tuned;
use crate::uplink::Uplink;

/// What an agent is started with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// Each port's interface.
    pub ports: BTreeMap<Port, String>,
    /// The most rules, over all tables: from 1 to [`Settings::MAX_CAPACITY`].
    pub capacity: usize,
    /// Whether a shadow hit is final.
    pub overlap: Overlap,
    /// What writes have been found to cost. By default the target says, or the agent measures it.
    pub costs: Option<Costs>,
    /// Where to keep every acknowledged entry, for the next agent to start with. If there are no
    /// `ports`, those of the last agent are taken.
    pub state_dir: Option<PathBuf>,
}

impl Settings {
    /// The capacity unless another is given.
    pub const DEFAULT_CAPACITY: usize = 1 << 17;
    /// The largest capacity.
    pub const MAX_CAPACITY: usize = 1 << 20;

    /// The default settings for a switch with these ports.
    pub fn new(ports: BTreeMap<Port, String>) -> Self {
        Self {
            ports,
            capacity: Self::DEFAULT_CAPACITY,
            overlap: Overlap::default(),
            costs: None,
            state_dir: None,
        }
    }
}

/// A switch that forwards. Dropping it takes the switch down, unless its target lasts.
pub struct Agent {
    shared: Arc<Shared>,
    server: Server,
    workers: Vec<JoinHandle<()>>,
    /// Closed when the thread of the tables ends.
    alive: watch::Sender<()>,
}

impl Agent {
    /// Starts a switch on the target that `open` gives.
    pub fn start(
        mut settings: Settings,
        open: impl FnOnce(Config) -> Result<Box<dyn Target>, Error>,
    ) -> Result<Self, Error> {
        let (capacity, most) = (settings.capacity, Settings::MAX_CAPACITY);
        if !(1..=most).contains(&capacity) {
            return Err(Error::Failed(format!("a capacity of {capacity} is not from 1 to {most}")));
        }
        let store = settings.state_dir.as_ref().map(|it| state::open(it, &mut settings.ports));
        let store = store.transpose()?;
        let uplink = Arc::new(Uplink::default());
        let sink = uplink.clone();
        let sink = Arc::new(move |packet| sink.packet(packet));
        let mut config = Config::new(settings.ports.clone(), capacity, sink);
        config.overlap = settings.overlap;
        let relay = Arc::new(Relay::new());
        let sink = relay.clone();
        config.tagged_sink = Arc::new(move |port, frame| sink.receive(port, frame));
        let target = open(config)?;

        let links = target.has_links().then(|| Links::open(&settings.ports));
        let (links, nudge) = links.transpose()?.unzip();
        let outlet = target.outlet();
        let mut switch = Switch::new(target, &settings, Instant::now());
        if let Some(store) = store {
            state::keep_ports(&store, &settings.ports)?;
            switch.restore(store, Instant::now())?;
        }
        switch.take_over()?;
        relay.downlink.set(Some(outlet));
        let shared = Arc::new(Shared::new(switch, relay.clone(), uplink.clone(), nudge));
        let (server, (alive, held)) = (Server::new(shared.clone()), watch::channel(()));
        *uplink.server.write() = Some(server.clone());

        let mut agent = Self { shared, server, workers: Vec::new(), alive };
        agent.spawn("tables", move |shared| {
            let _held = held;
            shared.work();
        })?;
        if let Some(links) = links {
            let own = relay.clone();
            agent.spawn("links", move |shared| links.work(shared, &own.delays))?;
            agent.spawn("proxy", move |_| relay.proxy.work())?;
        }
        Ok(agent)
    }

    fn spawn(
        &mut self,
        name: &str,
        work: impl FnOnce(&Shared) + Send + 'static,
    ) -> Result<(), Error> {
        let shared = self.shared.clone();
        let worker = std::thread::Builder::new().name(name.into()).spawn(move || work(&shared));
        let worker = worker.map_err(|it| Error::Failed(format!("cannot start a thread: {it}")))?;
        self.workers.push(worker);
        Ok(())
    }

    /// Serves Prometheus metrics at `/metrics`, until it is dropped.
    pub fn serve_metrics(
        &self,
        listener: TcpListener,
    ) -> impl Future<Output = io::Result<()>> + use<> {
        let shared = self.shared.clone();
        ringway_metrics::serve(listener, move || metrics::page(&shared).map_err(|it| it.message))
    }

    /// Serves P4Runtime and [`qos`], until it is dropped.
    pub async fn serve(&self, listener: TcpListener) -> io::Result<()> {
        let routes = qos::routes(self.shared.clone());
        tokio::select! {
            served = self.server.clone().serve_with(listener, routes) => served,
            () = self.alive.closed() => Err(io::Error::other("migration and timeouts have stopped")),
        }
    }
}

impl Drop for Agent {
    fn drop(&mut self) {
        self.shared.stop();
        // A panic there has been printed already.
        self.workers.drain(..).for_each(|worker| drop(worker.join()));
    }
}
