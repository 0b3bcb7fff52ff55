//! A switch's logical tables, and what can be asked of them.

use std::time::{Duration, Instant};

use ringway_flow::{Rule, RuleKey, TableId};

use crate::gate::{Bucket, Gate};
use crate::guarantee::{migration_time, size};
use crate::layout::Layout;
use crate::manager::Manager;
use crate::{Costs, Counts, Guarantee, Impossible, Overlap, RuleId, Tcam, Terms, Trigger};

pub(crate) const TABLES: usize = TableId::ALL.len();

/// The physical tables that there are to work with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The most rules, over all tables.
    pub capacity: usize,
    /// The most entries in each table's shadow part.
    pub shadow_capacity: usize,
    /// Whether a shadow hit is final.
    pub overlap: Overlap,
    /// The most rules in one step of migration, which an insert may have to wait for.
    pub migration_step: usize,
    /// What writes cost, if that is known.
    pub costs: Option<Costs>,
}

impl Config {
    /// Tables of unknown costs that migrate a rule at a time.
    pub fn new(capacity: usize, shadow_capacity: usize, overlap: Overlap) -> Self {
        Self { capacity, shadow_capacity, overlap, migration_step: 1, costs: None }
    }

    pub(crate) fn tcam(&self) -> Option<Tcam> {
        self.costs.as_ref()?.tcam
    }

    /// The size of a shadow table that has no guarantee.
    fn free_shadow(&self) -> usize {
        if self.tcam().is_some() { 0 } else { self.shadow_capacity }
    }
}

/// How one table stands.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// The entries in its shadow part.
    pub shadow_entries: usize,
    /// The most that there may be.
    pub shadow_size: usize,
    /// The entries in its main part.
    pub main_entries: usize,
    /// What it has done.
    pub counts: Counts,
    /// What it has promised.
    pub guarantee: Option<(Guarantee, Terms)>,
}

/// Policy tables 0 to 3 and the reactive table, each over a shadow and a main part.
#[derive(Debug)]
pub struct Tables {
    pub(crate) config: Config,
    pub(crate) layout: Layout,
    pub(crate) gates: [Gate; TABLES],
    pub(crate) managers: [Manager; TABLES],
}

impl Tables {
    /// Empty tables, with no guarantees.
    pub fn new(config: Config) -> Self {
        Self {
            layout: Layout::new(&config),
            gates: [Gate { size: config.free_shadow(), ..Gate::default() }; TABLES],
            managers: std::array::from_fn(|_| Manager::new(config.tcam().is_none())),
            config,
        }
    }

    /// What they were made with, and the costs since set.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The number of rules.
    pub fn len(&self) -> usize {
        self.layout.store.len()
    }

    /// Whether there are no rules.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The most rules. On a TCAM, shadow tables take their space from this.
    pub fn capacity(&self) -> usize {
        let carved = |_| TableId::ALL.iter().map(|&table| self.carved(table)).sum();
        self.config.capacity.saturating_sub(self.config.tcam().map_or(0, carved))
    }

    fn carved(&self, table: TableId) -> usize {
        self.gates[table.index()].size.max(self.layout.parts[table.index()].shadow_entries)
    }

    /// The number of the rule with this key.
    pub fn find(&self, key: &RuleKey) -> Option<RuleId> {
        self.layout.store.find(key)
    }

    /// The rule with this number.
    pub fn get(&self, id: RuleId) -> Option<Rule> {
        self.layout.store.get(id)
    }

    /// Every rule, in the order of their numbers.
    pub fn iter(&self) -> impl Iterator<Item = (RuleId, Rule)> {
        self.layout.store.iter()
    }

    /// How a table stands.
    pub fn status(&self, table: TableId) -> Status {
        let (gate, parts) = (&self.gates[table.index()], &self.layout.parts[table.index()]);
        let terms =
            |bucket: Bucket| self.terms(table, gate.size, bucket.interval * gate.size as u32);
        Status {
            shadow_entries: parts.shadow_entries,
            shadow_size: gate.size,
            main_entries: parts.main_entries,
            counts: gate.counts,
            guarantee: gate.promise.map(|(guarantee, bucket)| (guarantee, terms(bucket))),
        }
    }

    /// Takes the costs that were measured, and the step of migration that their stall allows for.
    pub fn set_costs(&mut self, costs: Costs, migration_step: usize) {
        (self.config.costs, self.config.migration_step) = (Some(costs), migration_step);
    }

    /// What `guarantee` would come to, in place of the one that the table has.
    pub fn quote(&self, table: TableId, guarantee: &Guarantee) -> Result<Terms, Impossible> {
        let costs = self.config.costs.as_ref().ok_or(Impossible::Unmeasured)?;
        let free = |_| (self.capacity() + self.carved(table)).saturating_sub(self.len());
        let most = costs.tcam.map_or(usize::MAX, free).min(self.config.shadow_capacity);
        let size = size(guarantee, costs, most)?;
        let own = usize::from(self.gates[table.index()].promise.is_none());
        Ok(self.terms(table, size, migration_time(size, costs, self.promises() + own)))
    }

    /// Gives a table a guarantee, in place of the one that it has. The tables share one switch's
    /// time for migration, so each further guarantee lowers the rate of the others.
    pub fn guarantee(
        &mut self,
        table: TableId,
        guarantee: Guarantee,
        now: Instant,
    ) -> Result<Terms, Impossible> {
        let terms = self.quote(table, &guarantee)?;
        let gate = &mut self.gates[table.index()];
        let full_at = gate.promise.and_then(|(_, bucket)| bucket.full_at);
        let bucket = Bucket { interval: Duration::ZERO, depth: terms.burst, full_at };
        (gate.size, gate.promise) = (terms.shadow_size, Some((guarantee, bucket)));
        self.share_rates(now);
        Ok(terms)
    }

    /// Ends a table's guarantee, and says whether it had one.
    pub fn release(&mut self, table: TableId, now: Instant) -> bool {
        let gate = &mut self.gates[table.index()];
        let had = gate.promise.take().is_some();
        gate.size = self.config.free_shadow();
        self.share_rates(now);
        had
    }

    fn promises(&self) -> usize {
        self.gates.iter().filter(|gate| gate.promise.is_some()).count()
    }

    fn share_rates(&mut self, now: Instant) {
        let tables = self.promises();
        for (gate, manager) in self.gates.iter_mut().zip(&mut self.managers) {
            match gate.promise.as_mut().zip(self.config.costs.as_ref()) {
                Some(((guarantee, bucket), costs)) => {
                    let time = migration_time(gate.size, costs, tables);
                    bucket.interval = time / gate.size as u32;
                    manager.configure(guarantee.trigger, time);
                }
                None => manager.configure(Trigger::default(), Duration::ZERO),
            }
        }
        self.review(now);
    }

    fn terms(&self, table: TableId, shadow_size: usize, migration_time: Duration) -> Terms {
        let counts = &self.gates[table.index()].counts;
        let pieces_per_rule = counts.pieces.max(1) as f64 / counts.shadowed.max(1) as f64;
        let space = self.config.tcam().map_or(self.config.capacity + shadow_size, |tcam| tcam.size);
        Terms {
            shadow_size,
            overhead: shadow_size as f64 / space as f64,
            rate: shadow_size as f64 / (pieces_per_rule * migration_time.as_secs_f64()),
            burst: shadow_size / 2,
            migration_time,
            pieces_per_rule,
        }
    }

    /// A token stands for room that migration will have made. Inserts into a main table take
    /// migration's time, so after one, a Gate Keeper keeps only the tokens that there is room for.
    pub(crate) fn withhold_tokens(&mut self, now: Instant) {
        for (gate, parts) in self.gates.iter_mut().zip(&self.layout.parts) {
            if let Some((_, bucket)) = &mut gate.promise {
                bucket.limit(gate.size.saturating_sub(parts.occupancy() + gate.leaving + 1), now);
            }
        }
    }

    /// Lets each Rule Manager see how full its shadow table is.
    pub(crate) fn review(&mut self, now: Instant) {
        for (index, manager) in self.managers.iter_mut().enumerate() {
            let gate = &self.gates[index];
            // Without a guarantee, any burst may come.
            let burst = gate.promise.as_ref().map_or(gate.size / 2, |(_, bucket)| bucket.depth);
            let held = self.layout.parts[index].occupancy() + gate.leaving;
            manager.review(held, gate.size, burst, now);
        }
    }
}
