//! Writes a policy's folder whole or not at all, and never over anybody's own files.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use ringway_flow::Rule;
use ringway_topology::Topology;

/// The first line of every file.
const MARK: &str = "# Written by `ringway route`, which may replace it.\n";

/// Refuses a folder that holds anything but an earlier result.
pub(super) fn check(folder: &Path) -> Result<()> {
    let entries = match folder.read_dir() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        entries => {
            entries.with_context(|| format!("cannot use {} as a folder", folder.display()))?
        }
    };
    for entry in entries {
        let (path, mut start) = (entry?.path(), [0; MARK.len()]);
        let is_read = path.is_file()
            && File::open(&path).and_then(|mut it| it.read_exact(&mut start)).is_ok();
        ensure!(
            is_read && start == MARK.as_bytes(),
            "{} was not written by `ringway route`; give --out a new or empty folder",
            path.display()
        );
    }
    Ok(())
}

pub(super) fn write(folder: &Path, topology: &Topology, policy: &[Vec<Rule>]) -> Result<()> {
    replace(folder, topology, policy).with_context(|| format!("cannot write {}", folder.display()))
}

fn replace(folder: &Path, topology: &Topology, policy: &[Vec<Rule>]) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let folder = folder.canonicalize()?;
    let beside = |what| folder.with_extension(format!("{}.{what}", std::process::id()));
    let (draft, old) = (beside("new"), beside("old"));
    fs::create_dir(&draft)?;
    let moved = fill(&draft, topology, policy).and_then(|()| {
        fs::set_permissions(&draft, folder.metadata()?.permissions())?;
        fs::rename(&folder, &old)?;
        fs::rename(&draft, &folder).inspect_err(|_| drop(fs::rename(&old, &folder)))
    });
    moved.and(fs::remove_dir_all(if draft.exists() { draft } else { old }))
}

fn fill(folder: &Path, topology: &Topology, policy: &[Vec<Rule>]) -> io::Result<()> {
    for (switch, rules) in topology.switches().iter().zip(policy) {
        let mut file = BufWriter::new(File::create(folder.join(format!("{}.flows", switch.name)))?);
        file.write_all(MARK.as_bytes())?;
        rules.iter().try_for_each(|rule| writeln!(file, "{rule}"))?;
        file.flush()?;
    }
    Ok(())
}
