//! Network namespaces that have no name, and so cannot be left behind.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::link::{
    InfoData, InfoKind, InfoVeth, LinkAttribute, LinkInfo, LinkMessage,
};
use nix::sched::{CloneFlags, setns, unshare};

use crate::Interface;
use crate::error::{Doing, Result};
use crate::netlink::{CREATE, Netlink};
use crate::raw_socket::socket_option;

const CURRENT: &str = "/proc/thread-self/ns/net";

/// Tells a namespace from every other that exists at the same time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NetnsId(pub u64);

impl NetnsId {
    /// The namespace that a file such as `/proc/PID/ns/net` refers to.
    pub fn of(path: impl AsRef<Path>) -> io::Result<Self> {
        Ok(Self(std::fs::metadata(path)?.ino()))
    }
}

/// A network namespace. The kernel removes it, with its interfaces, once no handle, socket or
/// process refers to it. Clones are handles to the same namespace.
#[derive(Clone, Debug)]
pub struct Netns {
    file: Arc<File>,
    id: NetnsId,
}

impl Netns {
    /// Makes a namespace that has only `lo`, which is up.
    pub fn new() -> Result<Self> {
        on_own_thread(|| {
            unshare(CloneFlags::CLONE_NEWNET).doing("make a network namespace")?;
            Interface::by_name("lo")?.set_up(true)?;
            Self::current()
        })
    }

    /// Makes a namespace whose kernel sends nothing from an interface without an IPv4 address.
    pub fn silent() -> Result<Self> {
        let netns = Self::new()?;
        if has_ipv6() {
            netns.set_sysctl("net/ipv6/conf/default/disable_ipv6", "1")?;
        }
        Ok(netns)
    }

    /// The calling thread's namespace.
    pub fn current() -> Result<Self> {
        Self::open(CURRENT)
    }

    /// The namespace that a file such as `/proc/PID/ns/net` refers to.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let action = format!("open the network namespace {}", path.as_ref().display());
        let file = File::open(path).doing(&action)?;
        let id = NetnsId(file.metadata().doing(&action)?.ino());
        Ok(Self { file: Arc::new(file), id })
    }

    /// Which namespace this is.
    pub fn id(&self) -> NetnsId {
        self.id
    }

    /// A number that, unlike the [`NetnsId`], is not given out again until the machine restarts.
    pub fn cookie(&self) -> Result<u64> {
        const SO_NETNS_COOKIE: libc::c_int = 71;
        let cookie = socket_option(self.netlink()?.as_fd(), libc::SOL_SOCKET, SO_NETNS_COOKIE);
        cookie.map(u64::from_ne_bytes).doing("identify a network namespace")
    }

    /// Calls `work` on a thread in the namespace. The sockets, threads and processes that it
    /// makes stay there.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Result<T> {
        // Entering takes CAP_SYS_ADMIN, which a switch that stays where it is can do without.
        if NetnsId::of(CURRENT).is_ok_and(|current| current == self.id) {
            return Ok(work());
        }
        on_own_thread(|| {
            setns(self, CloneFlags::CLONE_NEWNET).doing("enter a network namespace")?;
            Ok(work())
        })
    }

    /// A command whose process starts in the namespace.
    #[expect(unsafe_code, reason = "only `pre_exec` runs code in the child")]
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        let netns = self.clone();
        // SAFETY: between fork and exec the closure makes one system call, and does not allocate.
        unsafe { command.pre_exec(move || Ok(setns(&netns, CloneFlags::CLONE_NEWNET)?)) };
        command
    }

    /// Sets the namespace's own copy of a setting, such as `net/ipv4/ip_forward`.
    pub fn set_sysctl(&self, key: &str, value: &str) -> Result<()> {
        let written = self.run(|| std::fs::write(Path::new("/proc/sys").join(key), value))?;
        written.doing(format_args!("set {key} to {value}"))
    }

    /// The namespace's interface of this name.
    pub fn interface(&self, name: &str) -> Result<Interface> {
        Interface::find(self.clone(), self.netlink()?, name)
    }

    /// Joins two namespaces by a veth pair, and returns the end here and the end at `peer`, both
    /// down. Neither is ever in any other namespace.
    pub fn add_veth(
        &self,
        name: &str,
        peer: &Netns,
        peer_name: &str,
        mtu: u32,
    ) -> Result<(Interface, Interface)> {
        let end = |name: &str, netns: &Netns| {
            let mut link = LinkMessage::default();
            link.attributes = vec![
                LinkAttribute::IfName(name.into()),
                LinkAttribute::NetNsFd(netns.file.as_raw_fd()),
                LinkAttribute::Mtu(mtu),
                LinkAttribute::NumTxQueues(1),
                LinkAttribute::NumRxQueues(1),
            ];
            link
        };
        let mut link = end(name, self);
        link.attributes.push(LinkAttribute::LinkInfo(vec![
            LinkInfo::Kind(InfoKind::Veth),
            LinkInfo::Data(InfoData::Veth(InfoVeth::Peer(end(peer_name, peer)))),
        ]));
        let netlink = self.netlink()?;
        netlink
            .request(RouteNetlinkMessage::NewLink(link), CREATE)
            .doing(format_args!("make the veth pair {name} and {peer_name}"))?;
        Ok((Interface::find(self.clone(), netlink, name)?, peer.interface(peer_name)?))
    }

    fn netlink(&self) -> Result<Netlink> {
        self.run(Netlink::open)?.doing("open a netlink socket")
    }
}

impl AsFd for Netns {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

/// Whether the kernel has IPv6 at all.
pub fn has_ipv6() -> bool {
    Path::new("/proc/sys/net/ipv6").exists()
}

/// A thread's namespace ends with the thread, so the caller's is never changed, even by a panic.
fn on_own_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    let outcome = std::thread::scope(|scope| scope.spawn(work).join());
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
