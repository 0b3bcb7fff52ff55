//! Gathering Ringway's files for `vm-images/make-image.sh`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::program;
use crate::install;
use crate::shell::{as_root, command, root, run};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Install this `ringway` program, instead of building one with optimisation
    #[arg(long, value_name = "FILE")]
    binary: Option<PathBuf>,
    /// Add BMv2 and p4c from the P4 project's package repository here; see docs/development.md
    #[arg(long, value_name = "URL")]
    p4_packages: Option<String>,
}

const PACKAGES: &[&str] = &["debian-archive-keyring", "e2fsprogs", "fdisk", "gpg", "mmdebstrap"];
const SHARED: &[&str] = &["LICENSE-APACHE", "LICENSE-MIT", "docs", "examples", "p4"];

pub(super) fn build(image: &Path, args: &Args) -> Result<()> {
    ensure!(
        image.is_file() || !image.exists(),
        "{} is not a plain file; give --image the name of one",
        image.display()
    );
    install::packages("Making the image", PACKAGES)?;
    let ringway = match &args.binary {
        Some(binary) => fs::canonicalize(binary)
            .with_context(|| format!("cannot read --binary {}", binary.display()))?,
        None => crate::release("ringway")?,
    };

    let stage = tempfile::tempdir()?;
    program::copy(&ringway, Path::new("/usr/local/bin/ringway"), stage.path(), "/opt/ringway")?;
    let shared = stage.path().join("usr/local/share/ringway");
    fs::create_dir_all(&shared)?;
    run(command("cp").arg("--recursive").args(SHARED).arg(shared))?;

    let folder = image.parent().unwrap_or(image);
    fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    let mut make = as_root(root().join("vm-images/make-image.sh"));
    run(make.arg(image).arg(stage.path()).args(&args.p4_packages))?;
    println!("built {}", image.display());
    Ok(())
}
