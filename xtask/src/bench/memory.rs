//! What processes take of the machine's memory.

use std::collections::HashMap;
use std::fs;

use anyhow::Result;

/// The bytes of the processes, each shared page counted once, and of the BPF objects that they
/// hold. An array that a process has mapped counts as a BPF object only.
pub(super) fn of(pids: impl IntoIterator<Item = u32>) -> Result<(u64, u64)> {
    let (mut processes, mut objects) = (0, HashMap::new());
    for pid in pids {
        let mut is_bpf = false;
        for line in fs::read_to_string(format!("/proc/{pid}/smaps"))?.lines() {
            if !line.starts_with(char::is_uppercase) {
                is_bpf = line.contains("bpf-map");
            }
            processes += field(line, "Pss:").filter(|_| !is_bpf).unwrap_or(0) << 10;
        }
        for descriptor in fs::read_dir(format!("/proc/{pid}/fdinfo"))? {
            let about = fs::read_to_string(descriptor?.path()).unwrap_or_default();
            let id = (field(&about, "map_id:"), field(&about, "prog_id:"));
            objects.extend(field(&about, "memlock:").map(|bytes| (id, bytes)));
        }
    }
    Ok((processes, objects.values().sum()))
}

fn field(text: &str, name: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok())
}
