//! What the logical table asks of the physical ones.

use ringway_flow::{Actions, RuleKey};

/// A logical rule's number, under which a target counts its traffic. Numbers are small and dense:
/// below twice the switch's capacity. One is used again only after [`Write::Retire`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RuleId(pub u32);

/// A physical entry's number. Numbers are small and dense, so that a target can index by them. One
/// is used again only after [`Write::Remove`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EntryId(pub u32);

/// One of the two physical parts of a logical table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Layer {
    /// The small part, which is quick to change and is looked up first.
    Shadow,
    /// The large part.
    Main,
}

/// How a shadow hit is kept from hiding a higher rule of the main table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Overlap {
    /// The data plane looks in both, and the higher priority wins.
    #[default]
    Arbitrate,
    /// A shadow hit is final, so shadow entries are cut to avoid higher main rules.
    Partition,
}

/// A whole rule, or a piece of one, in a physical table. No two entries of one layer share a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    /// The rule that it belongs to, and counts for.
    pub rule: RuleId,
    /// Its table, priority and packets.
    pub key: RuleKey,
    /// What it does.
    pub actions: Actions,
}

/// One change to the physical tables. A target makes them in the order given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Write {
    /// Adds an entry to a layer.
    Add(EntryId, Layer, Entry),
    /// Gives an entry other actions.
    Modify(EntryId, Actions),
    /// Moves a shadow entry to the main table, with no instant at which it is in neither.
    Promote(EntryId),
    /// Removes an entry.
    Remove(EntryId),
    /// Forgets the traffic of a rule that has no entries left.
    Retire(RuleId),
}
