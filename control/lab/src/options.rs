//! What can be chosen about a lab besides its topology.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::Name;

/// How to start a lab.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Options {
    /// The lab's name.
    #[serde(skip)]
    pub name: Name,
    /// The `ringway` program, which is run as supervisor, agents and controller.
    pub program: PathBuf,
    /// The target of each switch that does not name its own. The default is `xdp`.
    pub target: String,
    /// The rules that each switch holds unless it says otherwise. The default is 16,384 in a lab of
    /// up to 64 switches, and 4,096 in a larger one.
    pub capacity: Option<usize>,
    /// Further arguments for every agent.
    pub agent_args: Vec<String>,
    /// Further arguments for the controller.
    pub controller_args: Vec<String>,
    /// Whether to run the shell commands that the topology lists for its hosts.
    pub run_host_commands: bool,
    /// Whether SIGINT and SIGTERM during the start give [`Error::Interrupted`](crate::Error), once
    /// the lab is gone. Otherwise they end the caller, and the lab goes a moment later.
    pub catch_signals: bool,
}

impl Options {
    /// The defaults, with `program` as the `ringway` program.
    pub fn new(program: impl Into<PathBuf>) -> Self {
        Self {
            name: Name::default(),
            program: program.into(),
            target: "xdp".into(),
            capacity: None,
            agent_args: Vec::new(),
            controller_args: Vec::new(),
            run_host_commands: false,
            catch_signals: false,
        }
    }

    pub(crate) fn capacity_among(&self, switches: usize) -> usize {
        self.capacity.unwrap_or(if switches <= 64 { 16_384 } else { 4096 })
    }
}
