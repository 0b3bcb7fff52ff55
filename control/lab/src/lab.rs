//! A lab that is up, as any process can find, enter and stop it.

use std::ffi::OsStr;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::signal::{Signal, kill};
use ringway_netdev::{Capability, Netns, require_privileges};

use crate::directory::{self, Lock, directory};
use crate::error::{Error, Result, cannot};
use crate::state::{Host, Process, State, Switch};
use crate::{Name, spawn, wait};

pub(crate) const TOPOLOGY_FILE: &str = "topology.json";

/// How long a supervisor gets to end after each kind of signal.
const STOP_TIMEOUT: Duration = Duration::from_secs(60);

/// A lab that is up. Dropping this leaves it so.
#[derive(Clone, Debug)]
pub struct Lab {
    name: Name,
    directory: PathBuf,
    supervisor: u32,
    controller: Process,
    state: State,
}

/// Finds the lab of this name.
pub fn open(name: &Name) -> Result<Lab> {
    let directory = directory(name);
    let Some(lock) = Lock::find(&directory)? else {
        return Err(Error::NotUp { name: name.clone(), others: list()? });
    };
    let supervisor = lock.holder().ok_or_else(|| Error::Stale(name.clone()))?;
    let supervisor = supervisor.as_raw().cast_unsigned();
    let not_ready = || Error::NotReady(name.clone());
    let mut state = State::load(&directory)?.ok_or_else(not_ready)?;
    let controller = state.controller.take().ok_or_else(not_ready)?;
    Ok(Lab { name: name.clone(), directory, supervisor, controller, state })
}

/// The names of the labs that have a living supervisor, in order.
pub fn list() -> Result<Vec<Name>> {
    let root = directory::root();
    let entries = match std::fs::read_dir(&root) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.map_err(cannot(format!("read {}", root.display())))?,
    };
    let is_alive = |path: &Path| matches!(Lock::find(path), Ok(Some(l)) if l.holder().is_some());
    let alive = entries.flatten().filter(|entry| is_alive(&entry.path()));
    let mut names: Vec<_> = alive.filter_map(|e| e.file_name().to_str()?.parse().ok()).collect();
    names.sort();
    Ok(names)
}

/// Takes a lab down, be it starting, up, or left by a killed supervisor. Returns, once its
/// processes and files are gone, whether there was one.
pub fn down(name: &Name) -> Result<bool> {
    let directory = directory(name);
    let Some(lock) = Lock::find(&directory)? else { return Ok(false) };
    if matches!(State::load(&directory), Ok(Some(state)) if !state.namespaces.is_empty()) {
        require_privileges("stopping a lab", Capability::NAMESPACES)?;
    }
    let action = format!("stop the supervisor of the lab \"{name}\"");
    for signal in [Signal::SIGTERM, Signal::SIGKILL] {
        let Some(supervisor) = lock.holder() else { break };
        if supervisor.as_raw() <= 0 {
            return Err(cannot(action)(std::io::Error::other("it is in another PID namespace")));
        }
        match kill(supervisor, signal).and_then(|()| kill(supervisor, Signal::SIGCONT)) {
            Ok(()) | Err(Errno::ESRCH) => wait::until(STOP_TIMEOUT, || lock.holder().is_none()),
            Err(cause) => return Err(cannot(action)(cause)),
        };
    }
    if lock.holder().is_some() {
        return Err(cannot(action)(ErrorKind::TimedOut));
    }
    directory::remove_stale(&directory).map(|()| true)
}

impl Lab {
    /// Its name.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The directory of its state and logs.
    pub fn directory(&self) -> &Path {
        &self.directory
    }

    /// The topology that its controller was given, with each switch's target and address.
    pub fn topology_file(&self) -> PathBuf {
        self.directory.join(TOPOLOGY_FILE)
    }

    /// Its hosts, in the topology's order.
    pub fn hosts(&self) -> &[Host] {
        &self.state.hosts
    }

    /// Its switches, in the topology's order.
    pub fn switches(&self) -> &[Switch] {
        &self.state.switches
    }

    /// The switch of this name.
    pub fn switch(&self, name: &str) -> Result<&Switch> {
        let names = self.switches().iter().map(|switch| switch.name.as_str());
        let found = self.switches().iter().find(|switch| switch.name.eq_ignore_ascii_case(name));
        found.ok_or_else(|| no_such("switch", name, names))
    }

    /// Its controller.
    pub fn controller(&self) -> &Process {
        &self.controller
    }

    /// Where its controller takes requests, unless a Ringway from before that started the lab.
    pub fn controller_address(&self) -> Option<SocketAddr> {
        self.state.controller_address
    }

    /// The id of the process that holds its namespaces.
    pub fn supervisor_pid(&self) -> u32 {
        self.supervisor
    }

    /// The namespace of a host or a switch, in which to open sockets. A switch's port N is `pN`.
    pub fn netns(&self, node: &str) -> Result<Netns> {
        let namespaces = &self.state.namespaces;
        if namespaces.is_empty() {
            return Err(Error::NoNetwork(self.name.clone()));
        }
        let Some(node) = namespaces.names().find(|name| name.eq_ignore_ascii_case(node)) else {
            return Err(no_such("host or switch", node, namespaces.names()));
        };
        require_privileges("entering a lab", &[Capability::SysAdmin])?;
        namespaces.open(node)?.ok_or_else(|| Error::Stale(self.name.clone()))
    }

    /// A command that runs in a host or a switch, and is ended when the lab goes down.
    pub fn command(&self, node: &str, program: impl AsRef<OsStr>) -> Result<Command> {
        Ok(spawn::in_node(&self.netns(node)?, &self.directory, program))
    }

    /// Replaces this process by such a command, so that output, signals and exit status are the
    /// command's own. It returns only if that fails.
    pub fn exec(
        &self,
        node: &str,
        program: impl AsRef<OsStr>,
        args: &[impl AsRef<OsStr>],
    ) -> Error {
        match self.command(node, &program) {
            Ok(mut command) => {
                let cause = command.args(args).exec();
                Error::Exec { program: program.as_ref().to_string_lossy().into(), cause }
            }
            Err(error) => error,
        }
    }
}

fn no_such<'a>(kind: &'static str, name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let mut suggestion = ringway_input::suggestion(name, known);
    if suggestion.is_empty() {
        suggestion = "; `ringway status` lists them".into();
    }
    Error::NoSuchNode { kind, name: name.into(), suggestion }
}
