//! The Gate Keeper: which inserts the shadow table takes (Hermes, sections 3, 4.2 and 5.2).

use std::time::{Duration, Instant};

use ringway_flow::{Match, RuleKey};

use crate::layout::Layout;
use crate::region::covers;
use crate::{Costs, Displaces, Guarantee, RuleId};

/// Where an insert went, and why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// To the shadow table.
    Shadow,
    /// To the end of the main table, where it displaces nothing and is as quick.
    Direct,
    /// To the main table: there is no shadow table, or the rule fails the guarantee's predicate.
    Exempt,
    /// To the main table, as part of a load that no shadow table would hold.
    Bulk,
    /// To the main table, because it came faster than the guarantee's rate.
    OverRate,
    /// To either table, because it cannot be cut into few enough pieces to be on time.
    Splintered,
    /// To the main table, because migration had not kept the shadow table free.
    Overflow,
}

/// What one table has done since the agent started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Rules inserted.
    pub inserts: u64,
    /// Of those, the ones put in the shadow table.
    pub shadowed: u64,
    /// The entries that they took there, counting a covered rule as one.
    pub pieces: u64,
    /// Inserts that a guarantee admitted.
    pub guaranteed: u64,
    /// Inserts that met a guarantee's predicate, but were over its rate or could not be cut.
    pub unguaranteed: u64,
    /// Admitted inserts that were late, or found the shadow table full.
    pub violations: u64,
    /// Times that migration began.
    pub migrations: u64,
    /// Rules that it moved.
    pub migrated: u64,
}

/// A token bucket with a token for each shadow entry. Charging a rule for each of its pieces
/// turns the rate of equation 1 into that of equation 2.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bucket {
    /// The time in which one token comes.
    pub(crate) interval: Duration,
    pub(crate) depth: usize,
    /// When it will be full again, if a token has ever been taken.
    pub(crate) full_at: Option<Instant>,
}

impl Bucket {
    fn take(&mut self, tokens: usize, now: Instant) -> bool {
        let full_at = self.full_at.map_or(now, |at| at.max(now)) + self.interval * tokens as u32;
        let enough = full_at <= now + self.interval * self.depth as u32;
        if enough {
            self.full_at = Some(full_at);
        }
        enough
    }

    /// Leaves it no more than `tokens`.
    pub(crate) fn limit(&mut self, tokens: usize, now: Instant) {
        let missing = self.depth.saturating_sub(tokens) as u32;
        self.full_at = self.full_at.max(Some(now + self.interval * missing));
    }
}

/// One table's Gate Keeper.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gate {
    /// The entries that the shadow table may hold.
    pub(crate) size: usize,
    /// Entries that a TCAM is still moving out of it.
    pub(crate) leaving: usize,
    pub(crate) promise: Option<(Guarantee, Bucket)>,
    pub(crate) counts: Counts,
}

/// A route, and the shadow entries to add unless the rule goes to the main table.
type Decision = (Route, Option<Vec<Match>>);

impl Gate {
    /// Decides where a new rule goes, and counts it.
    pub(crate) fn admit(
        &mut self,
        layout: &Layout,
        rule: RuleId,
        costs: Option<&Costs>,
        bulk: bool,
        now: Instant,
    ) -> Decision {
        let key = &layout.store[rule].key;
        let wanted =
            self.promise.as_ref().is_none_or(|(it, _)| covers(&it.predicate, &key.matches));
        let (route, pieces) = if self.size == 0 || !wanted {
            (Route::Exempt, None)
        } else if bulk && self.promise.is_none() {
            (Route::Bulk, None)
        } else if costs.is_some_and(|costs| displaces_nothing(layout, key, costs)) {
            (Route::Direct, None)
        } else {
            self.try_shadow(layout, rule, costs, now)
        };
        self.count(route, pieces.as_deref());
        (route, pieces)
    }

    fn try_shadow(
        &mut self,
        layout: &Layout,
        rule: RuleId,
        costs: Option<&Costs>,
        now: Instant,
    ) -> Decision {
        let held = layout.parts[layout.store[rule].key.table.index()].occupancy() + self.leaving;
        let Some(pieces) = layout.cut(rule, None) else { return (Route::Splintered, None) };
        let (entries, mut route) = (pieces.len().max(1), Route::Shadow);
        if let (Some((guarantee, bucket)), Some(costs)) = (&mut self.promise, costs) {
            let places = (held..held + pieces.len()).map(|place| place.min(self.size - 1));
            let time: Duration = places.map(|place| costs.insert.at(place)).sum();
            if costs.stall + time > guarantee.latency {
                route = Route::Splintered;
            }
            if entries > bucket.depth || (route == Route::Splintered && time > costs.migrate) {
                return (Route::Splintered, None);
            }
            if !bucket.take(entries, now) {
                return (Route::OverRate, None);
            }
        }
        match route {
            _ if held + entries <= self.size => (route, Some(pieces)),
            Route::Shadow => (Route::Overflow, None),
            _ => (route, None),
        }
    }

    fn count(&mut self, route: Route, pieces: Option<&[Match]>) {
        let counts = &mut self.counts;
        counts.inserts += 1;
        if let Some(pieces) = pieces {
            counts.shadowed += 1;
            counts.pieces += pieces.len().max(1) as u64;
        }
        if self.promise.is_some() {
            match route {
                Route::Shadow | Route::Direct | Route::Overflow => counts.guaranteed += 1,
                Route::OverRate | Route::Splintered => counts.unguaranteed += 1,
                Route::Exempt | Route::Bulk => {}
            }
            counts.violations += u64::from(route == Route::Overflow);
        }
    }
}

/// Section 4.2: whether a rule lands at the free end of a TCAM, with no shadow rule in its way.
fn displaces_nothing(layout: &Layout, key: &RuleKey, costs: &Costs) -> bool {
    let held = layout.parts[key.table.index()].priorities.as_ref();
    let at_end = costs.tcam.zip(held).is_some_and(|(tcam, held)| match tcam.displaces {
        Displaces::Lower => held.keys().next().is_none_or(|&lowest| key.priority <= lowest),
        Displaces::Higher => held.keys().next_back().is_none_or(|&highest| key.priority >= highest),
    });
    at_end && layout.beneath(key).next().is_none()
}
