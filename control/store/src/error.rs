//! Why state cannot be read or written.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// Why state cannot be read or written.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or a directory cannot be used.
    #[error("{}: {cause}", path.display())]
    File {
        /// Which.
        path: PathBuf,
        /// Why not.
        cause: String,
    },
    /// An endpoint cannot be used as it is written.
    #[error("the etcd endpoint {0:?} {1}")]
    Endpoint(String, &'static str),
    /// No member of the cluster answers, or they have no quorum.
    #[error("etcd does not answer: {0}")]
    Silent(String),
    /// The cluster will not do it, or holds something that this release cannot use.
    #[error("etcd: {0}")]
    Refused(String),
    /// The lease may have run out.
    #[error("this controller is no longer the leader")]
    Deposed,
}

impl Error {
    pub(crate) fn file(path: &Path, cause: impl Display) -> Self {
        Self::File { path: path.into(), cause: cause.to_string() }
    }
}

pub(crate) fn unknown_version(found: impl Display, known: u32, owner: &str) -> String {
    format!(
        "it has version {found}, and this {owner} knows only {known}; all is left as it is, for \
         the release that made it or a later one"
    )
}
