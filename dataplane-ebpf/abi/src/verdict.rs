//! What a lookup yields.

/// A rule's rank and, for most rules, its whole action, in one word.
///
/// The greater verdict wins. That one comparison orders priorities, arbitrates between the shadow
/// and the main table, and tells the search what it can skip.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Verdict(u64);

impl Verdict {
    /// No rule. Every rule's verdict is greater.
    pub const MISS: Self = Self(0);

    const NODE: u64 = 1 << 16;
    const WIDE: u64 = 1 << 17;
    const RECIPE: u64 = 1 << 18;
    const SLOT_SHIFT: u32 = 20;
    const SLOT_MASK: u32 = (1 << 24) - 1;
    const PRIORITY_SHIFT: u32 = 44;
    const FINAL: u64 = 1 << 60;
    const HIT: u64 = 1 << 61;

    /// The verdict of a rule that drops.
    pub fn new(priority: u16, slot: u32) -> Self {
        let slot = u64::from(slot & Self::SLOT_MASK) << Self::SLOT_SHIFT;
        Self(Self::HIT | u64::from(priority) << Self::PRIORITY_SHIFT | slot)
    }

    /// The rule outputs to this port and does nothing else.
    pub fn with_port(self, port: u16) -> Self {
        Self(self.0 | u64::from(port))
    }

    /// The rule's actions are in its slot's [`Recipe`](crate::Recipe).
    pub fn with_recipe(self) -> Self {
        Self(self.0 | Self::RECIPE)
    }

    /// The rule also matches on its slot's [`Wide`](crate::Wide).
    pub fn with_wide(self) -> Self {
        Self(self.0 | Self::WIDE)
    }

    /// The rule beats every rule that is not final, whatever its priority.
    pub fn with_final(self) -> Self {
        Self(self.0 | Self::FINAL)
    }

    /// The same action and priority, in another slot and not final.
    pub fn moved(self, slot: u32) -> Self {
        let flags = self.0 & ((1 << Self::SLOT_SHIFT) - 1);
        Self(Self::new(self.priority(), slot).0 | flags)
    }

    /// The rule's priority.
    pub fn priority(self) -> u16 {
        (self.0 >> Self::PRIORITY_SHIFT) as u16
    }

    /// Where the rule's counters and details are.
    #[inline(always)]
    pub fn slot(self) -> u32 {
        (self.0 >> Self::SLOT_SHIFT) as u32 & Self::SLOT_MASK
    }

    /// The one output of a rule without a recipe, or 0 if it drops.
    #[inline(always)]
    pub fn port(self) -> u16 {
        self.0 as u16
    }

    /// See [`Verdict::with_recipe`].
    #[inline(always)]
    pub fn has_recipe(self) -> bool {
        self.0 & Self::RECIPE != 0
    }

    /// See [`Verdict::with_wide`].
    #[inline(always)]
    pub fn is_wide(self) -> bool {
        self.0 & Self::WIDE != 0
    }

    /// See [`Verdict::with_final`].
    pub fn is_final(self) -> bool {
        self.0 & Self::FINAL != 0
    }

    /// The bound of a node whose best rule has this verdict.
    pub fn as_bound(self) -> Self {
        Self(self.0 | Self::NODE)
    }

    #[inline(always)]
    pub(crate) fn is_bound(self) -> bool {
        self.0 & Self::NODE != 0
    }
}
