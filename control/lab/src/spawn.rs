//! What a new process does between fork and exec.
//!
//! Every closure here makes only system calls, on values prepared beforehand, so none can need a
//! lock that another thread held at the fork.
#![expect(unsafe_code)]

use std::ffi::{CStr, CString, OsStr};
use std::os::fd::RawFd;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use nix::errno::Errno;
use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, unshare};
use nix::sys::signal::Signal;
use nix::unistd::{Pid, setsid};
use ringway_netdev::Netns;

/// The file in a lab's directory that its nodes see as `/etc/hosts`.
pub(crate) const HOSTS_FILE: &str = "hosts";

/// Cuts the process off from the caller's terminal, and from every descriptor but the three
/// standard ones that the command sets.
pub(crate) fn detach(command: &mut Command) {
    let detach = || {
        setsid()?;
        // SAFETY: the call takes no pointers, and only marks descriptors.
        unsafe { libc::syscall(libc::SYS_close_range, 3, u32::MAX, libc::CLOSE_RANGE_CLOEXEC) };
        Ok(())
    };
    // SAFETY: see the top of the file.
    unsafe { command.pre_exec(detach) };
}

/// Has the process sent SIGTERM when the calling thread ends, even by SIGKILL.
pub(crate) fn end_with_parent(command: &mut Command) {
    let parent = Pid::this();
    let bind = move || {
        nix::sys::prctl::set_pdeathsig(Signal::SIGTERM)?;
        if Pid::parent() == parent { Ok(()) } else { Err(Errno::ESRCH.into()) }
    };
    // SAFETY: see the top of the file.
    unsafe { command.pre_exec(bind) };
}

/// Lets the process have `fd`, under the same number.
pub(crate) fn inherit(command: &mut Command, fd: RawFd) {
    // SAFETY: the call takes no pointers, and fails cleanly if `fd` is not open.
    let keep = move || Ok(Errno::result(unsafe { libc::fcntl(fd, libc::F_SETFD, 0) }).map(drop)?);
    // SAFETY: see the top of the file.
    unsafe { command.pre_exec(keep) };
}

/// A command that runs in a node of the lab in `directory`, sees that node's interfaces under
/// `/sys`, and knows the lab's hosts by name.
pub(crate) fn in_node(netns: &Netns, directory: &Path, program: impl AsRef<OsStr>) -> Command {
    let mut command = netns.command(program);
    let hosts = CString::new(directory.join(HOSTS_FILE).into_os_string().into_vec());
    let hosts = hosts.unwrap_or_default();
    let furnish = move || {
        // Some containers forbid mounts. The network is right without them.
        let _ = private_view(&hosts);
        Ok(())
    };
    // SAFETY: see the top of the file.
    unsafe { command.pre_exec(furnish) };
    command
}

fn private_view(hosts: &CStr) -> nix::Result<()> {
    const NONE: Option<&CStr> = None;
    unshare(CloneFlags::CLONE_NEWNS)?;
    // Without this, the mounts below would spread to the machine.
    mount(NONE, c"/", NONE, MsFlags::MS_SLAVE | MsFlags::MS_REC, NONE)?;
    let names = mount(Some(hosts), c"/etc/hosts", NONE, MsFlags::MS_BIND, NONE);
    names.and(mount(Some(c"sysfs"), c"/sys", Some(c"sysfs"), MsFlags::empty(), NONE))
}
