//! The score database: one JSON file, with the latest scores of each switch.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use ringway_input::{Error, Source, replace_file};
use rustix::fs::{FlockOperation, flock};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Scores;

const VERSION: u32 = 1;

/// The scores of any number of switches.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Database {
    version: u32,
    switches: Vec<Record>,
}

/// One switch in a [`Database`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// Its name in its topology or, if it was given none, its agent's address.
    pub switch: String,
    /// The name of its target, such as `xdp`.
    pub target: String,
    /// How many times it has been stored.
    pub revision: u64,
    /// When it was last stored, in seconds since 1970.
    pub stored_at: u64,
    /// What the probe found.
    #[serde(flatten)]
    pub scores: Scores,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with a version")]
struct Versioned {
    version: u32,
}

impl Default for Database {
    fn default() -> Self {
        Self { version: VERSION, switches: Vec::new() }
    }
}

impl Database {
    /// `$RINGWAY_SCORES`, or else `ringway/scores.json` in the user's folder for state.
    pub fn default_path() -> Option<PathBuf> {
        let path = |name| std::env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
        let state = || path("XDG_STATE_HOME").or_else(|| Some(path("HOME")?.join(".local/state")));
        path("RINGWAY_SCORES").or_else(|| Some(state()?.join("ringway/scores.json")))
    }

    /// Reads a database. A file that is missing or empty holds no switches.
    pub fn read(path: &Path) -> Result<Self, Error> {
        if matches!(path.try_exists(), Ok(false)) {
            return Ok(Self::default());
        }
        let source = Source::read(path)?;
        if source.text().trim().is_empty() {
            return Ok(Self::default());
        }
        match parse::<Versioned>(&source)?.version {
            ..=VERSION => parse(&source),
            newer => Err(source.error(format_args!(
                "these scores have version {newer}, and only {VERSION} is known; upgrade Ringway"
            ))),
        }
    }

    /// Every switch, by name.
    pub fn records(&self) -> &[Record] {
        &self.switches
    }

    /// The switch that was stored under this name or address.
    pub fn get(&self, switch: &str) -> Option<&Record> {
        self.switches.iter().find(|record| record.switch == switch)
    }

    /// The latest scores of a running switch, under either its name or its address. Those of
    /// another target were learnt from another switch.
    pub fn find(&self, name: &str, address: &str, target: &str) -> Option<&Record> {
        let found = [address, name].into_iter().filter_map(|switch| self.get(switch));
        found.filter(|record| record.target == target).max_by_key(|record| record.stored_at)
    }

    /// Puts a switch's scores in the file at `path`, in place of its old ones, and returns their
    /// revision. Writers take turns, and a reader sees the old file or the new.
    pub fn store(path: &Path, switch: &str, target: &str, scores: &Scores) -> Result<u64, Error> {
        let failed = |cause: io::Error| Error {
            file: path.display().to_string(),
            line: None,
            cause: format!("cannot store the scores: {cause}"),
        };
        // The file that a link leads to is replaced, and the link stays.
        let real = fs::canonicalize(path).or_else(|_| std::path::absolute(path)).map_err(failed)?;
        if real.exists() && !real.is_file() {
            return Err(failed(io::Error::other("it is not a regular file")));
        }
        let folder = real.parent().unwrap_or(&real);
        let _turn = lock(folder).map_err(failed)?;
        let mut database = Self::read(&real)?;
        let revision = database.get(switch).map_or(0, |old| old.revision).saturating_add(1);
        database.switches.retain(|record| record.switch != switch);
        database.switches.push(Record {
            switch: switch.into(),
            target: target.into(),
            revision,
            stored_at: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs(),
            scores: scores.clone(),
        });
        database.switches.sort_by(|a, b| a.switch.cmp(&b.switch));
        database.replace(&real).map_err(failed)?;
        Ok(revision)
    }

    fn replace(&self, path: &Path) -> io::Result<()> {
        let mode = fs::metadata(path).map_or(0o644, |it| it.permissions().mode());
        replace_file(path, (serde_json::to_string_pretty(self)? + "\n").as_bytes(), mode)
    }
}

/// The lock is the folder's, because the file itself is replaced.
fn lock(folder: &Path) -> io::Result<File> {
    fs::create_dir_all(folder)?;
    let held = File::open(folder)?;
    flock(&held, FlockOperation::LockExclusive)?;
    Ok(held)
}

fn parse<T: DeserializeOwned>(source: &Source) -> Result<T, Error> {
    serde_json::from_str(source.text()).map_err(|error| {
        let cause = format!("not a score database ({error}); name another file, or delete this");
        source.error_at(error.line(), cause)
    })
}
