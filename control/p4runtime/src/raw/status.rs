//! The errors of a batch, which travel in the trailer of its status.
//!
//! A client that gets a longer trailer than it allows learns nothing at all. Every item has its
//! code there, as it must, and messages are added only while they are unlikely to cost that.

use prost::Message;
use prost_types::Any;
use tonic::{Code, Status};

use super::{rpc, v1};
use crate::error::describe;
use crate::extension::FAILURES_ONLY;
use crate::{ErrorKind, Failure, UpdateError};

const ERROR_TYPE: &str = "type.googleapis.com/p4.v1.Error";

/// The longest trailer that Ringway's client takes: enough for the largest batch to fail.
pub(super) const MAX_TRAILER_BYTES: u32 = 128 << 20;

/// The limits that clients have unless they are told otherwise: gRPC's own, and finsy's.
const USUAL_LIMITS: [usize; 2] = [8 << 10, 64 << 10];

/// Room for the other trailers, the summary among them.
const OTHER_TRAILER_BYTES: usize = 1536;
const MAX_MESSAGE_CHARS: usize = 240;

/// The status of a batch of `count` items, with one detail for each. Those that did not fail get
/// the code `others`. `failures` is in order.
pub(crate) fn for_every_item(failures: &[Failure], count: usize, others: Code) -> Status {
    let mut errors = vec![v1::Error { canonical_code: others.into(), ..Default::default() }; count];
    let bare = count * (ERROR_TYPE.len() + 8);
    // The specification advises clients to allow this much.
    let advised = (8 << 10) + 100 * count;
    let room = |limit: usize| (limit.min(advised) * 3 / 4).checked_sub(bare + OTHER_TRAILER_BYTES);
    let mut room = USUAL_LIMITS.into_iter().chain([advised]).find_map(room).unwrap_or(0);
    for failure in failures {
        errors[failure.index] = detail(&failure.error, &mut room);
    }
    pack(failures, errors)
}

/// The status of a batch, with a detail for each failure alone.
pub(crate) fn for_failures_only(failures: &[Failure]) -> Status {
    let mut room = 1 << 20;
    let errors = failures.iter().map(|Failure { index, error }| v1::Error {
        space: FAILURES_ONLY.into(),
        code: *index as i32,
        ..detail(error, &mut room)
    });
    pack(failures, errors)
}

fn detail(error: &UpdateError, room: &mut usize) -> v1::Error {
    let mut detail = v1::Error { canonical_code: error.code.into(), ..Default::default() };
    // A message also costs its tag, its length, and longer lengths around it.
    if let Some(left) = room.checked_sub(error.message.len() + 5) {
        *room = left;
        detail.message.clone_from(&error.message);
    }
    detail
}

fn pack(failures: &[Failure], errors: impl IntoIterator<Item = v1::Error>) -> Status {
    let any = |error: v1::Error| Any { type_url: ERROR_TYPE.into(), value: error.encode_to_vec() };
    let status = rpc::Status {
        code: Code::Unknown.into(),
        message: describe(failures).chars().take(MAX_MESSAGE_CHARS).collect(),
        details: errors.into_iter().map(any).collect(),
    };
    Status::with_details(Code::Unknown, &status.message, status.encode_to_vec().into())
}

/// What a status means to a client.
pub(super) fn interpret(status: &Status) -> ErrorKind {
    // A status that was made here, and not by the peer, has a cause.
    if let Some(cause) = std::error::Error::source(status) {
        return ErrorKind::Lost(ringway_transport::explain(cause));
    }
    let details = rpc::Status::decode(status.details()).unwrap_or_default().details;
    let failures = details.iter().enumerate().filter_map(|(place, any)| {
        let detail = v1::Error::decode(&any.value[..]).ok()?;
        let index = if detail.space == FAILURES_ONLY { detail.code as usize } else { place };
        let error = UpdateError { code: detail.canonical_code.into(), message: detail.message };
        (error.code != Code::Ok).then_some(Failure { index, error })
    });
    match failures.collect::<Vec<_>>() {
        none if none.is_empty() => {
            ErrorKind::Refused(UpdateError::new(status.code(), status.message()))
        }
        failures => ErrorKind::Updates(failures),
    }
}
