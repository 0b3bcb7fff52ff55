//! Physical tables that check the contract of each write, and tables that drive them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use ringway_flow::{Rule, TableId};
use ringway_table::*;

pub(crate) const MS: Duration = Duration::from_millis(1);

/// A TCAM in which an insert takes 1 ms, and 0.1 ms for each entry that it moves.
pub(crate) fn tcam(size: usize) -> Costs {
    let insert = Curve::new(vec![(0, MS), (10, 2 * MS)]).unwrap();
    let mut costs = Costs::new(insert.clone(), insert.at(size), Duration::ZERO);
    costs.tcam = Some(Tcam { size, displaces: Displaces::Lower });
    costs
}

pub(crate) fn rule(text: &str) -> Rule {
    ringway_testkit::rules(text)[0]
}

/// A rule for one address, which overlaps no other of its kind.
pub(crate) fn host(number: usize, priority: usize) -> Rule {
    let [.., high, low] = number.to_be_bytes();
    rule(&format!("priority={priority},ip,nw_dst=10.0.{high}.{low},actions=output:1"))
}

pub(crate) fn apply(batch: &mut Batch, updates: &[Update]) -> Vec<Result<Done, Refusal>> {
    for update in updates {
        if let Update::Insert(rule) = update {
            batch.expect(rule.key.table);
        }
    }
    updates.iter().map(|&update| batch.apply(update)).collect()
}

pub(crate) struct Physical {
    config: Config,
    pub(crate) entries: BTreeMap<EntryId, (Layer, Entry)>,
    /// The rules that have had an entry, and have not been retired.
    pub(crate) counted: BTreeSet<RuleId>,
}

impl Physical {
    pub(crate) fn write(&mut self, write: &Write) {
        match *write {
            Write::Add(id, layer, entry) => self.add(id, layer, entry),
            Write::Modify(id, actions) => self.entries.get_mut(&id).unwrap().1.actions = actions,
            Write::Promote(id) => {
                let (layer, entry) = self.entries.remove(&id).unwrap();
                assert_eq!(layer, Layer::Shadow);
                self.add(id, Layer::Main, entry);
            }
            Write::Remove(id) => assert!(self.entries.remove(&id).is_some()),
            Write::Retire(rule) => {
                assert!(self.entries.values().all(|(_, entry)| entry.rule != rule));
                self.counted.remove(&rule);
            }
        }
    }

    fn add(&mut self, id: EntryId, layer: Layer, entry: Entry) {
        assert!(self.layer(layer).all(|other| other.key != entry.key), "a key is held twice");
        assert!((entry.rule.0 as usize) < 2 * self.config.capacity);
        assert!(self.entries.insert(id, (layer, entry)).is_none(), "a number is in use");
        self.counted.insert(entry.rule);
        let shadow = self.layer(Layer::Shadow).filter(|other| other.key.table == entry.key.table);
        assert!(shadow.count() <= self.config.shadow_capacity);
        assert!(self.layer(Layer::Main).count() <= self.config.capacity);
    }

    pub(crate) fn layer(&self, layer: Layer) -> impl Iterator<Item = &Entry> {
        self.entries.values().filter(move |held| held.0 == layer).map(|held| &held.1)
    }

    /// The entries in the order in which a packet tries them.
    pub(crate) fn in_order(&self) -> Vec<Entry> {
        let mut held: Vec<_> = self.entries.values().collect();
        let is_final = |layer| self.config.overlap == Overlap::Partition && layer == Layer::Shadow;
        held.sort_by_key(|(layer, entry)| Reverse((is_final(*layer), entry.key.priority)));
        held.into_iter().map(|held| held.1).collect()
    }
}

pub(crate) struct Rig {
    pub(crate) tables: Tables,
    pub(crate) physical: Physical,
    pub(crate) now: Instant,
}

impl Rig {
    pub(crate) fn new(config: Config) -> Self {
        let tables = Tables::new(config.clone());
        let physical = Physical { config, entries: BTreeMap::new(), counted: BTreeSet::new() };
        Self { tables, physical, now: Instant::now() }
    }

    pub(crate) fn apply(&mut self, updates: &[Update]) -> Vec<Result<Done, Refusal>> {
        let mut batch = self.tables.batch(self.now);
        let results = apply(&mut batch, updates);
        batch.writes().iter().for_each(|write| self.physical.write(write));
        batch.commit(self.now);
        self.tables.retire().iter().for_each(|write| self.physical.write(write));
        results
    }

    pub(crate) fn insert(&mut self, rule: &Rule) -> Route {
        self.apply(&[Update::Insert(rule)])[0].unwrap().route.unwrap()
    }

    /// Takes a step of migration, and says whether one was due.
    pub(crate) fn migrate(&mut self) -> bool {
        let Some(step) = self.tables.migrate(self.now) else { return false };
        step.writes().iter().for_each(|write| self.physical.write(write));
        let all = step.writes().len();
        step.finish(all).is_empty()
    }

    /// Lets time pass until the shadow tables are empty.
    pub(crate) fn settle(&mut self) {
        while let Some(due) = self.tables.next_migration() {
            self.now = self.now.max(due);
            self.migrate();
        }
    }

    pub(crate) fn status(&self) -> Status {
        self.tables.status(TableId::FIRST)
    }

    /// The matches of the shadow entries, as text.
    pub(crate) fn shadow(&self) -> BTreeSet<String> {
        self.physical.layer(Layer::Shadow).map(|entry| entry.key.matches.to_string()).collect()
    }
}
