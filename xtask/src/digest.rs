//! Telling when a committed build product is older than its sources.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};

use crate::shell::root;

/// The names and contents of these files and folders of the checkout, as one line.
pub(crate) fn of(sources: &[&str]) -> Result<String> {
    let mut files = Vec::new();
    sources.iter().try_for_each(|source| list(source.into(), &mut files))?;
    files.sort();
    let mut digest = Sha256::new();
    for file in files {
        let text = fs::read(root().join(&file)).with_context(|| file.display().to_string())?;
        digest.update(format!("{} {}\n", file.display(), text.len()));
        digest.update(text);
    }
    Ok(format!("{:x}\n", digest.finalize()))
}

fn list(path: PathBuf, files: &mut Vec<PathBuf>) -> Result<()> {
    if !root().join(&path).is_dir() {
        files.push(path);
        return Ok(());
    }
    fs::read_dir(root().join(&path))?
        .try_for_each(|entry| list(path.join(entry?.file_name()), files))
}
