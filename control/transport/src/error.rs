//! How setting up a connection or a certificate fails.

use std::fmt::Display;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

/// Why certificates cannot be made or used, or an address may not be listened on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something is wrong with a file or a folder.
    #[error("{}: {cause}", path.display())]
    File {
        /// Which.
        path: PathBuf,
        /// What, and the way out.
        cause: String,
    },
    /// An address that other machines can reach, with nothing to keep strangers out.
    #[error(
        "{0} is not on loopback, so anyone could connect; give --tls DIR (`ringway certs` makes \
         one), or --insecure"
    )]
    Exposed(SocketAddr),
}

impl Error {
    pub(crate) fn file(path: &Path, cause: impl Display) -> Self {
        Self::File { path: path.into(), cause: cause.to_string() }
    }
}
