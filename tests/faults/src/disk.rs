//! A file system that is small enough to fill.

use std::fs;
use std::path::{Path, PathBuf};

use nix::mount::{MntFlags, MsFlags, mount, umount2};
use nix::sched::{CloneFlags, unshare};

const BYTES: usize = 16 << 20;
const BALLAST: &str = "ballast";

/// A tmpfs, for as long as it lives.
pub struct Disk(PathBuf);

/// Gives the calling thread, and all that it starts, mounts of their own. None can be left behind.
pub(crate) fn keep_mounts_private() {
    unshare(CloneFlags::CLONE_NEWNS).unwrap();
    mount(None::<&str>, "/", None::<&str>, MsFlags::MS_REC | MsFlags::MS_PRIVATE, None::<&str>)
        .unwrap();
}

impl Disk {
    pub(crate) fn mount(path: PathBuf) -> Self {
        fs::create_dir(&path).unwrap();
        let options = format!("size={BYTES},mode=700");
        mount(Some("none"), &path, Some("tmpfs"), MsFlags::empty(), Some(&*options)).unwrap();
        Self(path)
    }

    /// Where it is mounted.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Takes all its room.
    pub fn fill(&self) {
        fs::write(self.0.join(BALLAST), vec![0; BYTES + 1]).expect_err("the disk is not full");
    }

    /// Gives that back.
    pub fn make_room(&self) {
        fs::remove_file(self.0.join(BALLAST)).unwrap();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = umount2(&self.0, MntFlags::MNT_DETACH);
    }
}
