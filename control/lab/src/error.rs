//! What can go wrong with a lab, and the way out.

use std::path::PathBuf;
use std::{fmt, io};

use crate::Name;
use crate::directory::is_hidden;

/// Why a lab could not be started, found, entered or stopped.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text cannot be a lab's name.
    #[error(
        "{0:?} cannot name a lab: use up to {max} letters, digits, '-', '_' and '.', \
         starting with a letter or digit",
        max = Name::MAX_LEN
    )]
    BadName(String),
    /// The name is taken.
    #[error(
        "the lab \"{0}\" is already up; stop it with `ringway lab down{option}`, \
         or choose another --name",
        option = .0.as_option()
    )]
    AlreadyUp(Name),
    /// No lab of this name is up.
    #[error("the lab \"{name}\" is not up; {}", way_up(.name, .others))]
    NotUp {
        /// The name asked for.
        name: Name,
        /// The labs that are up.
        others: Vec<Name>,
    },
    /// The lab does not forward yet, or no longer.
    #[error("the lab \"{0}\" is starting or stopping; try again when that is done")]
    NotReady(Name),
    /// The lab's supervisor was killed.
    #[error(
        "the supervisor of the lab \"{0}\" was killed; `ringway lab down{option}` removes the rest",
        option = .0.as_option()
    )]
    Stale(Name),
    /// The lab was started without privileges, so its hosts are only names.
    #[error(
        "the lab \"{0}\" has only model switches, and no hosts to enter; to send packets, \
         start one with `sudo ringway lab up TOPOLOGY`"
    )]
    NoNetwork(Name),
    /// The usual directory of this user's labs is not safe to use.
    #[error(
        "{}: it is not a directory that only you can write to; remove it, \
         or name another in RINGWAY_RUN_DIR", .0.display()
    )]
    NotPrivate(PathBuf),
    /// The lab has no node of this name.
    #[error("the lab has no {kind} named {name:?}{suggestion}")]
    NoSuchNode {
        /// What was looked for, such as "host".
        kind: &'static str,
        /// The name asked for.
        name: String,
        /// A hint to append, or nothing.
        suggestion: String,
    },
    /// The lab was started by a later version.
    #[error(
        "{}: format {version} is newer than this version of Ringway reads; \
         use the version that started the lab", .file.display()
    )]
    NewerState {
        /// The state file.
        file: PathBuf,
        /// Its format's version.
        version: u32,
    },
    /// The topology is more than one machine should be asked to hold.
    #[error("a lab holds at most {limit} {kind}, and this topology has {count}")]
    TooLarge {
        /// What there are too many of.
        kind: &'static str,
        /// How many there are.
        count: usize,
        /// How many there may be.
        limit: usize,
    },
    /// The start failed, and has been undone. The text quotes the process at fault.
    #[error("{0}")]
    Start(String),
    /// A signal ended the start, which has been undone.
    #[error("interrupted; nothing of the lab is left")]
    Interrupted,
    /// A command could not be started in a host.
    #[error("cannot run {program:?}: {cause}")]
    Exec {
        /// The program's name.
        program: String,
        /// The kernel's answer.
        cause: io::Error,
    },
    /// Privileges are missing, or the kernel refused a namespace or an interface.
    #[error(transparent)]
    Netdev(#[from] ringway_netdev::Error),
    /// A system call failed.
    #[error("cannot {action}: {cause}{}", sudo_hint(.cause))]
    System {
        /// What was tried.
        action: String,
        /// The kernel's answer.
        cause: io::Error,
    },
}

impl Error {
    /// The exit status that a shell would give: 127 for a program that is not found, 126 for one
    /// that cannot be run, 130 after an interrupt, and otherwise 1.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Exec { cause, .. } if cause.kind() == io::ErrorKind::NotFound => 127,
            Self::Exec { .. } => 126,
            Self::Interrupted => 130,
            _ => 1,
        }
    }
}

fn way_up(name: &Name, others: &[Name]) -> String {
    if others.is_empty() {
        let roots = if is_hidden() { ", or use sudo for one that root started" } else { "" };
        return format!("start it with `ringway lab up TOPOLOGY{}`{roots}", name.as_option());
    }
    let others: Vec<_> = others.iter().map(Name::to_string).collect();
    format!("give --name with one that is: {}", others.join(", "))
}

fn sudo_hint(cause: &io::Error) -> &'static str {
    let helps =
        cause.kind() == io::ErrorKind::PermissionDenied && !nix::unistd::geteuid().is_root();
    if helps { "; a lab needs root privileges, so run this with sudo" } else { "" }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Turns a failed system call into an error that names `action`.
pub(crate) fn cannot<E: Into<io::Error>>(action: impl fmt::Display) -> impl FnOnce(E) -> Error {
    move |cause| Error::System { action: action.to_string(), cause: cause.into() }
}
