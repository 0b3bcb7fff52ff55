//! Whole fabrics, run by the real `ringway` binary and carrying real packets.

mod command_line;
mod first_packet;
mod flows;
mod frames;
mod harness;
mod outages;
mod paths;
