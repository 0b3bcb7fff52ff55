//! Records in etcd, and the election of the one process that may write them.
//!
//! | Key, after the prefix | Holds |
//! | --- | --- |
//! | `version` | The format's version |
//! | `leader` | The leader's address, for as long as its lease lasts |
//! | `serial` | The last commit's serial: a term, and a count within it |
//! | `heads/NAME` | The serial of a record's pieces |
//! | `pieces/NAME/SERIAL/INDEX` | A piece of it |

mod cluster;
mod election;
mod lease;
mod records;

pub use cluster::Cluster;
pub use election::{Standing, Term};
pub(crate) use records::Reign;

use self::wire::condition::{Operand, Relation, Subject};
use self::wire::operation::Kind;
use self::wire::{Condition, Operation, Put, Span};

#[allow(missing_docs, unreachable_pub, clippy::all, reason = "generated from proto/")]
mod wire {
    tonic::include_proto!("etcdserverpb");
}

const FORMAT: &str = "version";
const LEADER: &str = "leader";
const SERIAL: &str = "serial";

fn put(key: String, value: impl Into<Vec<u8>>) -> Operation {
    Operation { kind: Some(Kind::Put(Put { key, value: value.into(), lease: 0 })) }
}

/// Every key that starts with `folder` and a slash.
fn within(folder: &str) -> Span {
    Span { key: format!("{folder}/"), end: format!("{folder}0") }
}

fn condition(key: String, relation: Relation, operand: Operand) -> Condition {
    let subject = match operand {
        Operand::Version(_) => Subject::Version,
        Operand::Value(_) => Subject::Value,
        Operand::Lease(_) => Subject::Lease,
    };
    Condition { relation: relation.into(), subject: subject.into(), key, operand: Some(operand) }
}
