//! A `simple_switch_grpc` that the agent starts, and that cannot outlive it.

use std::io::{self, BufRead, BufReader, PipeReader};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use ringway_netdev::Netns;
use rustix::process::{Signal, getpid, getppid, set_parent_process_death_signal};

use super::links::Links;
use super::program::CPU_PORT;
use super::session::DEVICE_ID;
use super::sockets::Sockets;
use crate::Error;

const PROGRAM: &str = "simple_switch_grpc";
const START_TIMEOUT: Duration = Duration::from_secs(60);
/// Added to a port's number for the socket that sends, and the two that capture.
/// `p4/stages/parse.p4` takes it off.
const SOCKETS: [u16; 3] = [0, 256, 512];

/// The installed BMv2.
pub(super) struct Executable {
    has_thrift: bool,
}

impl Executable {
    pub(super) fn find() -> Result<Self, Error> {
        match Command::new(PROGRAM).arg("--help").stdin(Stdio::null()).output() {
            Ok(help) => {
                let help = String::from_utf8_lossy(&help.stdout);
                Ok(Self { has_thrift: help.contains("--thrift-port") })
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => Err(Error::Failed(format!(
                "the bmv2 target needs {PROGRAM}, which is not on PATH; add the P4 project's \
                 package repository (https://github.com/p4lang/behavioral-model#installing-bmv2) \
                 and run `sudo apt install p4lang-bmv2`; see docs/bmv2.md"
            ))),
            Err(error) => Err(Error::failed(format_args!("run {PROGRAM}"), &error)),
        }
    }

    /// Starts BMv2 on `links`, and returns once it listens on the Unix socket `at`.
    pub(super) fn start(&self, netns: &Netns, links: &Links, at: &Path) -> Result<Process, Error> {
        let run = |offsets: &[u16]| {
            let command = self.command(links, offsets, at);
            links.with_small_capture_frames(|| Process::start(netns, command, at))
        };
        let mut process = run(&SOCKETS)?;
        let interfaces: Vec<_> = links.interfaces().map(|(_, interface)| interface).collect();
        match netns.run(|| Sockets::tune(&process.child, &interfaces))? {
            Ok(sockets) => process.sockets = Some(sockets),
            Err(error) => {
                tracing::warn!("cannot tune BMv2's sockets, so bursts may be lost unseen: {error}");
                // As it is, it would get every frame three times.
                drop(process);
                return run(&[0]);
            }
        }
        Ok(process)
    }

    fn command(&self, links: &Links, offsets: &[u16], socket: &Path) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(["--no-p4", "--device-id", &DEVICE_ID.to_string()]);
        for (port, interface) in links.interfaces() {
            let numbers = offsets.iter().map(|offset| port.get() + offset);
            command
                .args(numbers.map(|number| format!("--interface={number}@{}", interface.name())));
        }
        if self.has_thrift {
            // It cannot be turned off, and on its usual port a second switch would not start.
            command.args(["--thrift-port", "0"]);
        }
        command.args(["--", "--cpu-port", &CPU_PORT.to_string(), "--grpc-server-addr"]);
        command.arg(format!("unix:{}", socket.display()));
        command
    }
}

/// A running BMv2. Dropping it kills it.
pub(super) struct Process {
    child: Child,
    pub(super) sockets: Option<Sockets>,
    /// The kernel kills BMv2 when the *thread* that forked it ends. This one reads its output for
    /// as long as it lives, and returns the last line.
    parent: Option<JoinHandle<String>>,
}

impl Process {
    fn start(netns: &Netns, command: Command, socket: &Path) -> Result<Self, Error> {
        let spawned = netns.run(|| Self::spawn(command))?;
        let mut process =
            spawned.map_err(|error| Error::failed(format_args!("start {PROGRAM}"), &error))?;
        process.wait_for(socket).map(|()| process)
    }

    #[expect(unsafe_code, reason = "only `pre_exec` runs code in the child")]
    fn spawn(mut command: Command) -> io::Result<Self> {
        let (output, pipe) = io::pipe()?;
        command.stdin(Stdio::null()).stdout(pipe.try_clone()?).stderr(pipe);
        // Ctrl-C is for the agent, which would otherwise race to start BMv2 again.
        command.process_group(0);
        let agent = getpid();
        let die_with_agent = move || {
            set_parent_process_death_signal(Some(Signal::KILL))?;
            if getppid() == Some(agent) { Ok(()) } else { Err(io::ErrorKind::Interrupted.into()) }
        };
        // SAFETY: between fork and exec the closure makes two system calls, and does not allocate.
        unsafe { command.pre_exec(die_with_agent) };

        let (spawned, child) = mpsc::channel();
        let parent = std::thread::Builder::new().name("bmv2-parent".into()).spawn(move || {
            let _ = spawned.send(command.spawn());
            // It holds the pipe open.
            drop(command);
            last_line(output)
        })?;
        let child = child.recv().map_err(io::Error::other)??;
        Ok(Self { child, sockets: None, parent: Some(parent) })
    }

    pub(super) fn id(&self) -> u32 {
        self.child.id()
    }

    /// BMv2 opens its interfaces before it listens.
    fn wait_for(&mut self, socket: &Path) -> Result<(), Error> {
        let deadline = Instant::now() + START_TIMEOUT;
        while UnixStream::connect(socket).is_err() {
            if let Some(last_words) = self.last_words() {
                return Err(Error::Failed(last_words));
            }
            if Instant::now() > deadline {
                return Err(Error::Failed(format!("{PROGRAM} did not listen within a minute")));
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(())
    }

    /// Says, once, how it has ended and the last line that it printed.
    pub(super) fn last_words(&mut self) -> Option<String> {
        let status = self.child.try_wait().ok()??;
        let last = self.parent.take()?.join().ok()?;
        Some(format!("{PROGRAM} ended with {status}; it last printed: {last}"))
    }
}

fn last_line(output: PipeReader) -> String {
    let lines = BufReader::new(output).split(b'\n').map_while(Result::ok);
    // In a namespace that has no /sys of its own, BMv2 complains at every look at a port's state.
    let last = lines.filter(|line| !line.is_empty() && !line.starts_with(b"open: ")).last();
    last.map_or("nothing".into(), |line| String::from_utf8_lossy(&line).into())
}

impl Drop for Process {
    fn drop(&mut self) {
        // These fail only if it has already ended.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
