//! Replacing a file in one step, so that a reader or a crash finds the old one or the new.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// Puts a file with these bytes at `path`, whole or not at all. It has `mode`, less the umask.
pub fn replace_file(path: &Path, bytes: &[u8], mode: u32) -> io::Result<()> {
    Draft::new(path, bytes, mode)?.commit()
}

/// The two halves of [`replace_file`], for files that belong together. Dropping it removes it.
#[derive(Debug)]
pub struct Draft {
    file: NamedTempFile,
    path: PathBuf,
}

impl Draft {
    /// Returns once the bytes are on the disk, beside `path`.
    pub fn new(path: &Path, bytes: &[u8], mode: u32) -> io::Result<Self> {
        let path = std::path::absolute(path)?;
        // Left to open it, tempfile would put the draft's random name in every error.
        let create = |at: &Path| File::options().write(true).create_new(true).mode(mode).open(at);
        let file = tempfile::Builder::new().make_in(folder(&path), create)?;
        file.as_file().write_all(bytes)?;
        file.as_file().sync_all()?;
        Ok(Self { file, path })
    }

    /// Puts it in the place of whatever is at its path.
    pub fn commit(self) -> io::Result<()> {
        self.file.persist(&self.path)?;
        // The file is in place by now, even if its folder is one that cannot be synced.
        let _ = File::open(folder(&self.path)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn only_a_commit_changes_the_file_and_no_draft_is_left() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("key");
        fs::write(&path, "old").unwrap();
        drop(Draft::new(&path, b"dropped", 0o600).unwrap());
        assert_eq!(fs::read(&path).unwrap(), b"old");

        replace_file(&path, b"new", 0o600).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }

    #[test]
    fn an_error_does_not_name_the_draft() {
        let folder = tempfile::tempdir().unwrap();
        let error = replace_file(&folder.path().join("missing/file"), b"", 0o600).unwrap_err();
        assert_eq!(error.to_string(), "No such file or directory (os error 2)");
    }
}
