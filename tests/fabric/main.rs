//! Whole fabrics, run by the real `ringway` binary and carrying real packets.

mod apply;
mod command_line;
mod daemon;
mod failures;
mod first_packet;
mod flows;
mod frames;
mod harness;
mod load;
mod offload;
mod order;
mod outages;
mod paths;
mod plan;
