//! Learns a switch's layers, cache policy and costs by writing rules and timing packets, after
//! Tango (Lazaris et al., CoNEXT 2014, section 5) and Mazu (He et al., 2014, section 3).
//!
//! [`probe`] knows a switch only through [`Switch`], which also keeps the time, so the same code
//! runs against an agent and against a simulated model. Its work is linear in the table's size, it
//! removes its rules however it ends, and it lists what the data left [`Undecided`]. The
//! [`Scores`] are kept in a [`Database`], which alone here touches a file.

mod costs;
mod database;
mod estimate;
mod infer;
mod pattern;
mod reserved;
mod scores;
mod session;
mod switch;

pub use costs::{Costs, Fit, Measured};
pub use database::{Database, Record};
pub use estimate::Figure;
pub use infer::{Options, Report, probe};
pub use pattern::{Operation, Pattern};
pub use reserved::{COOKIE, is_probe_frame};
pub use scores::{Layer, Operations, Question, Scores, Undecided};
pub use session::clean;
pub use switch::{Error, Switch, Write};
