//! Rule offload, against a network that is simulated a frame at a time.

mod examples;
mod network;
mod properties;
mod speed;
