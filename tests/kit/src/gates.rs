//! Decides whether a test can run on this machine, and says so when it cannot.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::skip;

/// The path of something in `../shared/data`. If it is not there, says that the test is skipped.
pub fn shared_data(path: &str) -> Option<PathBuf> {
    let full = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data").join(path);
    full.canonicalize().inspect_err(|_| skip(&format!("../shared/data/{path} is missing"))).ok()
}

pub(crate) fn is_root() -> bool {
    std::fs::metadata("/proc/self").is_ok_and(|process| process.uid() == 0)
}

/// Whether the test runs as root. If not, says that it is skipped.
#[must_use]
pub fn require_root() -> bool {
    let root = is_root();
    if !root {
        skip("it needs root; run `cargo xtask test`");
    }
    root
}

/// Where a program is, on `PATH` or among the system's daemons.
pub fn find_program(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = std::env::split_paths(&path).chain(["/usr/sbin".into()]);
    folders.map(|folder| folder.join(name)).find(|program| program.is_file())
}

/// Whether all of `programs` are installed. If not, says that the test is skipped, or fails it if
/// the environment sets `variable` to 1.
#[must_use]
pub fn require_programs(programs: &[&str], variable: &str) -> bool {
    let Some(missing) = programs.iter().find(|name| find_program(name).is_none()) else {
        return true;
    };
    let required = std::env::var_os(variable).is_some_and(|value| value == "1");
    assert!(!required, "{variable}=1, but {missing} is not on PATH");
    skip(&format!("{missing} is not on PATH"));
    false
}

/// [`require_programs`] for BMv2, under `RINGWAY_REQUIRE_BMV2`.
#[must_use]
pub fn require_bmv2() -> bool {
    require_programs(&["simple_switch_grpc"], "RINGWAY_REQUIRE_BMV2")
}

/// [`require_programs`] for the P4 compiler, under `RINGWAY_REQUIRE_BMV2`.
#[must_use]
pub fn require_p4c() -> bool {
    require_programs(&["p4c-bm2-ss"], "RINGWAY_REQUIRE_BMV2")
}

/// The interpreter of the tests' Python environment, or of the one within it named `inner`. That
/// is `$RINGWAY_VENV`, or else `target/venv`. If it is not there, says that the test is skipped.
pub fn python(inner: &str) -> Option<PathBuf> {
    let usual = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../target/venv");
    let environment = std::env::var_os("RINGWAY_VENV").map_or_else(usual, PathBuf::from);
    let python = environment.join(inner).join("bin/python");
    if !python.is_file() {
        skip(&format!("{} is missing; run `cargo xtask test`", python.display()));
        return None;
    }
    Some(python)
}
