//! Why an update did not come to its end, and where that leaves the fabric.

use tonic::{Code, Status};

/// What a switch or the store did to an update.
#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Trouble {
    #[error("{switch} refuses a write: {cause}")]
    Refused { switch: String, cause: String },
    #[error("{switch} is away ({cause})")]
    Away { switch: String, cause: String },
    #[error("the update cannot be stored ({0})")]
    Unstored(ringway_store::Error),
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Error {
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Plan(#[from] ringway_rounds::Error),
    #[error("{0}; nothing was changed. If it forwards nothing, leave it out with --without")]
    Unread(Trouble),
    #[error(
        "{0} holds rules with versions, as when a controller ends during an update; \
         give it a whole policy with `ringway flows replace`"
    )]
    Leftovers(String),
    #[error("an update has stopped part of the way; first apply --finish or apply --roll-back")]
    Unfinished,
    #[error("no update is unfinished")]
    NothingUnfinished,
    #[error("{0}; the update was rolled back, and the fabric holds the old policy")]
    RolledBack(Trouble),
    #[error(
        "{}{trouble}; the update has stopped in round {round} of {rounds}, with each packet on one \
         policy or the other. Run `ringway apply --finish` or `ringway apply --roll-back`",
        .first.as_ref().map_or_else(String::new, |it| format!("{it}; then, in the rollback, "))
    )]
    Stopped { first: Option<Box<Trouble>>, trouble: Trouble, round: usize, rounds: usize },
    #[error("{0}; the switches were not changed")]
    NotBegun(Trouble),
    #[error(
        "this controller is no longer the leader; if it had begun the update, the next one \
         finishes it. Run the command again to wait for that"
    )]
    Deposed,
    #[error("the client has gone")]
    Abandoned,
    #[error("the controller failed: {0}")]
    Panic(#[from] tokio::task::JoinError),
}

impl From<ringway_update::Error> for Error {
    fn from(error: ringway_update::Error) -> Self {
        Self::Plan(error.into())
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::Invalid(_) => Code::InvalidArgument,
            Error::RolledBack(_) => Code::Aborted,
            Error::Stopped { .. } | Error::Deposed => Code::Unavailable,
            Error::Abandoned => Code::Cancelled,
            Error::Panic(_) => Code::Internal,
            _ => Code::FailedPrecondition,
        };
        // The text travels in a trailer, which peers limit to 16 KiB.
        let mut text = error.to_string();
        if let Some((end, _)) = text.char_indices().nth(3000) {
            text.replace_range(end.., " ...");
        }
        Self::new(code, text)
    }
}
