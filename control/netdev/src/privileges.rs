//! Finds out beforehand whether the kernel will refuse, so that nothing is left half done.

use crate::error::{Doing, Error, Result};

/// A Linux capability, with its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Capability {
    /// Configures interfaces and queues.
    NetAdmin = 12,
    /// Opens packet sockets.
    NetRaw = 13,
    /// Makes and enters namespaces.
    SysAdmin = 21,
    /// Lets BPF programs do pointer arithmetic.
    Perfmon = 38,
    /// Loads BPF programs.
    Bpf = 39,
}

impl Capability {
    /// What it takes to make namespaces, wire them up and send frames there.
    pub const NAMESPACES: &[Self] = &[Self::NetAdmin, Self::NetRaw, Self::SysAdmin];

    fn name(self) -> &'static str {
        match self {
            Self::NetAdmin => "CAP_NET_ADMIN",
            Self::NetRaw => "CAP_NET_RAW",
            Self::SysAdmin => "CAP_SYS_ADMIN",
            Self::Perfmon => "CAP_PERFMON",
            Self::Bpf => "CAP_BPF",
        }
    }

    fn is_in(self, set: u64) -> bool {
        let implied = matches!(self, Self::Bpf | Self::Perfmon) && Self::SysAdmin.is_in(set);
        implied || set >> self as u8 & 1 == 1
    }
}

/// Fails unless this thread has all of `needed`. The error begins with `task`, as in "a lab".
pub fn require_privileges(task: &str, needed: &[Capability]) -> Result<()> {
    let status =
        std::fs::read_to_string("/proc/thread-self/status").doing("read the capabilities")?;
    let effective = status.lines().find_map(|line| line.strip_prefix("CapEff:"));
    let effective = effective.and_then(|hex| u64::from_str_radix(hex.trim(), 16).ok());
    check(task, needed, effective.unwrap_or(0))
}

fn check(task: &str, needed: &[Capability], effective: u64) -> Result<()> {
    let missing: Vec<_> = needed.iter().filter(|c| !c.is_in(effective)).map(|c| c.name()).collect();
    if missing.is_empty() {
        return Ok(());
    }
    Err(Error::Privileges { task: task.into(), missing: missing.join(", ") })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_error_names_what_is_missing() {
        let error = check("a lab", Capability::NAMESPACES, 1 << 13).unwrap_err();
        assert_eq!(
            error.to_string(),
            "a lab needs root privileges (missing CAP_NET_ADMIN, CAP_SYS_ADMIN); run it with sudo"
        );
    }

    #[test]
    fn sys_admin_stands_in_for_the_bpf_capabilities() {
        assert!(check("x", &[Capability::Bpf, Capability::Perfmon], 1 << 21).is_ok());
        assert!(check("x", &[Capability::NetAdmin], 1 << 21).is_err());
    }
}
