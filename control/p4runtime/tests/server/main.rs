//! The server and both clients, over loopback, in front of a switch that lives in memory.

mod arbitration;
mod batches;
mod contract;
mod memory;
mod packets;
mod peers;
mod pipeline;
mod reads;
mod refusals;
mod rig;
mod round_trips;
