//! What can go wrong, in words that say what to do about it.

use std::io;

/// Why the kernel could not do something.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No interface has this name.
    #[error("there is no network interface named {0:?}; `ip link` lists those that exist")]
    NoInterface(String),
    /// The process lacks capabilities.
    #[error("{task} needs root privileges (missing {missing}); run it with sudo")]
    Privileges {
        /// What was to be done.
        task: String,
        /// The capabilities that are missing.
        missing: String,
    },
    /// Somebody else's queueing discipline is in the way.
    #[error(
        "{interface} has a root qdisc of its own ({kind}), and waiting loops need that place; \
         remove it with `tc qdisc del dev {interface} root`"
    )]
    ForeignQueue {
        /// The interface's name.
        interface: String,
        /// The queueing discipline's name.
        kind: String,
    },
    /// A system call failed.
    #[error("cannot {action}: {cause}")]
    System {
        /// What was tried.
        action: String,
        /// The kernel's answer.
        cause: io::Error,
    },
}

/// The result of asking the kernel for something.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Names the action that a failed system call was part of.
pub(crate) trait Doing<T> {
    fn doing(self, action: impl std::fmt::Display) -> Result<T>;
}

impl<T, E: Into<io::Error>> Doing<T> for Result<T, E> {
    fn doing(self, action: impl std::fmt::Display) -> Result<T> {
        self.map_err(|cause| Error::System { action: action.to_string(), cause: cause.into() })
    }
}
