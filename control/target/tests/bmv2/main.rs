//! What only the `bmv2` target does, on a real `simple_switch_grpc` with real packets.

mod bench;
mod lifecycle;
mod load;
mod tables;
