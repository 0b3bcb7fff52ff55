//! The server and both clients, over loopback, in front of a switch that lives in memory.

mod arbitration;
mod batches;
mod contract;
mod first_release;
mod limits;
mod memory;
mod packets;
mod peers;
mod pipeline;
mod proxy;
mod reads;
mod refusals;
mod rig;
mod round_trips;
mod versions;
