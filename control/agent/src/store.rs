//! What an agent with a state directory keeps on disk: every entry that it has acknowledged, and
//! its settings. It is an SQLite database, `switch.db`.

use std::fmt::Display;
use std::path::Path;

use ringway_flow::Usage;
use ringway_p4runtime::{Entry, Key};
use ringway_store::{Database, Format};
use ringway_target::Error;
use rusqlite::{Connection, OptionalExtension, params};
use serde::Serialize;
use serde::de::DeserializeOwned;

const FORMAT: Format = Format { owner: "agent", file: "switch.db", version: 1, schema: SCHEMA };

const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS entries (
        key BLOB PRIMARY KEY,
        entry BLOB NOT NULL,
        packets INTEGER NOT NULL DEFAULT 0,
        bytes INTEGER NOT NULL DEFAULT 0
    ) WITHOUT ROWID;
    CREATE TABLE IF NOT EXISTS settings (name TEXT PRIMARY KEY, json TEXT NOT NULL) WITHOUT ROWID;
";

/// An entry's key, which for the miss policy is none, and what is now to be under it.
pub(crate) type Change = (Option<Key>, Option<Entry>);

pub(crate) struct Store(Database);

impl Store {
    /// Opens or makes the store of a directory. One of another version is refused untouched.
    pub(crate) fn open(directory: &Path) -> Result<Self, Error> {
        Database::open(directory, FORMAT).map(Self).map_err(failed)
    }

    /// Whether a directory has a store.
    pub(crate) fn exists(directory: &Path) -> bool {
        directory.join(FORMAT.file).exists()
    }

    /// Deletes it.
    pub(crate) fn remove(self) -> Result<(), Error> {
        self.0.remove().map_err(failed)
    }

    /// Every entry, with its usage as it was last saved.
    pub(crate) fn entries(&self) -> Result<Vec<(Entry, Usage)>, Error> {
        let rows: Vec<(Vec<u8>, i64, i64)> = self.with(|it| {
            let mut query = it.prepare("SELECT entry, packets, bytes FROM entries")?;
            query.query_map([], |row| row.try_into())?.collect()
        })?;
        let read = |(entry, packets, bytes): (Vec<u8>, i64, i64)| {
            let entry = Entry::from_bytes(&entry).map_err(|cause| self.failed(cause))?;
            Ok((entry, Usage { packets: packets as u64, bytes: bytes as u64 }))
        };
        rows.into_iter().map(read).collect()
    }

    /// Makes all the changes or none. They outlast the process, and if `is_precious` the machine.
    pub(crate) fn change(
        &self,
        changes: impl Iterator<Item = Change>,
        is_precious: bool,
    ) -> Result<(), Error> {
        self.transaction(is_precious, |it| {
            let mut delete = it.prepare_cached("DELETE FROM entries WHERE key = ?")?;
            let mut put = it.prepare_cached(
                "INSERT INTO entries (key, entry) VALUES (?, ?)
                 ON CONFLICT DO UPDATE SET entry = excluded.entry",
            )?;
            for (key, entry) in changes {
                let key = key.as_ref().map(Key::to_bytes).unwrap_or_default();
                match entry {
                    Some(entry) => put.execute([key, entry.to_bytes()])?,
                    None => delete.execute([key])?,
                };
            }
            Ok(())
        })
    }

    pub(crate) fn save_usage(
        &self,
        usage: impl Iterator<Item = (Key, Usage)>,
    ) -> Result<(), Error> {
        self.transaction(false, |it| {
            let mut save = it.prepare("UPDATE entries SET packets = ?, bytes = ? WHERE key = ?")?;
            for (key, Usage { packets, bytes }) in usage {
                save.execute(params![packets as i64, bytes as i64, key.to_bytes()])?;
            }
            Ok(())
        })
    }

    pub(crate) fn setting<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, Error> {
        let query = "SELECT json FROM settings WHERE name = ?";
        let json: Option<String> =
            self.with(|it| it.query_row(query, [name], |row| row.get(0)).optional())?;
        let read = json.map(|json| serde_json::from_str(&json)).transpose();
        read.map_err(|cause| self.failed(format_args!("the setting {name}: {cause}")))
    }

    pub(crate) fn set(&self, name: &str, value: &impl Serialize) -> Result<(), Error> {
        let json = serde_json::to_string(value).map_err(|cause| self.failed(cause))?;
        // Writing what is there already needs no room on the disk.
        let put = "INSERT INTO settings VALUES (?, ?)
                   ON CONFLICT DO UPDATE SET json = excluded.json WHERE json != excluded.json";
        self.transaction(true, |it| it.execute(put, [name, &json]).map(drop))
    }

    pub(crate) fn failed(&self, cause: impl Display) -> Error {
        failed(self.0.failed(cause))
    }

    fn transaction(
        &self,
        is_precious: bool,
        work: impl FnOnce(&Connection) -> rusqlite::Result<()>,
    ) -> Result<(), Error> {
        let done = self.0.transaction(is_precious, work);
        // A full disk may have room again later.
        done.map_err(|error| Error::Unavailable(error.to_string()))
    }

    fn with<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, Error> {
        self.0.with(work).map_err(failed)
    }
}

fn failed(error: ringway_store::Error) -> Error {
    Error::Failed(error.to_string())
}
