//! One agent, as its users run it. Only the tests of real data planes need root.

mod bmv2;
mod clients;
mod commands;
mod harness;
mod overlaps;
mod probe;
