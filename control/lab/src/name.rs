//! A lab's name, which is also that of its directory.

use std::fmt;
use std::str::FromStr;

use crate::Error;

/// What tells labs on one machine apart. The default is `default`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(String);

impl Name {
    /// The longest name, in bytes. It leaves room for a Unix socket's path in the lab's directory.
    pub const MAX_LEN: usize = 48;

    /// What a command line needs in order to mean this lab.
    pub(crate) fn as_option(&self) -> String {
        if *self == Self::default() { String::new() } else { format!(" --name {self}") }
    }
}

impl Default for Name {
    fn default() -> Self {
        Self("default".into())
    }
}

impl FromStr for Name {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        if is_plain(text) { Ok(Self(text.into())) } else { Err(Error::BadName(text.into())) }
    }
}

impl fmt::Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&self.0)
    }
}

/// Whether `text` means only itself in a path and on a command line.
fn is_plain(text: &str) -> bool {
    text.len() <= Name::MAX_LEN
        && text.starts_with(|first: char| first.is_ascii_alphanumeric())
        && text.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_.".contains(letter))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_leave_its_directory() {
        for bad in ["", ".", "..", "a/b", "-x", "a b", "a\n", &"x".repeat(Name::MAX_LEN + 1)] {
            assert!(bad.parse::<Name>().is_err(), "{bad:?}");
        }
        assert_eq!("Geant_2012-b.1".parse::<Name>().unwrap().to_string(), "Geant_2012-b.1");
    }
}
