//! The switches that an agent can drive, behind one trait.
//!
//! A [`Target`] holds physical tables, loops and counters, and moves packets. It knows nothing of
//! logical rules, timeouts or P4Runtime clients. Every target runs the pipeline of
//! `docs/data-plane.md`, and leaves nothing behind when it is dropped, unless it was
//! opened to last.
//!
//! [`xdp`] and [`bmv2`] move real packets, with Hermes's shadow and main tables, SoftRing's waiting
//! loops and the way to Mazu's proxy. [`model`] has the timing of the papers' hardware switches.

pub mod bmv2;
mod config;
mod counts;
mod error;
pub mod model;
mod pacing;
pub mod tag;
pub mod xdp;

use std::sync::Arc;
use std::time::Duration;

use ringway_flow::fabric::{Counter, PacketOut};
use ringway_flow::{Port, TableId, Usage};
use ringway_table::{Costs, RuleId, Write};

pub use config::{Config, Fabric, PacketSink, TaggedSink};
pub use error::{Error, WriteError};

/// One switch's data plane. Calls may block briefly.
pub trait Target: Send {
    /// Its name on the command line.
    fn name(&self) -> &'static str;

    /// Whether packets see all of one [`Target::write`] or none of it.
    fn is_atomic(&self) -> bool;

    /// The most entries that each table's shadow part holds, on top of [`Config::capacity`].
    fn shadow_capacity(&self) -> usize;

    /// Makes the writes in order, and returns once packets see them.
    fn write(&mut self, writes: &[Write]) -> Result<(), WriteError>;

    /// Does background work, and says how soon it wants to be called again. It is also to be called
    /// after each write.
    fn maintain(&mut self) -> Result<Option<Duration>, Error>;

    /// The traffic of each of these rules, over all the entries that it has had.
    fn usage(&mut self, rules: &[RuleId]) -> Result<Vec<Usage>, Error>;

    /// Replaces the port roles, loops and miss policy. What is unchanged is not disturbed.
    fn set_fabric(&mut self, fabric: &Fabric) -> Result<(), Error>;

    /// Every counter, in the order of [`Counter::ALL`].
    fn counters(&mut self) -> Result<Vec<(Counter, u64)>, Error>;

    /// The way to send packets, which never waits for a write.
    fn outlet(&self) -> Arc<dyn Outlet>;

    /// Whether its ports are the interfaces of [`Config::ports`], whose links can be watched.
    fn has_links(&self) -> bool {
        false
    }

    /// The most entries that it holds, if it has a limit besides [`Config::capacity`].
    fn capacity(&self) -> Option<usize> {
        None
    }

    /// What its writes cost, if it knows. Otherwise the agent measures that when it needs to.
    fn costs(&self) -> Option<Costs> {
        None
    }

    /// Says whether a table has a guarantee. Its writes must then cost what [`Target::costs`] says.
    fn set_guaranteed(&mut self, _table: TableId, _guaranteed: bool) -> Result<(), Error> {
        Ok(())
    }

    /// Starts to forward, on a target that waits for its rules before it takes its ports over.
    fn take_over(&mut self) -> Result<(), Error> {
        Ok(())
    }

    /// The background work that each migrated rule needs when the switch is full, which timing a
    /// write does not show.
    fn merge_time(&self) -> Duration {
        Duration::ZERO
    }

    /// Makes writes that change no packet's fate. It may finish them in the background.
    fn migrate(&mut self, writes: &[Write]) -> Result<(), WriteError> {
        self.write(writes)
    }

    /// How long it still needs to finish the last [`Target::migrate`].
    fn backlog(&self) -> Duration {
        Duration::ZERO
    }
}

/// Sends a controller's packets.
pub trait Outlet: Send + Sync {
    /// Sends a frame, escaped if its port is a fabric port and it is MPLS. A failure is also counted.
    fn send(&self, packet: &PacketOut) -> Result<(), Error>;

    /// Looks a frame up in table 0, as if it had come in by the lowest port with no version.
    fn submit(&self, _frame: &[u8]) -> Result<(), Error> {
        Err(Error::Failed("this target cannot look up a frame that it is given".into()))
    }

    /// Sends a [tagged frame](tag) as it is and unpaced: out of a fabric port or, with no port,
    /// into the switch's own pipeline as if it had come from a neighbour. The answer is whether it
    /// was taken; if not, counting it is left to the caller.
    fn send_tagged(&self, _port: Option<Port>, _frame: &[u8]) -> bool {
        false
    }
}
