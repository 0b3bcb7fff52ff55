//! Records in a directory.

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::{Change, Database, Error, Format, Records, VERSION};

const FORMAT: Format = Format {
    owner: "controller",
    file: "controller.db",
    version: VERSION,
    schema: "CREATE TABLE records (name TEXT PRIMARY KEY, value BLOB NOT NULL);",
};

#[derive(Clone)]
pub(crate) struct Disk(Arc<Mutex<Database>>);

impl Disk {
    pub(crate) fn open(directory: &Path) -> Result<Self, Error> {
        Ok(Self(Arc::new(Database::open(directory, FORMAT)?.into())))
    }

    pub(crate) async fn load(&self) -> Result<Records, Error> {
        self.off_thread(|database| {
            database.with(|it| {
                let mut query = it.prepare("SELECT name, value FROM records")?;
                query.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect()
            })
        })
        .await
    }

    pub(crate) async fn commit(&self, changes: Vec<Change>) -> Result<(), Error> {
        self.off_thread(move |database| {
            database.transaction(true, |it| {
                let mut put = it.prepare_cached("INSERT OR REPLACE INTO records VALUES (?, ?)")?;
                changes.into_iter().try_for_each(|change| put.execute(change).map(drop))
            })
        })
        .await
    }

    /// A disk may take its time, while misses go on being answered.
    async fn off_thread<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Database) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let database = self.0.clone();
        let done = tokio::task::spawn_blocking(move || work(&database.lock())).await;
        done.map_err(|cause| self.0.lock().failed(cause))?
    }
}
