//! A small fabric whose every process can be killed, paused, cut off or left without disk, and the
//! seeded test that does all of that under traffic.
//!
//! A [`Site`] lives in network and mount namespaces of its own. Like tests, everything here panics
//! on a mistake.

mod daemon;
mod disk;
mod etcd;
mod fault;
mod relay;
mod site;
mod soak;
mod traffic;

pub use daemon::{Daemon, Footprint};
pub use disk::Disk;
pub use etcd::Etcd;
pub use nix::sys::signal::Signal;
pub use site::{Console, Keeping, Site};
pub use soak::{Report, soak};

/// Waits for a condition, for longer than anything takes.
pub fn eventually(what: &str, condition: impl FnMut() -> bool) {
    ringway_testkit::wait_for(ringway_testkit::traffic::PATIENCE, what, condition);
}
