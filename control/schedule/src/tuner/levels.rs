//! Priority assignment: which level of a table an entry is to have.
//!
//! A rule set means the same under any priorities that keep each overlapping pair in order. So
//! entries share levels wherever they do not overlap, and levels lie far apart.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};

use ringway_flow::{Priority, RuleKey, TableId};
use ringway_table::region::overlap;
use ringway_table::{EntryId, Overlaps};

use super::store::Store;
use crate::Order;

/// A priority, counted towards one end of a table.
pub(super) type Height = i32;

/// Just beyond the priorities, on either side.
pub(super) const GROUND: Height = -1;
pub(super) const SKY: Height = 1 << u16::BITS;

/// The first level of a table. More room lies above it, since that is where tables grow.
const FIRST: Height = SKY / 4;

/// A level added at an end takes this fraction of the room there, and less as levels multiply. That
/// spaces the first ones some 380 apart, and lasts for thousands.
const SHARE: Height = 128;

/// One table, seen so that "up" is the way that it grows.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    store: &'a Store,
    table: TableId,
    flipped: bool,
}

/// What an entry leaves for those of its batch that must lie above it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Headroom {
    /// It should stay below this.
    pub(super) cap: Height,
    /// The longest chain of them.
    pub(super) chain: Height,
}

impl Headroom {
    pub(super) const NONE: Self = Self { cap: SKY, chain: 0 };
}

/// A level for a new entry, and the entries that must first move to others.
pub(super) type Placement = (Priority, Vec<(EntryId, Priority)>);

impl<'a> View<'a> {
    /// The view in which an add at the top displaces nothing.
    pub(super) fn preferred(store: &'a Store, table: TableId) -> Self {
        Self { store, table, flipped: store.costs.order == Order::Descending }
    }

    /// The view in which a higher entry wins.
    pub(super) fn upright(store: &'a Store, table: TableId) -> Self {
        Self { store, table, flipped: false }
    }

    pub(super) fn height(self, priority: Priority) -> Height {
        if self.flipped { !priority.0 } else { priority.0 }.into()
    }

    fn priority(self, height: Height) -> Option<Priority> {
        u16::try_from(height).ok().map(|it| Priority(if self.flipped { !it } else { it }))
    }

    fn flip(self) -> Self {
        Self { flipped: !self.flipped, ..self }
    }

    /// The nearest level in use above `height`, or the sky.
    fn over(self, height: Height) -> Height {
        let from = self.priority(height).map_or(Unbounded, Excluded);
        let levels = &self.store.tables[self.table.index()].levels;
        let found = match self.flipped {
            false => levels.range((from, Unbounded)).next(),
            true => levels.range((Unbounded, from)).next_back(),
        };
        found.map_or(SKY, |&level| self.height(level))
    }

    /// The nearest below it, or the ground.
    fn under(self, height: Height) -> Height {
        let mirror = |height| SKY + GROUND - height;
        mirror(self.flip().over(mirror(height)))
    }

    /// The levels between which an entry must lie.
    pub(super) fn bounds(self, key: &RuleKey) -> (Height, Height) {
        let (own, mut low, mut high) = (self.height(key.priority), GROUND, SKY);
        for (_, rival) in self.store.rivals(key) {
            match self.height(rival.entry.key.priority) {
                theirs if theirs < own => low = low.max(self.height(rival.level)),
                theirs if theirs > own => high = high.min(self.height(rival.level)),
                _ => {}
            }
        }
        (low, high)
    }

    /// The highest level in use between two others. If there is none, a new one that leaves room
    /// for `chain` more above it.
    pub(super) fn between(self, low: Height, high: Height, chain: Height) -> Option<Priority> {
        let (used, gap) = (self.under(high), high - low);
        let height = match (low, high) {
            _ if used > low => used,
            (GROUND, SKY) => FIRST,
            (_, SKY) => low + self.step(gap, chain),
            (GROUND, _) => (high - self.step(gap, chain) * (chain + 1)).max(0),
            _ => low + (gap / (chain + 2)).max(1),
        };
        self.priority(height).filter(|_| low < height && height < high)
    }

    fn step(self, gap: Height, chain: Height) -> Height {
        let levels = self.store.tables[self.table.index()].levels.len() as Height;
        (gap / (SHARE + levels + chain)).max(1)
    }

    /// The order in which to add some entries, as places in `keys`. In an empty table it takes as
    /// many levels as their longest chain of overlaps has entries, and no fewer would do.
    pub(super) fn sequence(self, keys: &[&RuleKey]) -> Vec<(usize, Headroom)> {
        let mut order: Vec<_> = (0..keys.len()).collect();
        order.sort_by_key(|&place| Reverse(self.height(keys[place].priority)));
        let (mut higher, mut rooms) = (Overlaps::default(), vec![Headroom::NONE; keys.len()]);
        for &place in &order {
            let (key, (low, high)) = (keys[place], self.bounds(keys[place]));
            let mut room = Headroom { cap: high, chain: 0 };
            for other in higher.near(&key.matches).map(|id| id.0 as usize) {
                if keys[other].priority != key.priority
                    && overlap(&keys[other].matches, &key.matches)
                {
                    let Headroom { cap, chain } = rooms[other];
                    let theirs = Some(self.under(cap)).filter(|&level| cap < SKY && level > low);
                    room.cap = room.cap.min(theirs.unwrap_or(cap));
                    room.chain = room.chain.max(chain + 1);
                }
            }
            rooms[place] = room;
            higher.set(EntryId(place as u32), &key.matches, true);
        }
        let mut sequence: Vec<_> = rooms.into_iter().enumerate().collect();
        sequence.sort_by_key(|(_, room)| (room.cap, Reverse(room.chain)));
        sequence
    }

    /// Where a new entry goes, unless the priorities have run out.
    pub(super) fn place(self, key: &RuleKey, room: Headroom) -> Option<Placement> {
        let (low, high) = self.bounds(key);
        let mut limits = [high.min(room.cap), high].into_iter();
        match limits.find_map(|high| self.between(low, high, room.chain)) {
            Some(level) => Some((level, Vec::new())),
            None => {
                let ways = [self, self.flip()].map(|view| view.push_up(key));
                ways.into_iter().flatten().min_by_key(|(_, moves)| moves.len())
            }
        }
    }

    /// Puts an entry just above those that it must be above, and moves up whatever is then too low.
    fn push_up(self, key: &RuleKey) -> Option<Placement> {
        let just_above = |height: Height| match self.over(height) {
            SKY => height + self.step(SKY - height, 0),
            next => height + ((next - height) / 4).max(1),
        };
        // Taken lowest first, so that each has heard from all those beneath it.
        let mut pushed = BTreeMap::new();
        let push = |key: &RuleKey, height: Height, pushed: &mut BTreeMap<_, Height>| {
            for (id, rival) in self.store.rivals(key) {
                let theirs = self.height(rival.entry.key.priority);
                if theirs > self.height(key.priority) && self.height(rival.level) <= height {
                    let floor = pushed.entry((theirs, id)).or_insert(height);
                    *floor = height.max(*floor);
                }
            }
        };
        let (own, mut moves) = (just_above(self.bounds(key).0), Vec::new());
        push(key, own, &mut pushed);
        while let Some(((_, id), floor)) = pushed.pop_first() {
            let height = just_above(floor);
            moves.push((id, self.priority(height)?));
            push(&self.store[id].entry.key, height, &mut pushed);
        }
        Some((self.priority(own)?, moves))
    }
}
