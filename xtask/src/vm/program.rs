//! Copying a program that was built here, so that it also runs on Debian 12.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::install;
use crate::shell::{command, output, run};

const DEBIAN_GLIBC: (u32, u32) = (2, 36);
const LOADER: &str = "ld-linux-x86-64.so.2";

/// Where the machine's absolute `path` is, in a `tree` that stands for the machine's root.
pub(super) fn within(tree: &Path, path: &Path) -> PathBuf {
    tree.join(path.strip_prefix("/").unwrap_or(path))
}

/// Copies `program` to `path` within `tree`. A program that was linked with a newer glibc than
/// Debian's does not start there, so it takes its libraries along, in the folder `libraries`.
pub(super) fn copy(program: &Path, path: &Path, tree: &Path, libraries: &str) -> Result<()> {
    let (copy, carried) = (within(tree, path), within(tree, libraries.as_ref()));
    fs::create_dir_all(copy.parent().unwrap_or(tree))?;
    fs::create_dir_all(&carried)?;
    fs::copy(program, &copy).with_context(|| format!("cannot copy {}", program.display()))?;

    let glibc = output(command("getconf").arg("GNU_LIBC_VERSION")).ok();
    if glibc.as_deref().and_then(version).is_none_or(|ours| ours <= DEBIAN_GLIBC) {
        return Ok(());
    }
    let listing = output(command("ldd").arg(program))?;
    let needed: Vec<_> = listing.lines().filter_map(library).collect();
    if needed.is_empty() {
        return Ok(());
    }
    install::packages("Running this machine's programs on Debian 12", &["patchelf"])?;
    run(command("cp").arg("--dereference").args(needed).arg(carried))?;
    // Unlike the newer RUNPATH, an RPATH also holds for what the libraries themselves need.
    run(command("patchelf")
        .args(["--set-interpreter", &format!("{libraries}/{LOADER}")])
        .args(["--force-rpath", "--set-rpath", libraries])
        .arg(copy))
}

fn version(glibc: &str) -> Option<(u32, u32)> {
    let mut numbers = glibc.trim().strip_prefix("glibc ")?.split('.').map(str::parse);
    Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
}

/// The file that a line of `ldd` names, if any.
fn library(line: &str) -> Option<&str> {
    Some(line[line.find('/')?..].rsplit_once(" (")?.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_compare_as_numbers() {
        assert_eq!(version("glibc 2.36\n"), Some(DEBIAN_GLIBC));
        assert!(version("glibc 2.4") < Some(DEBIAN_GLIBC));
        assert!(version("glibc 2.40.9000") > Some(DEBIAN_GLIBC));
    }

    #[test]
    fn libraries_and_the_loader_are_found_but_not_the_vdso() {
        let listing =
            "\tlinux-vdso.so.1 (0x1)\n\tlibc.so.6 => /a b/libc.so.6 (0x2)\n\t/ld.so (0x3)";
        let found: Vec<_> = listing.lines().filter_map(library).collect();
        assert_eq!(found, ["/a b/libc.so.6", "/ld.so"]);
    }
}
