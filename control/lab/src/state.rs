//! The record of a lab that its supervisor keeps for other processes.

use std::io::ErrorKind;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, cannot};
use crate::namespaces::Namespaces;

const VERSION: u32 = 1;
const FILE: &str = "lab.json";

/// A host of a running lab.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Host {
    /// Its name in the topology.
    pub name: String,
    /// The IPv4 address of its `eth0`.
    pub ip: Ipv4Addr,
    /// The IPv6 address of its `eth0`.
    pub ip6: Ipv6Addr,
}

/// A switch of a running lab.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Switch {
    /// Its name in the topology.
    pub name: String,
    /// The kind of data plane, as `--target` names it.
    pub target: String,
    /// Where its agent listens, in the namespace that the lab was started from.
    pub address: SocketAddr,
    /// Its agent.
    pub agent: Process,
}

/// A process that the supervisor started. It is not started again if it ends.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Process {
    /// Its process id.
    pub pid: u32,
    /// The file that takes all its output.
    pub log: PathBuf,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct State {
    version: u32,
    pub(crate) namespaces: Namespaces,
    pub(crate) hosts: Vec<Host>,
    pub(crate) switches: Vec<Switch>,
    /// Present only from when the fabric forwards until the lab begins to stop.
    pub(crate) controller: Option<Process>,
    /// Where the controller listens. Labs of the first release have none.
    #[serde(default)]
    pub(crate) controller_address: Option<SocketAddr>,
}

impl State {
    pub(crate) fn new(namespaces: Namespaces, hosts: Vec<Host>) -> Self {
        let (switches, controller, controller_address) = Default::default();
        Self { version: VERSION, namespaces, hosts, switches, controller, controller_address }
    }

    /// The state in `directory`, unless none has been written yet.
    pub(crate) fn load(directory: &Path) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }

        let file = directory.join(FILE);
        let action = format!("read {}", file.display());
        let bytes = match std::fs::read(&file) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            bytes => bytes.map_err(cannot(&action))?,
        };
        match serde_json::from_slice(&bytes).map_err(cannot(&action))? {
            Versioned { version } if version > VERSION => Err(Error::NewerState { file, version }),
            _ => serde_json::from_slice(&bytes).map_err(cannot(&action)),
        }
    }

    /// Replaces the state in `directory` in one step.
    pub(crate) fn save(&self, directory: &Path) -> Result<()> {
        let file = directory.join(FILE);
        let action = format!("write {}", file.display());
        let text = serde_json::to_vec_pretty(self).map_err(cannot(&action))?;
        ringway_input::replace_file(&file, &text, 0o666).map_err(cannot(&action))
    }
}
