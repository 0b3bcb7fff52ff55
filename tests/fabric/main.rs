//! Whole fabrics, run by the real `ringway` binary and carrying real packets.

mod apply;
mod browser;
mod command_line;
mod daemon;
mod failures;
mod first_packet;
mod flows;
mod frames;
mod harness;
mod load;
mod monitor;
mod offload;
mod order;
mod outages;
mod page;
mod page_models;
mod paths;
mod plan;
