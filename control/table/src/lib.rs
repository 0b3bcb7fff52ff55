//! One logical table over a shadow and a main table, after Hermes.

mod write;

pub use write::{Entry, EntryId, Layer, Overlap, RuleId, Write};
