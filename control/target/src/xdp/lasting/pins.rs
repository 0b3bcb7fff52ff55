//! The folder in a BPF file system where a lasting switch pins its programs and maps.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use aya::maps::{MapData, MapInfo};
use aya::programs::loaded_programs;
use nix::mount::{MntFlags, MsFlags, mount, umount2};
use nix::sys::statfs::{BPF_FS_MAGIC, statfs};

const SYSTEM: &str = "/sys/fs/bpf";

/// The maps that a program hands to the next: the counters, and the lines of held flows. All others
/// are filled anew, so their layout may change.
pub(in crate::xdp) const CARRIED: [&str; 2] = ["COUNTERS", "LINES"];

pub(in crate::xdp) struct Pins(PathBuf);

impl Pins {
    /// The folder `bpf` of the state directory if that is a BPF file system, or else one in the
    /// system's, or else `bpf` with a new one mounted on it.
    pub(super) fn open(directory: &Path) -> Option<Self> {
        let (own, private) = (directory.join("bpf"), |path: &Path| {
            DirBuilder::new().mode(0o700).recursive(true).create(path).is_ok()
        });
        if is_bpffs(&own) {
            return Some(Self(own));
        }
        if let Some(shared) = in_system(directory).filter(|path| private(path)) {
            return Some(Self(shared));
        }
        let flags = MsFlags::MS_NOSUID | MsFlags::MS_NODEV | MsFlags::MS_NOEXEC;
        let is_mounted = private(&own)
            && mount(Some("bpf"), &own, Some("bpf"), flags, Some("mode=0700")).is_ok();
        is_mounted.then_some(Self(own))
    }

    pub(in crate::xdp) fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// Unpins everything.
    pub(super) fn clear(&self) {
        for pin in fs::read_dir(&self.0).into_iter().flatten().flatten() {
            let _ = fs::remove_file(pin.path());
        }
    }

    /// Pins the maps of a running program again. A mount that `ip netns exec` hid from the rest of
    /// the machine goes with its last process, and takes its pins along.
    pub(super) fn recover(&self, program: u32) {
        if CARRIED.iter().all(|name| self.path(name).exists()) {
            return;
        }
        let running = loaded_programs().flatten().find(|it| it.id() == program);
        for id in running.and_then(|it| it.map_ids().ok()?).into_iter().flatten() {
            let info = MapInfo::from_id(id).ok();
            let name = info.as_ref().and_then(MapInfo::name_as_str);
            if let Some(name) = name.filter(|name| CARRIED.contains(name)) {
                // Without it, the new program starts that map afresh.
                let _ = MapData::from_id(id).map(|map| map.pin(self.path(name)));
            }
        }
    }

    /// Removes the pins of a state directory, wherever they are.
    pub(super) fn remove(directory: &Path) {
        for folder in in_system(directory).into_iter().chain([directory.join("bpf")]) {
            if is_bpffs(&folder) {
                Self(folder.clone()).clear();
                let _ = umount2(&folder, MntFlags::MNT_DETACH);
            }
            let _ = fs::remove_dir(folder);
        }
    }
}

fn in_system(directory: &Path) -> Option<PathBuf> {
    let id = directory.metadata().ok().filter(|_| is_bpffs(Path::new(SYSTEM)))?;
    Some(Path::new(SYSTEM).join(format!("ringway-{:x}-{:x}", id.dev(), id.ino())))
}

fn is_bpffs(path: &Path) -> bool {
    statfs(path).is_ok_and(|it| it.filesystem_type() == BPF_FS_MAGIC)
}
