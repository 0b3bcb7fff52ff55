//! One XDP switch under load, beside its peers. Traffic goes in at port 1 and out at port 2.

pub(super) mod lookup;
mod peers;
pub(super) mod probe;
mod subject;
pub(super) mod throughput;
pub(super) mod updates;
mod workload;
