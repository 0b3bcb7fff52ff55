//! How other processes find a lab's namespaces, and how the processes in them are ended.

use std::collections::{BTreeMap, HashMap};
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use ringway_netdev::{Netns, NetnsId};
use serde::{Deserialize, Serialize};

use crate::error::{Result, cannot};
use crate::wait;

/// How long a process gets to end by itself after SIGTERM.
const GRACE: Duration = Duration::from_secs(2);
/// How long the kernel gets to end a process after SIGKILL.
const KILL_TIMEOUT: Duration = Duration::from_secs(30);

/// The namespace of every node, by the node's name.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Namespaces {
    boot: String,
    holder: u32,
    nodes: BTreeMap<String, Mark>,
}

/// The inode finds a namespace quickly, but is given out again once that is gone. The cookie is
/// not, so a dead lab's record can never be taken to mean somebody else's namespace.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Mark {
    fd: RawFd,
    inode: u64,
    cookie: u64,
}

impl Mark {
    fn open(&self, path: &str) -> Result<Option<Netns>> {
        let netns = Netns::open(path)?;
        Ok((netns.cookie()? == self.cookie).then_some(netns))
    }
}

impl Namespaces {
    /// Records namespaces that this process holds open, and will go on holding.
    pub(crate) fn held<'a>(nodes: impl Iterator<Item = (&'a str, &'a Netns)>) -> Result<Self> {
        let mark = |(name, netns): (&str, &Netns)| {
            let (fd, inode) = (netns.as_fd().as_raw_fd(), netns.id().0);
            Ok((name.to_owned(), Mark { fd, inode, cookie: netns.cookie()? }))
        };
        let nodes = nodes.map(mark).collect::<Result<_>>()?;
        Ok(Self { boot: boot_id()?, holder: std::process::id(), nodes })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.nodes.keys().map(String::as_str)
    }

    /// The node's namespace, if there is such a node and the holder still has it.
    pub(crate) fn open(&self, node: &str) -> Result<Option<Netns>> {
        let Some(mark) = self.nodes.get(node) else { return Ok(None) };
        mark.open(&format!("/proc/{}/fd/{}", self.holder, mark.fd))
    }

    /// Ends every other process that is in one of the namespaces, whoever started it.
    pub(crate) fn evict(&self) -> Result<()> {
        if self.is_empty() || boot_id()? != self.boot {
            return Ok(());
        }
        let signal_all = |signal: Option<Signal>| {
            let residents = self.residents();
            for &pid in &residents {
                // One that has just ended by itself is no failure.
                let _ = kill(pid, signal);
            }
            residents.is_empty()
        };
        let is_empty = signal_all(Some(Signal::SIGTERM))
            || wait::until(GRACE, || signal_all(None))
            || wait::until(KILL_TIMEOUT, || signal_all(Some(Signal::SIGKILL)));
        if is_empty {
            return Ok(());
        }
        Err(cannot("end the processes in the lab")(std::io::ErrorKind::TimedOut))
    }

    fn residents(&self) -> Vec<Pid> {
        let marks: HashMap<_, _> = self.nodes.values().map(|mark| (mark.inode, mark)).collect();
        let is_resident = |pid: &Pid| {
            let path = format!("/proc/{pid}/ns/net");
            let mark = NetnsId::of(&path).ok().and_then(|id| marks.get(&id.0));
            mark.is_some_and(|mark| matches!(mark.open(&path), Ok(Some(_))))
        };
        let entries = std::fs::read_dir("/proc").into_iter().flatten().flatten();
        let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        pids.map(Pid::from_raw).filter(|&pid| pid != Pid::this()).filter(is_resident).collect()
    }
}

/// Cookies start again when the machine does, and a run directory may be on a disk.
fn boot_id() -> Result<String> {
    let id = std::fs::read_to_string("/proc/sys/kernel/random/boot_id");
    Ok(id.map_err(cannot("read the boot id"))?.trim().into())
}
