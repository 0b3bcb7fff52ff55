//! The network graph, its readers and its generators.
//!
//! [`Topology::load`] reads the P4 tutorials' JSON, GraphML, GML, SNDlib's XML or an edge list, or
//! runs a generator such as `fattree:4`. In every [`Topology`] each port has one use, each address
//! one host, and each name is unique and safe as a file name and in a command.

mod addresses;
mod draft;
mod generate;
mod model;
mod names;
mod read;
mod write;

use std::path::Path;

pub use model::{
    Adjacency, Coordinates, Endpoint, Host, Link, LinkId, Switch, SwitchId, Topology, Wire,
};
pub use read::sndlib::{SndlibDemand, sndlib_demands};
pub use ringway_input::Error;
use ringway_input::Source;

/// The most switches in a topology.
pub const MAX_SWITCHES: usize = 100_000;
/// The most links between switches in a topology.
pub const MAX_LINKS: usize = 1_000_000;
/// The most hosts in a topology.
pub const MAX_HOSTS: usize = 1_000_000;

/// The version of the native form that is written, and the newest that is read.
const FORMAT_VERSION: u64 = 1;

impl Topology {
    /// Runs the generator that `spec` names, or reads the file at that path (`-` for standard
    /// input). A relative `profile` is taken from the file's folder.
    pub fn load(spec: impl AsRef<Path>) -> Result<Self, Error> {
        let path = spec.as_ref();
        if let Some(generated) = generate::run(path) {
            return generated;
        }
        let source = Source::read(path)?;
        let mut topology = Self::parse(&source)?;
        for profile in topology.switches.iter_mut().filter_map(|switch| switch.profile.as_mut()) {
            let beside = path.with_file_name("").join(&profile);
            *profile = std::path::absolute(beside).map_err(|error| source.error(error))?;
        }
        Ok(topology)
    }

    /// Reads a topology in any of the file formats, which are told apart by their content.
    pub fn parse(source: &Source) -> Result<Self, Error> {
        read::any_format(source)?.finish()
    }
}
