//! Processes that a test starts in place of a lab's own.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use nix::sys::signal::Signal;

use crate::harness::{Fabric, LASTING, RINGWAY, end, signal};

/// A controller or an agent that a test started, and that ends with it.
pub(crate) struct Daemon(Child);

impl Daemon {
    pub(crate) fn start(command: &mut Command) -> Self {
        let mut daemon = Self(command.stdout(Stdio::piped()).spawn().unwrap());
        let first_line = BufReader::new(daemon.0.stdout.take().unwrap()).lines().next();
        assert_eq!(first_line.unwrap().unwrap(), "ready");
        daemon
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

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

/// Runs `step` under a controller with each of these flags in turn, in place of the lab's.
pub(crate) fn under_each(fabric: &Fabric, flags: &[&str], mut step: impl FnMut(&str)) {
    end(fabric.lab.controller().pid, Signal::SIGTERM);
    for flags in flags {
        let words: Vec<_> = LASTING.iter().copied().chain(flags.split(' ')).collect();
        let controller = Daemon::controller(fabric, &words);
        step(flags);
        controller.terminate();
    }
}
