//! Reaches a BMv2, by starting one or by calling one that runs.

use ringway_netdev::Netns;
use ringway_p4runtime::Bid;

use super::links::Links;
use super::packets::Sinks;
use super::process::{Executable, Process};
use super::session::Session;
use super::sockets::Sockets;
use crate::Error;

/// Where a BMv2 comes from.
pub(super) enum Source {
    Start(Executable),
    Address(String),
}

/// A BMv2 of which the agent is the primary.
pub(super) struct Switch {
    pub(super) session: Session,
    /// The process, if it is the agent's own.
    pub(super) process: Option<Process>,
}

impl Source {
    pub(super) fn reach(
        &self,
        netns: &Netns,
        links: &Links,
        bid: Bid,
        sinks: Sinks,
    ) -> Result<Switch, Error> {
        let executable = match self {
            Self::Start(executable) => executable,
            Self::Address(address) => {
                let session = Session::open(netns, address, bid, sinks)?;
                return Ok(Switch { session, process: None });
            }
        };
        // The folder goes once the agent is connected. Then nobody else can reach this BMv2, and
        // there is nothing left to remove if the agent is killed.
        let folder = tempfile::Builder::new()
            .prefix("ringway-bmv2-")
            .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700))
            .tempdir_in("/tmp")
            .map_err(|error| Error::failed("make a folder for BMv2's socket", &error))?;
        let socket = folder.path().join("p4runtime");
        let process = Some(executable.start(netns, links, &socket)?);
        let address = format!("unix:{}", socket.display());
        Ok(Switch { session: Session::open(netns, &address, Bid::Preempt, sinks)?, process })
    }
}

impl Switch {
    /// Why it is of no more use, if it is not.
    pub(super) fn failure(&mut self) -> Option<String> {
        let last_words = self.process.as_mut().and_then(Process::last_words);
        last_words.or_else(|| self.session.ended().map(Into::into))
    }

    /// Its sockets, if the agent could tune them.
    pub(super) fn sockets(&mut self) -> Option<&mut Sockets> {
        self.process.as_mut()?.sockets.as_mut()
    }

    /// How many frames it had no room for, since the last call.
    pub(super) fn take_overruns(&self) -> u64 {
        self.process.as_ref().and_then(|it| it.sockets.as_ref()).map_or(0, Sockets::take_overruns)
    }
}
