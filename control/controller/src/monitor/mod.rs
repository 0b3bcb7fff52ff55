//! Watching the fabric without slowing it.
//!
//! A miss passes through the controller, which hands it to each watcher's bounded queue and never
//! waits. A drop happens in a switch, and shows only as a counter that has risen. So drops cost
//! nothing in the data plane, and a watcher that falls behind gets larger counts and loses none.

mod agents;
mod drops;
mod misses;
mod stream;

pub(crate) use agents::{Agents, Sample};
pub(crate) use drops::drops;
pub(crate) use misses::{Misses, Outcome, Waiting, Witness};
pub(crate) use stream::{Stream, open};
