//! A process that can be ended and started again.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::eventually;

/// It ends when it is dropped, and shows the end of its log if that is by a panic.
pub struct Daemon {
    command: Command,
    child: Option<Child>,
    output: PathBuf,
    log: PathBuf,
}

/// What processes hold.
#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    /// Their own memory, without that of their program's file.
    pub kib: usize,
    /// Their open files and sockets.
    pub descriptors: usize,
}

impl Daemon {
    /// Starts it, with its output in files that are named after `stem`.
    pub fn start(command: Command, stem: &Path) -> Self {
        let (output, log) = (stem.with_extension("out"), stem.with_extension("log"));
        let mut daemon = Self { command, child: None, output, log };
        daemon.revive();
        daemon
    }

    /// Starts it again, after [`Daemon::end`].
    pub fn revive(&mut self) {
        let log = File::options().append(true).create(true).open(&self.log).unwrap();
        self.command.stdout(File::create(&self.output).unwrap()).stderr(log);
        assert!(self.child.replace(self.command.spawn().unwrap()).is_none(), "it still ran");
    }

    /// Sends it a signal.
    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.pid().cast_signed()), signal).unwrap();
    }

    /// Sends it a signal, and waits until it has gone.
    pub fn end(&mut self, signal: Signal) {
        self.assert_runs();
        self.signal(signal);
        self.child.take().unwrap().wait().unwrap();
    }

    /// Waits until it has printed something, such as `ready`.
    pub fn await_start(&mut self) {
        eventually("a process to start", || {
            self.assert_runs();
            !fs::read(&self.output).unwrap().is_empty()
        });
    }

    /// What it and its predecessors have logged.
    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap_or_default()
    }

    pub(crate) fn assert_runs(&mut self) {
        let status = self.child.as_mut().unwrap().try_wait().unwrap();
        assert_eq!(status, None, "{} tells why it has ended", self.log.display());
    }

    pub(crate) fn footprint(&self) -> Footprint {
        let process = Path::new("/proc").join(self.pid().to_string());
        let status = fs::read_to_string(process.join("status")).unwrap();
        let kib = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
        let descriptors = process.join("fd").read_dir().unwrap().count();
        Footprint { kib: kib.trim_end_matches("kB").trim().parse().unwrap(), descriptors }
    }

    fn pid(&self) -> u32 {
        self.child.as_ref().expect("it runs").id()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if let Some(child) = &mut self.child {
            let _ = (child.kill(), child.wait());
        }
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            let end = lines[lines.len().saturating_sub(20)..].join("\n");
            eprintln!("{} ends:\n{end}\n", self.log.display());
        }
    }
}
