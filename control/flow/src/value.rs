//! The small validated values that rules are made of.

use std::fmt;
use std::num::{NonZeroU8, NonZeroU16};
use std::str::FromStr;

/// A value that its type cannot hold.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ValueError {
    /// Not a port number.
    #[error("port {0:?} is not a number from 1 to {max}", max = Port::MAX)]
    Port(String),
    /// Not a policy table.
    #[error("table {0} does not exist; tables are numbered 0 to 3")]
    Table(u64),
    /// Not an Ethernet address.
    #[error("{0:?} is not an Ethernet address such as 02:00:00:00:00:01")]
    Mac(String),
    /// Too many outputs in one rule.
    #[error("a rule can output to at most {max} ports", max = crate::Outputs::MAX_PORTS)]
    TooManyOutputs,
    /// One port twice in a rule's outputs.
    #[error("a rule can output to port {0} only once")]
    RepeatedOutput(Port),
}

/// A switch port's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Port(NonZeroU16);

impl Port {
    /// The highest number. OpenFlow reserves those above it.
    pub const MAX: u16 = 0xfeff;

    /// Checks that `number` is from 1 to [`Port::MAX`].
    pub fn new(number: u64) -> Result<Self, ValueError> {
        let valid = u16::try_from(number).ok().filter(|&number| number <= Self::MAX);
        valid
            .and_then(NonZeroU16::new)
            .map(Self)
            .ok_or_else(|| ValueError::Port(number.to_string()))
    }

    /// The number.
    pub fn get(self) -> u16 {
        self.0.get()
    }
}

impl FromStr for Port {
    type Err = ValueError;

    fn from_str(text: &str) -> Result<Self, ValueError> {
        Self::new(text.parse().map_err(|_| ValueError::Port(text.into()))?)
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A rule's priority within its table. The highest matching rule wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Priority(pub u16);

impl Default for Priority {
    fn default() -> Self {
        Self(32768)
    }
}

/// The mark by which the rules of an update tell its new packets from its old ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Version(NonZeroU8);

impl Version {
    /// The version with this number. 0 stands for a packet that has none.
    pub fn new(number: u8) -> Option<Self> {
        NonZeroU8::new(number).map(Self)
    }

    /// The number.
    pub fn get(self) -> u8 {
        self.0.get()
    }
}

/// One of a switch's logical tables: policy tables 0 to 3, or the table of reactive flows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TableId {
    number: u8,
    /// Only ever set within a [`Fate::Goto`](crate::Fate::Goto) that has a stamp.
    pub(crate) stamp: Option<Version>,
}

impl TableId {
    /// The table that every packet meets first.
    pub const FIRST: Self = Self::at(0);
    /// The controller's paths. Only a packet that misses [`TableId::FIRST`] is looked up here,
    /// which puts them below every policy rule.
    pub const REACTIVE: Self = Self::at(4);
    /// Every table, in the order of [`TableId::index`].
    pub const ALL: [Self; 5] = [Self::FIRST, Self::at(1), Self::at(2), Self::at(3), Self::REACTIVE];

    const fn at(number: u8) -> Self {
        Self { number, stamp: None }
    }

    /// The policy table with this number.
    pub fn policy(number: u64) -> Result<Self, ValueError> {
        match number {
            0..=3 => Ok(Self::at(number as u8)),
            _ => Err(ValueError::Table(number)),
        }
    }

    /// The table's place in [`TableId::ALL`], which for a policy table is its number.
    pub fn index(self) -> usize {
        self.number.into()
    }
}

/// An Ethernet address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mac(pub [u8; 6]);

impl Mac {
    /// The address in the low 48 bits of `bits`.
    pub fn from_bits(bits: u64) -> Self {
        let [_, _, octets @ ..] = bits.to_be_bytes();
        Self(octets)
    }

    /// The address as a number.
    pub fn to_bits(self) -> u64 {
        self.0.iter().fold(0, |bits, &octet| bits << 8 | u64::from(octet))
    }

    /// Whether this is a broadcast or multicast address.
    pub fn is_group(self) -> bool {
        self.0[0] & 1 == 1
    }
}

impl FromStr for Mac {
    type Err = ValueError;

    fn from_str(text: &str) -> Result<Self, ValueError> {
        let octet = |digits: &str| {
            let plain = digits.len() <= 2 && !digits.starts_with('+');
            u8::from_str_radix(digits, 16).ok().filter(|_| plain)
        };
        let octets: Option<Vec<u8>> = text.split([':', '-']).map(octet).collect();
        let octets = octets.and_then(|octets| octets.try_into().ok());
        octets.map(Self).ok_or_else(|| ValueError::Mac(text.into()))
    }
}

impl fmt::Display for Mac {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, d, e, f] = self.0;
        write!(out, "{a:02x}:{b:02x}:{c:02x}:{d:02x}:{e:02x}:{f:02x}")
    }
}
