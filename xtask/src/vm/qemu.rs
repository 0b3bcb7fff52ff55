//! Running the image in QEMU, and hearing what it says.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use crate::shell::command;

/// Inside another virtual machine, /dev/kvm may open and still run nothing. Only a boot tells.
const KVM_BOOT: Duration = Duration::from_secs(45);
const EMULATED_BOOT: Duration = Duration::from_secs(600);

pub(super) struct Setup<'a> {
    pub(super) image: &'a Path,
    pub(super) tests: &'a Path,
    pub(super) console: &'a Path,
    /// How long the machine may run.
    pub(super) time: Duration,
}

/// A running machine, which yields the lines of its second serial port. Dropping it stops it.
pub(super) struct Machine {
    qemu: Child,
    lines: Receiver<String>,
    deadline: Instant,
}

impl Setup<'_> {
    /// Returns the machine once it is ready to test, with the version of its kernel.
    pub(super) fn boot(&self, emulate: bool) -> Result<(Machine, String)> {
        if !emulate && File::options().read(true).write(true).open("/dev/kvm").is_ok() {
            eprintln!("booting {} with KVM", self.image.display());
            match self.boot_with(&["-accel", "kvm", "-cpu", "host"], KVM_BOOT) {
                Ok(booted) => return Ok(booted),
                Err(error) => eprintln!("{error:#}; --emulate skips this attempt"),
            }
        }
        eprintln!("booting {} with software emulation", self.image.display());
        self.boot_with(&["-accel", "tcg"], EMULATED_BOOT)
    }

    fn boot_with(&self, processor: &[&str], patience: Duration) -> Result<(Machine, String)> {
        let mut machine = self.start(processor)?;
        let deadline = machine.deadline.min(Instant::now() + patience);
        loop {
            let line = machine.line(deadline).context("the image did not boot")?;
            if let Some(kernel) = line.strip_prefix("kernel ") {
                return Ok((machine, kernel.into()));
            }
        }
    }

    fn start(&self, processor: &[&str]) -> Result<Machine> {
        let cores = std::thread::available_parallelism()?.get().min(4);
        let drive = |path, mode| format!("if=virtio,format=raw,{mode}=on,file={}", escape(path));
        // However this process ends, QEMU ends with it.
        let mut qemu = command("setpriv")
            .args(["--pdeathsig", "KILL", "qemu-system-x86_64"])
            .args(processor)
            .args(["-smp", &cores.to_string(), "-m", "3G", "-no-reboot"])
            .args(["-nodefaults", "-nic", "none", "-display", "none"])
            .args(["-drive", &drive(self.image, "snapshot")])
            .args(["-drive", &drive(self.tests, "readonly")])
            .args(["-chardev", &format!("file,id=console,path={}", escape(self.console))])
            .args(["-serial", "chardev:console", "-serial", "stdio"])
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .spawn()
            .context("cannot start QEMU through setpriv")?;

        let port = BufReader::new(qemu.stdout.take().expect("it is piped"));
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            let mut lines = port.split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
        });
        Ok(Machine { qemu, lines, deadline: Instant::now() + self.time })
    }
}

/// A path as the value of a QEMU option, which a single comma would end.
fn escape(path: &Path) -> String {
    path.to_string_lossy().replace(',', ",,")
}

impl Machine {
    fn line(&mut self, deadline: Instant) -> Result<String> {
        let left = deadline.checked_duration_since(Instant::now());
        match left.map_or(Err(RecvTimeoutError::Timeout), |left| self.lines.recv_timeout(left)) {
            Ok(line) => Ok(line),
            Err(RecvTimeoutError::Disconnected) => bail!("QEMU ended ({})", self.qemu.wait()?),
            Err(_) if deadline == self.deadline => bail!("the time is up; raise --timeout"),
            Err(_) => bail!("it took too long"),
        }
    }
}

impl Iterator for Machine {
    type Item = Result<String>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.line(self.deadline))
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        // Either fails only if QEMU has already gone.
        let _ = self.qemu.kill();
        let _ = self.qemu.wait();
    }
}
