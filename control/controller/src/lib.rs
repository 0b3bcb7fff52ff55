//! The fabric controller, after SoftRing (Hu et al., sections IV to VII) and Mazu (He et al.,
//! sections 5 and 6.1).
//!
//! A [`Controller`] gives every switch a waiting loop and a proxy, and every new flow a shortest
//! path, last hop first. It fits the loops to what it measures, and moves loops and paths off links
//! that fail or are overloaded. It answers ARP and neighbour solicitations, and floods nothing. It
//! keeps nothing about loops or paths that it cannot read back or work out again, so it can be
//! restarted at any time. It writes policy tables only when asked to, through [`policy`]. With a
//! [`Store`] it also keeps that policy in force, and can be one of several, on [`standby`]. It
//! shows its fabric on a [`WebPage`], and tells of misses and drops through [`status`].

mod error;
mod flow;
mod gauges;
mod hosts;
mod keeper;
mod lines;
mod links;
mod memory;
mod metrics;
mod monitor;
mod neighbour;
mod options;
mod page;
mod paths;
pub mod policy;
mod reactor;
mod service;
mod session;
mod setup;
mod shared;
pub mod standby;
pub mod status;
#[cfg(test)]
mod tests;
mod updates;
mod writes;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;

use ringway_schedule::SwitchCosts;
use ringway_store::Store;
use ringway_topology::{SwitchId, Topology};
use rustc_hash::FxHashMap;
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

pub use crate::error::Error;
use crate::keeper::Keeper;
use crate::memory::Memory;
pub use crate::options::{EarlyRelease, Miss, Options, Proxies, Share};
pub use crate::page::WebPage;
use crate::session::Session;
use crate::shared::Shared;

/// Where a controller takes requests unless it is told otherwise.
pub const DEFAULT_ADDRESS: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 9550);

/// A running controller. Dropping it stops it, and leaves every switch as it is.
pub struct Controller {
    shared: Arc<Shared>,
    fatal: mpsc::Receiver<Error>,
    tasks: JoinSet<()>,
}

impl Controller {
    /// Starts planning the loops and connecting to the agents, on the current Tokio runtime.
    pub fn start(topology: Topology, options: &Options) -> Result<Self, Error> {
        Self::start_with(topology, options, |_| Ok(()))
    }

    /// Starts where the last controller with this store stopped: it ends that one's update, and
    /// gives each switch that connects what it lacks. Drop it when the store is [lost](Store::lost).
    pub async fn recover(
        topology: Topology,
        options: &Options,
        store: Store,
    ) -> Result<Self, Error> {
        let (records, options, own) = (store.load().await?, options.clone(), store.clone());
        // A large policy takes a while to decode, and a lease must be renewed meanwhile.
        let recall = move |shared: &mut Shared| {
            shared.desk = policy::Desk::recall(&shared.topology, &records)?.into();
            shared.memory = Memory::recall(own, &records)?;
            memory::notes::recall(shared, &records)
        };
        let mut controller = blocking(move || Self::start_with(topology, &options, recall)).await?;
        controller.tasks.spawn(policy::recovery::run(controller.shared.clone()));
        controller.tasks.spawn(memory::notes::keep(controller.shared.clone(), store));
        Ok(controller)
    }

    /// Finds what is wrong with a topology or options, as starting would, but starts nothing.
    pub fn check(topology: &Topology, options: &Options) -> Result<(), Error> {
        agents(topology).and_then(|_| keeper::proxies::choose(topology, options)).map(drop)
    }

    fn start_with(
        topology: Topology,
        options: &Options,
        recall: impl FnOnce(&mut Shared) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let (agents, keeping) = (agents(&topology)?, keeper::proxies::choose(&topology, options)?);
        let (tell, news) = mpsc::unbounded_channel();
        let (request, requests) = mpsc::unbounded_channel();
        let (report, fatal) = mpsc::channel(1);
        let mut shared = Shared::new(topology, options, tell);
        recall(&mut shared)?;
        let shared = Arc::new(shared);
        let mut tasks = JoinSet::new();
        tasks.spawn(Keeper::new(shared.clone(), keeping).run(news, request));
        let own = shared.clone();
        tasks.spawn(async move { own.writes.keep_time().await });
        tasks.spawn(paths::reroute::run(shared.clone(), requests));
        for (id, (name, address)) in shared.topology.switch_ids().zip(agents) {
            tasks.spawn(Session { shared: shared.clone(), id, name, address }.run(report.clone()));
        }
        Ok(Self { shared, fatal, tasks })
    }

    /// Says what a switch's writes cost, as probing has learnt it. Writes are then ordered to suit
    /// it, and rerouting spares it if it is slow.
    pub fn set_costs(&self, switch: SwitchId, costs: SwitchCosts) {
        self.shared.writes.set_costs(switch, costs);
    }

    /// Starts taking requests. Whoever can connect to `listener` can change the fabric.
    pub fn serve(&mut self, listener: TcpListener) {
        self.tasks.spawn(service::serve(self.shared.clone(), listener));
    }

    /// Starts serving Prometheus metrics at `/metrics`.
    pub fn serve_metrics(&mut self, listener: TcpListener) {
        let shared = self.shared.clone();
        self.tasks.spawn(async move {
            let served = ringway_metrics::serve(listener, move || Ok(metrics::page(&shared))).await;
            served.unwrap_or_else(|error| tracing::warn!("metrics are served no more: {error}"));
        });
    }

    /// Has `page` show this controller's fabric, and puts its URL in the [`status::Report`].
    pub fn show_on(&self, page: &WebPage) {
        *self.shared.page.lock() = Some(page.url().into());
        page.show(&self.shared);
    }

    /// Waits until every switch has been set up, however long an agent takes to appear.
    pub async fn ready(&mut self) -> Result<(), Error> {
        let mut view = self.shared.view.subscribe();
        let set_up = async {
            let _ = view.wait_for(|view| view.is_settled).await;
            self.shared.memory.caught_up().await;
        };
        tokio::select! {
            biased;
            Some(error) = self.fatal.recv() => Err(error),
            () = set_up => {
                // From here on, one switch's trouble is no reason to leave the others.
                self.fatal.close();
                Ok(())
            }
        }
    }

    /// Never returns, but passes on the panic of a task, whose work would go undone.
    pub async fn run(mut self) -> std::convert::Infallible {
        while let Some(ended) = self.tasks.join_next().await {
            ended.unwrap_or_else(|failure| std::panic::resume_unwind(failure.into_panic()));
        }
        std::future::pending().await
    }
}

/// Each switch's name and address.
fn agents(topology: &Topology) -> Result<Vec<(String, String)>, Error> {
    let mut owners = FxHashMap::default();
    let mut agents = Vec::new();
    for switch in topology.switches() {
        let name = switch.name.clone();
        let Some(address) = &switch.address else { return Err(Error::NoAddress(name)) };
        if let Some(owner) = owners.insert(address, &switch.name) {
            return Err(Error::SameAddress(owner.clone(), name));
        }
        agents.push((name, address.clone()));
    }
    Ok(agents)
}

fn find_switch(topology: &Topology, name: &str) -> Result<SwitchId, Error> {
    let names = topology.switches().iter().map(|switch| switch.name.as_str());
    let unknown = || Error::NoSwitch(name.into(), ringway_input::suggestion(name, names));
    topology.find_switch(name).ok_or_else(unknown)
}

fn millis(time: std::time::Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("plain data can be written as JSON")
}

/// Does long work on another thread, while misses go on being answered.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(|failure| failure.try_into_panic()) {
        Ok(done) => done,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and this task with it.
        Err(Err(_)) => std::future::pending().await,
    }
}
