//! An SQLite database that is private to its owner, used by one process, and of a known version.

use std::fmt::Display;
use std::fs::{self, DirBuilder, File, OpenOptions};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use rusqlite::Connection;

use crate::Error;
use crate::error::unknown_version;

/// What a kind of database looks like.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    /// Who uses it, such as "agent".
    pub owner: &'static str,
    /// Its file's name.
    pub file: &'static str,
    /// The one version that this release reads and writes.
    pub version: u32,
    /// The statements that make its tables.
    pub schema: &'static str,
}

/// An open database.
pub struct Database {
    connection: Connection,
    path: PathBuf,
    /// The directory, locked against other processes. The lock ends with this one.
    _lock: File,
}

impl Database {
    /// Opens or makes the database of a directory. One of another version is refused untouched.
    pub fn open(directory: &Path, format: Format) -> Result<Self, Error> {
        let Format { owner, file, version, schema } = format;
        let (lock, path) = (lock(directory, owner)?, directory.join(file));
        // SQLite gives its other files the permissions of this one.
        let made = OpenOptions::new().append(true).create(true).mode(0o600).open(&path);
        made.map_err(|cause| Error::file(&path, cause))?;
        let connection = Connection::open(&path).map_err(|cause| Error::file(&path, cause))?;
        let database = Self { connection, path, _lock: lock };
        let found = database.with(|it| {
            // The lock keeps others out anyway, and this way the log needs no shared memory.
            it.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
            it.pragma_query_value(None, "user_version", |row| row.get::<_, u32>(0))
        })?;
        if found == 0 {
            database.with(|it| {
                it.pragma_update(None, "journal_mode", "WAL")?;
                it.execute_batch(&format!(
                    "BEGIN; {schema} PRAGMA user_version = {version}; COMMIT"
                ))
            })?;
        } else if found != version {
            return Err(database.failed(unknown_version(found, version, owner)));
        }
        database.with(|it| it.pragma_update(None, "journal_size_limit", 8 << 20))?;
        Ok(database)
    }

    /// Deletes it.
    pub fn remove(self) -> Result<(), Error> {
        let Self { connection, path, _lock } = self;
        connection.close().map_err(|(_, cause)| Error::file(&path, cause))?;
        fs::remove_file(&path).map_err(|cause| Error::file(&path, cause))
    }

    /// Does all of `work` or none. That outlasts the process, and if `is_precious` the machine.
    pub fn transaction(
        &self,
        is_precious: bool,
        work: impl FnOnce(&Connection) -> rusqlite::Result<()>,
    ) -> Result<(), Error> {
        self.with(|it| {
            it.pragma_update(None, "synchronous", if is_precious { "FULL" } else { "NORMAL" })?;
            let transaction = it.unchecked_transaction()?;
            work(&transaction)?;
            transaction.commit()
        })
    }

    /// Does `work`, and names the file in its error.
    pub fn with<T>(
        &self,
        work: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, Error> {
        work(&self.connection).map_err(|cause| self.failed(cause))
    }

    /// An error that names the file.
    pub fn failed(&self, cause: impl Display) -> Error {
        Error::file(&self.path, cause)
    }
}

fn lock(directory: &Path, owner: &str) -> Result<File, Error> {
    let made = DirBuilder::new().mode(0o700).recursive(true).create(directory);
    let file =
        made.and_then(|()| File::open(directory)).map_err(|it| Error::file(directory, it))?;
    match rustix::fs::flock(&file, rustix::fs::FlockOperation::NonBlockingLockExclusive) {
        Ok(()) => Ok(file),
        Err(rustix::io::Errno::WOULDBLOCK) => {
            let cause = format_args!("another {owner} is using this directory; stop it first");
            Err(Error::file(directory, cause))
        }
        Err(cause) => Err(Error::file(directory, cause)),
    }
}
