//! The process that builds a lab, holds its namespaces, and takes it down.

use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use ringway_input::Source;
use ringway_topology::Topology;

use crate::Name;
use crate::directory::Claim;
use crate::error::{Error, Result, cannot};
use crate::fabric::Fabric;
use crate::lab::TOPOLOGY_FILE;
use crate::network::{self, Network};
use crate::protocol::{Order, Starter};

/// The body of `PROGRAM lab supervise DIRECTORY`, which only [`start`](crate::start) runs.
///
/// It takes over the process: its standard input, its signals and all of its children.
pub fn supervise(directory: impl AsRef<Path>) -> ExitCode {
    let input = std::io::stdin().as_fd().try_clone_to_owned().map(UnixStream::from);
    let socket = input.ok().filter(|socket| socket.peer_addr().is_ok());
    let Some(mut starter) = socket.and_then(|socket| Starter::new(socket).ok()) else {
        eprintln!("`lab supervise` is run by `ringway lab up`, and not by hand");
        return ExitCode::FAILURE;
    };
    match run(directory.as_ref(), &mut starter) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            starter.answer(Err(error.to_string()));
            ExitCode::FAILURE
        }
    }
}

fn run(directory: &Path, starter: &mut Starter) -> Result<()> {
    let Order::Build { topology, options } = starter.next_order()? else { return Ok(()) };
    let source = Source::decode(TOPOLOGY_FILE, topology.as_bytes());
    let topology = Topology::parse(&source).map_err(|error| Error::Start(error.to_string()))?;
    let name: Name = directory.file_name().unwrap_or_default().to_string_lossy().parse()?;
    take_charge().map_err(cannot("set up the supervisor"))?;

    let _claim = Claim::take(directory, &name)?;
    let network = match network::is_built(&topology, &options)? {
        true => Network::build(&topology, || starter.go_on(Duration::ZERO))?,
        false => Network::default(),
    };
    let mut fabric = Fabric::new(directory, topology, options, network)?;
    fabric.start_agents(starter)?;
    starter.answer(Ok(()));

    starter.next_order()?;
    fabric.start_controller(starter)?;
    starter.answer(Ok(()));
    fabric.watch(starter);
    Ok(())
}

/// Adopts the lab's orphans, and makes room for a descriptor for each namespace.
fn take_charge() -> std::io::Result<()> {
    nix::sys::prctl::set_child_subreaper(true)?;
    rlimit::increase_nofile_limit(u64::MAX).map(drop)
}
