//! Why an update, or a whole call, failed.

use std::fmt;
use std::time::Duration;

use tonic::{Code, Status};

use crate::MAX_BATCH;

/// Why a switch refused one update, read or packet.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct UpdateError {
    /// The code that the specification gives the cause.
    pub code: Code,
    /// The cause in words. Where very many updates fail, only the first have one.
    pub message: String,
}

impl UpdateError {
    /// An error with any code.
    pub fn new(code: Code, message: impl fmt::Display) -> Self {
        Self { code, message: message.to_string() }
    }

    /// The request makes no sense.
    pub fn invalid(message: impl fmt::Display) -> Self {
        Self::new(Code::InvalidArgument, message)
    }

    /// The request was sound, and the switch failed.
    pub fn internal(message: impl fmt::Display) -> Self {
        Self::new(Code::Internal, message)
    }

    /// An entry with that key is already there.
    pub fn exists() -> Self {
        Self::new(Code::AlreadyExists, "the entry already exists")
    }

    /// No entry has that key.
    pub fn missing() -> Self {
        Self::new(Code::NotFound, "there is no such entry")
    }

    /// There is no room for another rule.
    pub fn full(capacity: usize) -> Self {
        let message = format_args!("the table is full: this switch holds {capacity} rules");
        Self::new(Code::ResourceExhausted, message)
    }

    pub(crate) fn unimplemented(what: impl fmt::Display) -> Self {
        Self::new(Code::Unimplemented, format_args!("Ringway does not support {what}"))
    }

    pub(crate) fn check_batch(length: usize) -> Result<(), Self> {
        if length > MAX_BATCH {
            let message = format_args!("a batch holds at most {MAX_BATCH} updates; split this one");
            return Err(Self::new(Code::ResourceExhausted, message));
        }
        Ok(())
    }
}

impl fmt::Display for UpdateError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(if self.message.is_empty() { self.code.description() } else { &self.message })
    }
}

impl From<UpdateError> for Status {
    fn from(error: UpdateError) -> Self {
        Self::new(error.code, error.message)
    }
}

/// An update that failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    /// Its place in the batch, from 0.
    pub index: usize,
    /// Why.
    pub error: UpdateError,
}

/// Why a client's call failed.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{address}: {kind}")]
pub struct Error {
    /// The switch that was called.
    pub address: String,
    /// What went wrong.
    pub kind: ErrorKind,
}

impl Error {
    /// The updates that the switch refused, in order. Empty if the call failed as a whole.
    pub fn failures(&self) -> &[Failure] {
        match &self.kind {
            ErrorKind::Updates(failures) => failures,
            _ => &[],
        }
    }
}

/// The cause of an [`Error`].
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The address cannot be one.
    #[error("not an address; write HOST:PORT, such as 127.0.0.1:9559")]
    Address,
    /// No connection could be made.
    #[error("cannot connect: {0}; check that the switch is running and listens there")]
    Unreachable(String),
    /// The connection broke. A write that was under way may or may not have been applied.
    #[error("the connection was lost: {0}")]
    Lost(String),
    /// The peer is silent.
    #[error("no answer in {} s; check that a P4Runtime server listens there", .0.as_secs())]
    Timeout(Duration),
    /// The peer is something else.
    #[error("not a Ringway agent: {0}")]
    NotRingway(String),
    /// The agent's pipeline is of a version that this client does not know.
    #[error("the agent's pipeline has version {0:?}, which is too new; upgrade this program")]
    Version(String),
    /// The agent is of an earlier release, which lacks what is named. Nothing was sent.
    #[error("the agent is too old to have {0}; upgrade it")]
    Outdated(&'static str),
    /// Another client is the primary for the role.
    #[error("another client, with election id {0}, holds this role")]
    NotPrimary(u128),
    /// The switch refused the call as a whole.
    #[error(transparent)]
    Refused(UpdateError),
    /// The switch refused one or more updates.
    #[error("{}", describe(.0))]
    Updates(Vec<Failure>),
    /// The switch sent something that does not follow its P4Info.
    #[error("the answer cannot be read: {0}")]
    Malformed(UpdateError),
}

/// Names the first failure that is not a mere consequence of another.
pub(crate) fn describe(failures: &[Failure]) -> String {
    let mut causes = failures.iter().filter(|failure| failure.error.code != Code::Aborted);
    let Some(Failure { index, error }) = causes.next().or(failures.first()) else {
        return "the batch failed".into();
    };
    match causes.count() {
        0 => format!("item {index} of the batch failed: {error}"),
        more => format!("item {index} of the batch and {more} more failed: {error}"),
    }
}
