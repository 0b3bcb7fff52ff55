//! Works out what packets a policy change touches, and how to make it consistently.
//!
//! After Katta, Rexford and Walker, "Incremental Consistent Updates" (HotSDN 2013). A [`Change`]
//! checks a new [`Policy`] and divides the way there into slices. Given a round for each slice it
//! makes a [`Plan`], under which every packet from an edge port sees wholly the old policy or
//! wholly the new, after each single write and while it is in flight. The same exact sets of
//! packets serve [`trace`] and [`different_fate`]. Nothing here does I/O or reads a clock.

mod change;
mod fate;
mod finding;
mod plan;
mod policy;
mod problem;
mod reach;
mod sets;
mod trace;

pub use change::Change;
pub use fate::{Misses, different_fate};
pub use finding::{Error, Finding, Kind, Packet};
pub use plan::{Phase, Plan, Round, Step, Wait, Write};
pub use policy::Policy;
pub use problem::{Entries, Problem, Size, Slice, Traffic};
pub use trace::{Hop, Outcome, Trace, trace};
