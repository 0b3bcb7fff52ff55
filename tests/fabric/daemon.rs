//! Processes that a test starts in place of a lab's own.

use std::process::Command;

use nix::sys::signal::Signal;
use ringway_testkit::process::Server;

use crate::harness::{Fabric, LASTING, LONG_HOLD, RINGWAY, end, signal};

/// A controller or an agent that a test started, and that ends with it.
pub(crate) struct Daemon(Server);

impl Daemon {
    pub(crate) fn start(command: &mut Command) -> Self {
        Self(Server::start(command))
    }

    pub(crate) fn controller(fabric: &Fabric, flags: &[&str]) -> Self {
        let topology = fabric.lab.topology_file();
        Self::start(Command::new(RINGWAY).arg("controller").arg(topology).args(flags))
    }

    pub(crate) fn terminate(mut self) {
        signal(self.0.id(), Signal::SIGTERM);
        assert!(self.0.wait().unwrap().success());
    }
}

/// Runs `step` under a controller with each of these flags in turn, in place of the lab's.
pub(crate) fn under_each(fabric: &Fabric, flags: &[&str], mut step: impl FnMut(&str)) {
    end(fabric.lab.controller().pid, Signal::SIGTERM);
    for flags in flags {
        let usual = LASTING.iter().filter(|&&flag| flag != LONG_HOLD || !flags.contains("--hold"));
        let words: Vec<_> = usual.copied().chain(flags.split(' ')).collect();
        let controller = Daemon::controller(fabric, &words);
        step(flags);
        controller.terminate();
    }
}
