//! The fabric controller, after SoftRing (Hu et al., sections IV to VI).
//!
//! A [`Controller`] gives every switch a waiting loop, and every new flow a shortest path, last hop
//! first. It answers ARP and neighbour solicitations, and floods nothing. It writes no policy table,
//! and keeps nothing that it cannot work out again from the topology, so it can be restarted at any
//! time.

mod flow;
mod hosts;
mod neighbour;
mod options;
mod reactor;
mod routes;
mod session;
mod setup;
mod startup;
#[cfg(test)]
mod tests;
mod writer;

use std::sync::Arc;
use std::time::Duration;

use ringway_topology::Topology;
use rustc_hash::FxHashMap;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

pub use crate::options::{Miss, Options};
use crate::routes::Routes;
use crate::session::Session;
use crate::startup::{Stage, Startup};
use crate::writer::Queue;

/// Why a controller cannot run its fabric.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The topology does not say where a switch's agent is.
    #[error(
        "switch {0} has no address; give each switch its agent's, as in \
         \"address\": \"127.0.0.1:9559\", or start the whole fabric with `ringway lab up`"
    )]
    NoAddress(String),
    /// Two switches name one agent.
    #[error("switches {0} and {1} have the same address; each needs an agent of its own")]
    SameAddress(String, String),
    /// An agent cannot be what the topology says that it is.
    #[error("switch {name}: {cause}")]
    Switch {
        /// The switch's name.
        name: String,
        /// What is wrong with it.
        cause: String,
    },
}

/// A running controller. Dropping it stops it, and leaves every switch as it is.
pub struct Controller {
    shared: Arc<Shared>,
    fatal: mpsc::Receiver<Error>,
    sessions: JoinSet<()>,
}

/// What the sessions of all switches have in common.
struct Shared {
    routes: Routes,
    /// By switch.
    queues: Vec<Queue>,
    startup: Startup,
    answer_delay: Duration,
}

impl Controller {
    /// Plans the loops and starts connecting to the agents, on the current Tokio runtime.
    pub fn start(topology: Topology, options: &Options) -> Result<Self, Error> {
        let agents = agents(&topology)?;
        let switches = topology.switch_ids().zip(setup::plan(&topology, options));
        let shared = Arc::new(Shared {
            queues: topology.switch_ids().map(|_| Queue::default()).collect(),
            startup: Startup::new(agents.len()),
            routes: Routes::new(topology, options.idle_timeout),
            answer_delay: options.answer_delay,
        });
        let (report, fatal) = mpsc::channel(1);
        let mut sessions = JoinSet::new();
        for ((id, wanted), (name, address)) in switches.zip(agents) {
            let session = Session { shared: shared.clone(), id, name, address, wanted };
            sessions.spawn(session.run(report.clone()));
        }
        Ok(Self { shared, fatal, sessions })
    }

    /// Waits until every switch has been set up, however long an agent takes to appear.
    pub async fn ready(&mut self) -> Result<(), Error> {
        tokio::select! {
            () = self.shared.startup.all_finished(Stage::Entrance) => {
                // From here on, one switch's trouble is no reason to leave the others.
                self.fatal.close();
                Ok(())
            }
            Some(error) = self.fatal.recv() => Err(error),
        }
    }

    /// Never returns, but passes on the panic of a session, whose switch would go unserved.
    pub async fn run(mut self) -> std::convert::Infallible {
        if let Some(Err(failure)) = self.sessions.join_next().await {
            std::panic::resume_unwind(failure.into_panic());
        }
        std::future::pending().await
    }
}

impl Shared {
    async fn delay(&self) {
        // Even a sleep of no length lasts until the timer's next tick.
        if !self.answer_delay.is_zero() {
            tokio::time::sleep(self.answer_delay).await;
        }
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
