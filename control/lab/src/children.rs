//! The supervisor's processes: starting them, seeing them become ready or fail, and ending them.

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;

use crate::error::{Error, Result, cannot};
use crate::state::Process;
use crate::{spawn, wait};

/// Long enough for the verifier on an emulated processor.
const START_TIMEOUT: Duration = Duration::from_secs(300);
const STOP_TIMEOUT: Duration = Duration::from_secs(10);
const QUOTED_LINES: usize = 10;

/// What a process has to do before the lab's start goes on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Goal {
    /// Print the line `ready`, and go on running.
    Ready,
    /// End with status 0.
    Success,
}

struct Child {
    /// How an error begins, as in "the agent of s1".
    role: String,
    log: PathBuf,
    started: Instant,
    /// What is still awaited of it.
    goal: Option<Goal>,
}

/// The processes that have not been reaped, so that each id is certain to be theirs.
#[derive(Default)]
pub(crate) struct Children(HashMap<Pid, Child>);

impl Children {
    /// Starts `command`, with its output appended to `log`.
    pub(crate) fn spawn(
        &mut self,
        mut command: Command,
        role: String,
        log: PathBuf,
        goal: Goal,
    ) -> Result<Process> {
        spawn::end_with_parent(&mut command);
        let start = |output: File| {
            command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(output).spawn()
        };
        let child = File::options().create(true).append(true).open(&log).and_then(start);
        let pid = child.map_err(cannot(format!("start {role}")))?.id();
        let child = Child { role, log: log.clone(), started: Instant::now(), goal: Some(goal) };
        self.0.insert(Pid::from_raw(pid.cast_signed()), child);
        Ok(Process { pid, log })
    }

    /// How many have yet to reach their goal. Fails if any has ended wrongly or taken too long.
    pub(crate) fn pending(&mut self) -> Result<usize> {
        if let Some(failure) = self.reap().into_iter().next() {
            return Err(Error::Start(failure));
        }
        for child in self.0.values_mut().filter(|child| child.goal.is_some()) {
            if child.goal == Some(Goal::Ready) && read(&child.log).lines().any(|l| l == "ready") {
                child.goal = None;
            } else if child.started.elapsed() > START_TIMEOUT {
                let limit = START_TIMEOUT.as_secs();
                return Err(Error::Start(child.report(&format!("was not done after {limit} s"))));
            }
        }
        Ok(self.0.values().filter(|child| child.goal.is_some()).count())
    }

    /// Collects every process that has ended, orphans too, and describes those that should not have.
    pub(crate) fn reap(&mut self) -> Vec<String> {
        let mut failures = Vec::new();
        loop {
            let (pid, succeeded, ending) = match waitpid(None, Some(WaitPidFlag::WNOHANG)) {
                Ok(WaitStatus::Exited(pid, code)) => {
                    (pid, code == 0, format!("ended with status {code}"))
                }
                Ok(WaitStatus::Signaled(pid, by, _)) => (pid, false, format!("was killed by {by}")),
                _ => return failures,
            };
            let child = self.0.remove(&pid);
            let failed = child.filter(|child| !(succeeded && child.goal == Some(Goal::Success)));
            failures.extend(failed.map(|child| child.report(&ending)));
        }
    }

    /// Asks all to end, and kills those that do not.
    pub(crate) fn stop(&mut self) {
        // A paused process acts on SIGTERM only once it continues.
        for signals in [&[Signal::SIGTERM, Signal::SIGCONT][..], &[Signal::SIGKILL]] {
            for &pid in self.0.keys() {
                let _ = signals.iter().try_for_each(|&signal| kill(pid, signal));
            }
            wait::until(STOP_TIMEOUT, || {
                self.reap();
                self.0.is_empty()
            });
        }
    }
}

impl Child {
    /// What happened, and its last words, since its log goes with the lab.
    fn report(&self, event: &str) -> String {
        let log = read(&self.log);
        let lines: Vec<_> = log.lines().filter(|line| !["", "ready"].contains(line)).collect();
        match &lines[lines.len().saturating_sub(QUOTED_LINES)..] {
            [] => format!("{} {event}", self.role),
            last => format!("{} {event}:\n  {}", self.role, last.join("\n  ")),
        }
    }
}

fn read(log: &Path) -> String {
    String::from_utf8_lossy(&std::fs::read(log).unwrap_or_default()).into_owned()
}
