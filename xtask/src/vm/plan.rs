//! The disk that takes the tests into the machine, laid out as `vm-images/run-tests.sh` expects.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ringway_testkit::find_program;

use super::program;
use super::suites::Suites;
use crate::shell::{command, output, root, run};

/// The folders of the checkout that tests run in or read. Their paths are compiled into the tests.
const FOLDERS: &[&str] = &["control", "examples", "p4", "tests"];
const LIBRARIES: &str = "/opt/ringway-tests";

/// Writes the disk in `scratch`, and returns its path.
pub(super) fn write_disk(suites: &Suites, scratch: &Path) -> Result<PathBuf> {
    let (contents, disk) = (scratch.join("contents"), scratch.join("tests.img"));
    let shared = gather(&suites.programs, &contents.join("files"))?;
    let shares = shared.iter().map(|path| call("share", &[path.to_string_lossy()]));
    let checks = suites.tests.iter().map(|test| call("check", &test.words));
    fs::write(contents.join("plan"), shares.chain(checks).collect::<String>())?;
    fs::copy(root().join("vm-images/run-tests.sh"), contents.join("run-tests.sh"))?;

    // The file is sparse, so room to spare costs nothing.
    let mke2fs = find_program("mke2fs").context("mke2fs is missing; install e2fsprogs")?;
    output(
        command(mke2fs)
            .args(["-t", "ext4", "-O", "^has_journal", "-L", "ringway-tests", "-d"])
            .args([&contents, &disk])
            .arg("16G"),
    )?;
    Ok(disk)
}

/// Copies what the tests need into `tree`, and returns the paths at which they look for it.
fn gather(programs: &[PathBuf], tree: &Path) -> Result<Vec<PathBuf>> {
    for path in programs {
        program::copy(path, path, tree, LIBRARIES)?;
    }
    let data = root().parent().map(|beside| beside.join("shared/data"));
    let folders = FOLDERS.iter().map(|folder| root().join(folder));
    let folders: Vec<_> = folders.chain(data.filter(|data| data.is_dir())).collect();
    for folder in &folders {
        let copy = program::within(tree, folder);
        fs::create_dir_all(&copy)?;
        // A read-only copy could not be removed afterwards.
        run(command("cp").args(["-RL", "--no-preserve=mode"]).arg(folder.join(".")).arg(copy))?;
    }
    Ok([folders, programs.to_vec(), vec![LIBRARIES.into()]].concat())
}

/// A line of shell, whose arguments stay as they are whatever they hold.
fn call(function: &str, arguments: &[impl AsRef<str>]) -> String {
    let quoted =
        arguments.iter().map(|word| format!(" '{}'", word.as_ref().replace('\'', r"'\''")));
    format!("{function}{}\n", quoted.collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_paths_reach_the_shell_unchanged() {
        let words = ["/home/o'brien/my work", "$HOME `id` \\ *", "", "two\nlines"];
        let printed = output(command("sh").arg("-c").arg(call("printf '%s|'", &words))).unwrap();
        assert_eq!(printed, words.join("|") + "|");
    }
}
