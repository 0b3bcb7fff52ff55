//! Who owns a lab's directory.
//!
//! A supervisor holds a record lock on a file there. The kernel releases it however the supervisor
//! ends, and tells anyone who asks which process has it, so no stored process id is ever trusted.

use std::fs::{self, DirBuilder, File, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use nix::fcntl::{FcntlArg, Flock, FlockArg, fcntl};
use nix::unistd::{AccessFlags, Pid, access, geteuid};

use crate::Name;
use crate::error::{Error, Result, cannot};
use crate::state::State;

const MACHINES: &str = "/run/ringway";
const LOCK: &str = "supervisor.lock";

/// The directory that holds one for each lab: `RINGWAY_RUN_DIR`, or else the machine's for whoever
/// may write there, or else the user's own.
pub(crate) fn root() -> PathBuf {
    let chosen = std::env::var_os("RINGWAY_RUN_DIR").and_then(|dir| std::path::absolute(dir).ok());
    let may_write = || geteuid().is_root() || access(MACHINES, AccessFlags::W_OK).is_ok();
    chosen.unwrap_or_else(|| if may_write() { MACHINES.into() } else { users() })
}

/// Unlike `XDG_RUNTIME_DIR`, this is the same in each of a user's shells, and outlasts a logout.
fn users() -> PathBuf {
    format!("/tmp/ringway-{}", geteuid()).into()
}

/// Whether root may have labs that this user does not see.
pub(crate) fn is_hidden() -> bool {
    root() == users() && Path::new(MACHINES).exists()
}

/// Anybody can take a name in `/tmp` first.
fn check_owner(root: &Path) -> Result<()> {
    let is_private =
        |it: Metadata| it.is_dir() && it.uid() == geteuid().as_raw() && it.mode() & 0o022 == 0;
    match root != users() || root.symlink_metadata().map_or(true, is_private) {
        true => Ok(()),
        false => Err(Error::NotPrivate(root.into())),
    }
}

/// Where the lab of this name keeps its state and logs. It is private to its owner, exists before
/// any agent starts, and is removed with all that it holds when the lab goes down.
pub fn directory(name: &Name) -> PathBuf {
    root().join(name.to_string())
}

/// A lab's lock file, as others see it.
pub(crate) struct Lock(File);

impl Lock {
    /// The lock in `directory`, if that is a lab's.
    pub(crate) fn find(directory: &Path) -> Result<Option<Self>> {
        check_owner(parent(directory))?;
        match File::open(directory.join(LOCK)) {
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                Ok(None)
            }
            file => Ok(Some(Self(file.map_err(cannot(format!("read {}", directory.display())))?))),
        }
    }

    /// The supervisor, if it lives. Its id is 0 if it is in a PID namespace out of sight.
    pub(crate) fn holder(&self) -> Option<Pid> {
        let mut lock = whole_file();
        fcntl(&self.0, FcntlArg::F_GETLK(&mut lock)).ok()?;
        (lock.l_type != libc::F_UNLCK as libc::c_short).then(|| Pid::from_raw(lock.l_pid))
    }
}

/// A supervisor's hold on its directory, which is removed when this is dropped.
pub(crate) struct Claim {
    directory: PathBuf,
    _lock: File,
}

impl Claim {
    /// Makes `directory` afresh, unless a living supervisor has it.
    pub(crate) fn take(directory: &Path, name: &Name) -> Result<Self> {
        let action = format!("make {}", directory.display());
        let mut private = DirBuilder::new();
        private.mode(0o700);
        private.recursive(true).create(parent(directory)).map_err(cannot(&action))?;
        let _turn = take_turn(directory)?;
        if !clear(directory)? {
            return Err(Error::AlreadyUp(name.clone()));
        }
        private.recursive(false).create(directory).map_err(cannot(&action))?;
        let lock = File::create(directory.join(LOCK)).map_err(cannot(&action))?;
        fcntl(&lock, FcntlArg::F_SETLK(&whole_file())).map_err(cannot(&action))?;
        Ok(Self { directory: directory.into(), _lock: lock })
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        // What cannot be removed now is stale, and the next `down` or `up` reports why.
        let _turn = take_turn(&self.directory);
        let _ = fs::remove_dir_all(&self.directory);
    }
}

/// Removes what a dead supervisor left, if anything.
pub(crate) fn remove_stale(directory: &Path) -> Result<()> {
    if !directory.exists() {
        return Ok(());
    }
    let _turn = take_turn(directory)?;
    clear(directory).map(drop)
}

/// Removes a dead lab's processes and directory. Returns false if the lab is alive.
fn clear(directory: &Path) -> Result<bool> {
    let Some(lock) = Lock::find(directory)? else {
        // Without a lock file it is not known to be a lab's, so it goes only if it is empty.
        let _ = fs::remove_dir(directory);
        return Ok(true);
    };
    if lock.holder().is_some() {
        return Ok(false);
    }
    match State::load(directory) {
        Ok(Some(state)) => state.namespaces.evict()?,
        Err(newer @ Error::NewerState { .. }) => return Err(newer),
        // A damaged record must not block the name for ever.
        Ok(None) | Err(_) => {}
    }
    fs::remove_dir_all(directory).map_err(cannot(format!("remove {}", directory.display())))?;
    Ok(true)
}

/// Keeps other processes from making or removing a lab's directory meanwhile.
fn take_turn(directory: &Path) -> Result<Flock<File>> {
    let root = parent(directory);
    let lock =
        |file| Flock::lock(file, FlockArg::LockExclusive).map_err(|(_, e)| io::Error::from(e));
    File::open(root).and_then(lock).map_err(cannot(format!("lock {}", root.display())))
}

fn parent(directory: &Path) -> &Path {
    directory.parent().unwrap_or(directory)
}

fn whole_file() -> libc::flock {
    let (l_type, l_whence) = (libc::F_WRLCK as _, libc::SEEK_SET as _);
    libc::flock { l_type, l_whence, l_start: 0, l_len: 0, l_pid: 0 }
}
