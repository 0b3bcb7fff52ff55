//! One logical table over a shadow and a main table, after Hermes (Chen and Benson, CoNEXT 2017).
//!
//! [`Tables`] turns updates into [`Write`]s, such that after every single write the two parts act
//! as one table. A Gate Keeper sends inserts to the small shadow part, where they take a bounded
//! time, and a Rule Manager migrates them to the main part in the background. A [`Guarantee`] sizes
//! the shadow part from the switch's [`Costs`]. Nothing here does I/O or reads a clock.

mod batch;
mod costs;
mod gate;
mod guarantee;
mod ids;
mod index;
mod layout;
mod manager;
mod migration;
mod partition;
mod predict;
pub mod region;
mod store;
mod tables;
mod trigger;
mod write;

pub use batch::{Batch, Done, Refusal, Update};
pub use costs::{Costs, Curve, Displaces, Tcam};
pub use gate::{Counts, Route};
pub use guarantee::{Guarantee, Impossible, Terms};
pub use index::Overlaps;
pub use migration::Migration;
pub use predict::Predictor;
pub use tables::{Config, Status, Tables};
pub use trigger::{BadTrigger, Correction, Trigger};
pub use write::{Entry, EntryId, Layer, Overlap, RuleId, Write};
