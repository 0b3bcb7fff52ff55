//! All that a probe can do to a switch.

use std::time::Duration;

use ringway_flow::{Rule, RuleKey};

/// A change to a switch's rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Write {
    /// Adds a rule whose key is new.
    Add(Rule),
    /// Gives a rule other actions.
    Modify(Rule),
    /// Removes a rule.
    Delete(RuleKey),
}

/// A switch under a probe. Times are by its clock, which may be virtual.
pub trait Switch {
    /// Makes all of the writes or none, and says how long that took. An empty batch times the call.
    fn write(&mut self, writes: &[Write]) -> Result<Duration, Error>;

    /// Passes frames through the tables in order, and says how long it took until all were back.
    fn send(&mut self, frames: &[Vec<u8>]) -> Result<Duration, Error>;

    /// Times a message that goes the way of a frame, but turns back before the tables.
    fn echo(&mut self) -> Result<Duration, Error>;

    /// The rules that it holds, in all tables.
    fn rules(&mut self) -> Result<Vec<Rule>, Error>;

    /// Hears what the probe does next.
    fn progress(&mut self, _stage: &str) {}
}

/// Why a probe, or one of its steps, failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The switch refused a batch for want of room.
    #[error("the table has no room for the probe's rules; delete some, and stop other writers")]
    Full,
    /// A frame did not come back, for this reason.
    #[error("{0}")]
    Silent(String),
    /// The switch has so many rules, and the probe was not allowed among them.
    #[error("the switch carries rules ({0}), which filling it would disturb")]
    Carries(usize),
    /// Whoever runs the probe wants it to end. A [`Switch`] must go on taking deletes.
    #[error("interrupted; the probe's rules were removed")]
    Interrupted,
    /// The probe could not remove its rules.
    #[error("the probe's rules may be left in the switch: {0}")]
    Left(Box<Error>),
    /// The switch, or the way to it, failed.
    #[error(transparent)]
    Failed(Box<dyn std::error::Error + Send + Sync>),
}
