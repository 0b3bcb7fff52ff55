//! How a target fails.

use std::fmt;

use ringway_flow::Port;

/// Why a target cannot do what it is asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A physical table has no room.
    #[error("the switch's table is full")]
    Full,
    /// The switch has no such port.
    #[error("the switch has no port {0}")]
    NoPort(Port),
    /// The switch cannot be reached now, and may come back.
    #[error("{0}")]
    Unavailable(String),
    /// Anything else, in words that name the thing, the cause and the way out.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    /// A failure to do `what`, with the whole chain of its causes.
    pub(crate) fn failed(what: impl fmt::Display, cause: &dyn std::error::Error) -> Self {
        let causes = std::iter::successors(Some(cause), |cause| cause.source());
        Self::Failed(
            causes.fold(format!("cannot {what}"), |text, cause| format!("{text}: {cause}")),
        )
    }
}

impl From<ringway_netdev::Error> for Error {
    fn from(error: ringway_netdev::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

/// A batch of writes that stopped part of the way.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct WriteError {
    /// How many of the first writes are in force. The others are not.
    pub applied: usize,
    /// Why the next one failed.
    pub cause: Error,
}
