//! The file that says which interfaces a lasting switch has taken, and how it found them.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use ringway_input::replace_file;
use ringway_netdev::PortSettings;
use serde::{Deserialize, Serialize};

use crate::Error;

const VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Record {
    version: u32,
    /// The layout of the maps that one program hands to the next.
    layout: u32,
    /// The rest holds only until the machine restarts, and only in one network namespace.
    pub(super) boot: String,
    pub(super) namespace: u64,
    /// The ids of the XDP programs that may be attached, oldest first.
    pub(super) programs: Vec<u32>,
    /// By interface name.
    pub(super) ports: BTreeMap<String, Taken>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Taken {
    pub(super) index: u32,
    pub(super) before: PortSettings,
    /// The frames that it had refused.
    pub(super) refused: u64,
    pub(super) added_clsact: bool,
}

impl Record {
    pub(super) fn new(boot: String, namespace: u64) -> Self {
        let (programs, ports) = Default::default();
        Self { version: VERSION, layout: ringway_abi::LAYOUT, boot, namespace, programs, ports }
    }

    pub(super) fn path(directory: &Path) -> PathBuf {
        directory.join("xdp.json")
    }

    pub(super) fn read(directory: &Path) -> Result<Option<Self>, Error> {
        let path = Self::path(directory);
        let failed = |cause: &dyn std::error::Error| {
            Error::failed(format_args!("read {}", path.display()), cause)
        };
        let json: serde_json::Value = match std::fs::read(&path) {
            Ok(bytes) => serde_json::from_slice(&bytes).map_err(|cause| failed(&cause))?,
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(cause) => return Err(failed(&cause)),
        };
        for (name, known) in [("version", VERSION), ("layout", ringway_abi::LAYOUT)] {
            if json[name] != known {
                return Err(Error::Failed(format!(
                    "{}: the switch has {name} {}, and this agent knows only {known}; it is left \
                     as it is, for the release that made it or a later one",
                    path.display(),
                    json[name]
                )));
            }
        }
        serde_json::from_value(json).map(Some).map_err(|cause| failed(&cause))
    }

    /// Replaces the file in one step. Only its owner can read it.
    pub(super) fn write(&self, directory: &Path) -> Result<(), Error> {
        let path = Self::path(directory);
        let write = || replace_file(&path, &serde_json::to_vec_pretty(self)?, 0o600);
        write().map_err(|cause| Error::failed(format_args!("write {}", path.display()), &cause))
    }
}
