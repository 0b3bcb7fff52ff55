//! State that outlasts a process.
//!
//! A [`Store`] holds a few named records of any size, and changes several at once or none. It is an
//! SQLite [`Database`] in a directory, or lies in an etcd [`Cluster`], where only the elected
//! leader can write it. Either carries a version, and a newer one is refused untouched.

mod database;
mod disk;
mod error;
mod etcd;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

pub use database::{Database, Format};
pub use error::Error;
pub use etcd::{Cluster, Standing, Term};

/// The version of a [`Store`], and of what its records mean.
const VERSION: u32 = 1;

/// Records by name.
pub type Records = BTreeMap<String, Vec<u8>>;

/// A record's name, and what it is to hold.
pub type Change = (&'static str, Vec<u8>);

/// A controller's records. Clones share them.
#[derive(Clone)]
pub struct Store(Place);

#[derive(Clone)]
enum Place {
    Disk(disk::Disk),
    Etcd(Arc<etcd::Reign>),
}

impl Store {
    /// Opens or makes the store of a directory, and keeps other processes out of it.
    pub fn open(directory: &Path) -> Result<Self, Error> {
        Ok(Self(Place::Disk(disk::Disk::open(directory)?)))
    }

    /// Every record.
    pub async fn load(&self) -> Result<Records, Error> {
        match &self.0 {
            Place::Disk(disk) => disk.load().await,
            Place::Etcd(reign) => reign.load().await,
        }
    }

    /// Makes all the changes or none. Once it has returned, they outlast the machine.
    pub async fn commit(&self, changes: Vec<Change>) -> Result<(), Error> {
        match &self.0 {
            Place::Disk(disk) => disk.commit(changes).await,
            Place::Etcd(reign) => reign.commit(changes).await,
        }
    }

    /// The term of the leader that holds it, if it was won in an election.
    pub fn term(&self) -> Option<Term> {
        match &self.0 {
            Place::Disk(_) => None,
            Place::Etcd(reign) => Some(reign.term),
        }
    }

    /// Returns as soon as another may be the leader, which for a directory is never.
    pub async fn lost(&self) {
        match &self.0 {
            Place::Disk(_) => std::future::pending().await,
            Place::Etcd(reign) => reign.lease.lost().await,
        }
    }

    /// Lets the next leader be elected without waiting for the lease to run out.
    pub async fn resign(&self) {
        if let Place::Etcd(reign) = &self.0 {
            reign.lease.give_up().await;
        }
    }
}
