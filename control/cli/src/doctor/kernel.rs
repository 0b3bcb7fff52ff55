//! The kernel and our rights in it. Its features are tried, since a version number or a
//! configuration file says nothing of modules, containers or lockdown.

use std::fmt::Display;
use std::sync::Arc;

use anyhow::Result;
use nix::sys::statfs::{BPF_FS_MAGIC, statfs};
use ringway_flow::Port;
use ringway_netdev::{Capability, Clsact, Paced, PacedQueue, Rig, Tap, require_privileges};
use ringway_target::{Config, xdp};

use super::report::Check;
use crate::agent::Kind;

const OLDEST: (u32, u32) = (6, 1);
const BPFFS: &str = "/sys/fs/bpf";

pub(super) fn check(target: Kind) -> Vec<Check> {
    let (is_xdp, has_links) = (target == Kind::Xdp, target != Kind::Model);
    let release = std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
    let mut checks = vec![version(release.trim()).needed(is_xdp)];
    if require_privileges("a lab", Capability::NAMESPACES).is_err() {
        let found = "too few to make namespaces, so a lab can only have model switches";
        let mend = "use sudo; in a container, start it with --privileged";
        checks.push(Check::problem("privileges", found, mend).needed(has_links));
        let untried = ["namespaces", "xdp", "qdiscs", "tun"];
        checks.extend(untried.map(|name| Check::unknown(name, "only root can try it")));
    } else {
        checks.push(Check::ok("privileges", "enough for a lab"));
        checks.extend(trials(is_xdp).into_iter().map(|check| check.needed(has_links)));
    }
    checks.push(bpffs());
    checks
}

fn version(release: &str) -> Check {
    let mut numbers = release.split(['.', '-']).map(str::parse);
    let (Some(Ok(major)), Some(Ok(minor))) = (numbers.next(), numbers.next()) else {
        return Check::unknown("kernel", format_args!("{release:?} is no version number"));
    };
    if (major, minor) >= OLDEST {
        return Check::ok("kernel", format_args!("Linux {release}"));
    }
    let found = format!("Linux {release}; XDP switches need {}.{} or later", OLDEST.0, OLDEST.1);
    Check::problem("kernel", found, "boot a newer one, such as Debian 12's or Ubuntu's HWE kernel")
}

fn trials(is_xdp: bool) -> Vec<Check> {
    let namespaces = "sudo modprobe veth; in a container, start it with --privileged";
    let rig = match Rig::new(1) {
        Ok(rig) => rig,
        Err(error) => return vec![Check::problem("namespaces", error, namespaces)],
    };
    let port = rig.port(1);
    let qdiscs = Clsact::install(port).and_then(|_| PacedQueue::install(port, 1, Paced::ByLoopTag));
    let qdiscs = qdiscs.map(drop);
    let tap = rig.switch().run(|| Tap::create("doctor%d", 1)).and_then(|made| made.map(drop));
    let bpf = "use a kernel with CONFIG_BPF_SYSCALL, where no seccomp filter forbids bpf(2)";
    let schedulers = "sudo modprobe -a sch_htb sch_ingress cls_u32 cls_bpf";
    let tun = "sudo modprobe tun; in a container, add --device /dev/net/tun";
    vec![
        Check::ok("namespaces", "they can be made, and joined by veth pairs"),
        tried("xdp", switch(&rig), "the switch's programs load and attach", bpf).needed(is_xdp),
        tried("qdiscs", qdiscs, "htb, u32 and clsact are there, to pace waiting loops", schedulers),
        tried("tun", tap, "/dev/net/tun is there, for the packet proxy", tun).needed(is_xdp),
    ]
}

fn tried(name: &str, outcome: Result<(), impl Display>, well: &str, mend: &str) -> Check {
    outcome.map_or_else(|error| Check::problem(name, error, mend), |()| Check::ok(name, well))
}

fn switch(rig: &Rig) -> Result<()> {
    let ports = [(Port::new(1)?, rig.port(1).name().into())].into();
    Ok(rig.switch().run(|| xdp::open(Config::new(ports, 64, Arc::new(drop))).map(drop))??)
}

fn bpffs() -> Check {
    if statfs(BPFFS).is_ok_and(|it| it.filesystem_type() == BPF_FS_MAGIC) {
        return Check::ok("bpffs", format_args!("mounted on {BPFFS}"));
    }
    let found = "not mounted; only an agent with --state-dir wants it, to keep its counters";
    Check::warning("bpffs", found, format_args!("sudo mount -t bpf bpf {BPFFS}"))
}

#[test]
fn versions_are_compared_as_numbers() {
    use super::report::Status;
    for (release, status) in [
        ("6.1.0-18-amd64", Status::Ok),
        ("6.12-rc3", Status::Ok),
        ("10.0.1", Status::Ok),
        ("5.15.0-91-generic", Status::Problem),
        ("6.0.19", Status::Problem),
        ("", Status::Unknown),
    ] {
        assert!(version(release).status == status, "{release}");
    }
}
