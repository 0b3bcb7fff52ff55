//! The program's own search, run over these tables and checked against a linear scan.

use std::collections::BTreeMap;

use ringway_abi::{Bucket, Cell, Memory, Search, Traffic, Verdict, Wide};
use ringway_flow::{Fate, Header, Rule, TableId};
use ringway_table::{Entry, EntryId};
use ringway_testkit::random::Random;
use ringway_testkit::{classbench_sets, port, rules};

use super::*;
use crate::xdp::shared::Shared;

impl Memory for Arrays {
    fn cell(&self, index: u32) -> Option<&Cell> {
        Some(self.cells.peek(index))
    }

    fn bucket(&self, index: u32) -> Option<&Bucket> {
        Some(self.buckets.peek(index))
    }

    fn wide(&self, slot: u32) -> Option<&Wide> {
        Some(self.wide.peek(slot))
    }
}

/// Tables, and a plain record of what they should hold. An entry's id is also its rule's.
struct Subject {
    tables: Tables,
    held: Held,
}

type Held = BTreeMap<u32, (Layer, Rule)>;

impl Subject {
    fn new(capacity: usize, overlap: Overlap) -> Self {
        let sizes = Sizes::new(capacity);
        let arrays = Arrays {
            state: Shared::anonymous(1),
            cells: Shared::anonymous(sizes.cells()),
            buckets: Shared::anonymous(sizes.buckets()),
            wide: Shared::anonymous(sizes.slots()),
            recipes: Shared::anonymous(sizes.slots()),
            traffic: Shared::anonymous(sizes.slots()),
        };
        Self { tables: Tables::new(arrays.into(), sizes, overlap), held: Held::new() }
    }

    fn add(&mut self, id: u32, layer: Layer, rule: Rule) -> Write {
        self.held.insert(id, (layer, rule));
        Write::Add(
            EntryId(id),
            layer,
            Entry { rule: RuleId(id), key: rule.key, actions: rule.actions },
        )
    }

    fn remove(&mut self, id: u32) -> [Write; 2] {
        self.held.remove(&id);
        [Write::Remove(EntryId(id)), Write::Retire(RuleId(id))]
    }

    fn load(&mut self, rules: &[Rule]) {
        let adds = (0..).zip(rules).map(|(id, &rule)| self.add(id, Layer::Main, rule));
        let writes: Vec<_> = adds.collect();
        self.tables.write(&writes).unwrap();
    }

    fn snapshot(&self) -> Snapshot {
        self.tables.arrays.state.get(0).snapshot
    }

    /// The verdict, and the cells visited for it.
    fn search(&self, snapshot: Snapshot, table: TableId, header: &Header) -> (Verdict, usize) {
        let cursor = self.tables.arrays.state.get(0).roots[snapshot.root(table.index())];
        let (key, epoch) = (*header.words(), snapshot.epoch());
        let mut search = Search { key, best: Verdict::MISS, cursor, epoch };
        let visits = (1..).find(|_| search.advance(&*self.tables.arrays, 1)).unwrap();
        (search.best, visits)
    }

    /// Checks that a packet which read `snapshot` gets the answer of `held`.
    fn check(&self, snapshot: Snapshot, held: &Held, table: TableId, header: &Header) {
        let matching = held
            .values()
            .filter(|(_, rule)| rule.key.table == table && rule.key.matches.matches(header));
        let is_final = |layer| self.tables.overlap == Overlap::Partition && layer == Layer::Shadow;
        let best = matching.max_by_key(|(layer, rule)| (is_final(*layer), rule.key.priority));
        let (found, _) = self.search(snapshot, table, header);
        let expected = best.map(|(_, rule)| {
            let (verdict, _) = encode::actions(Verdict::MISS, &rule.actions);
            (rule.key.priority.0, verdict.port(), verdict.has_recipe())
        });
        let found =
            (found != Verdict::MISS).then(|| (found.priority(), found.port(), found.has_recipe()));
        assert_eq!(found, expected, "{header:x?}");
    }

    /// A random batch over `pool`, of which the tables hold some.
    fn batch(&mut self, random: &mut Random, pool: &[Rule]) -> Vec<Write> {
        let length = if random.one_in(12) { pool.len() } else { 1 + random.below(6) };
        let mut writes = Vec::new();
        for _ in 0..length {
            let id = random.below(pool.len()) as u32;
            let shadowed = self.held.values().filter(|(layer, _)| *layer == Layer::Shadow).count();
            let has_room = shadowed < self.tables.sizes.shadow;
            match self.held.get_mut(&id) {
                None => {
                    let layer =
                        if has_room && random.one_in(2) { Layer::Shadow } else { Layer::Main };
                    writes.push(self.add(id, layer, pool[id as usize]));
                }
                Some((layer @ Layer::Shadow, _)) if random.one_in(2) => {
                    *layer = Layer::Main;
                    writes.push(Write::Promote(EntryId(id)));
                }
                Some((_, rule)) if random.one_in(3) => {
                    rule.actions = random.actions(&rule.key, 8);
                    writes.push(Write::Modify(EntryId(id), rule.actions));
                }
                Some(_) => writes.extend(self.remove(id)),
            }
        }
        writes
    }

    fn settle(&mut self) {
        while let Some(wait) = self.tables.maintain() {
            std::thread::sleep(wait);
        }
    }
}

#[test]
fn every_batch_appears_whole_and_leaves_packets_in_flight_alone() {
    for (seed, overlap) in
        [(1, Overlap::Arbitrate), (2, Overlap::Partition), (3, Overlap::Arbitrate)]
    {
        let mut random = Random::new(seed);
        let pool = if seed == 3 { rules(&random.classbench(600)) } else { random.rules(900, 8) };
        // Ample, so that nothing is freed during a write and the old snapshot stays usable.
        let mut subject = Subject::new(8 * pool.len(), overlap);
        for _ in 0..300 {
            let (before, held_before) = (subject.snapshot(), subject.held.clone());
            let writes = subject.batch(&mut random, &pool);
            let reclaims = subject.tables.background.reclaims;
            subject.tables.write(&writes).unwrap();
            for _ in 0..20 {
                let key = random.pick(&pool).key;
                let header = random.header_for(&key.matches, 8);
                subject.check(subject.snapshot(), &subject.held, key.table, &header);
                if reclaims == subject.tables.background.reclaims {
                    subject.check(before, &held_before, key.table, &header);
                }
            }
            subject.tables.maintain();
        }
    }
}

#[test]
fn classbench_sets_match_a_linear_scan_in_few_visits() {
    let generated = ("generated".to_owned(), Random::new(4).classbench(5000));
    for (name, text) in classbench_sets().into_iter().chain([generated]) {
        let (set, mut random) = (rules(&text), Random::new(5));
        let mut subject = Subject::new(set.len(), Overlap::Arbitrate);
        subject.load(&set);
        let headers: Vec<_> = (0..500).map(|_| random.header(&set, 2)).collect();
        let mut visits = 0;
        for header in &headers {
            subject.check(subject.snapshot(), &subject.held, TableId::FIRST, header);
            visits += subject.search(subject.snapshot(), TableId::FIRST, header).1;
        }
        println!("{name}: {:.1} visits a lookup", visits as f64 / headers.len() as f64);
        assert!(visits < 30 * headers.len(), "{name} takes {visits} visits");
    }
}

#[test]
fn a_full_switch_can_be_replaced_again_and_again_but_not_exceeded() {
    let (mut subject, mut random) = (Subject::new(2000, Overlap::Arbitrate), Random::new(6));
    let entries = subject.tables.sizes.entries as u32;
    for round in 0..12 {
        let mut set = random.rules(entries as usize, 8);
        if round % 3 != 0 {
            set.iter_mut().for_each(|rule| rule.key.table = TableId::ALL[round % 5]);
        }
        let mut writes: Vec<_> =
            subject.held.clone().keys().flat_map(|&id| subject.remove(id)).collect();
        writes.extend((0..).zip(&set).map(|(id, &rule)| subject.add(id, Layer::Main, rule)));
        subject.tables.write(&writes).unwrap();

        let extra = Entry { rule: RuleId(entries), key: set[0].key, actions: Fate::Drop.into() };
        let refused = subject.tables.write(&[Write::Add(EntryId(entries), Layer::Main, extra)]);
        assert!(matches!(refused, Err(Error::Full)));
        for rule in &set[..100] {
            let header = random.header_for(&rule.key.matches, 8);
            subject.check(subject.snapshot(), &subject.held, rule.key.table, &header);
        }
    }
}

#[test]
fn migration_empties_the_chain_and_keeps_the_traffic() {
    for overlap in [Overlap::Arbitrate, Overlap::Partition] {
        let (mut subject, rule) = (Subject::new(100, overlap), rules("ip,actions=output:1")[0]);
        let header = Random::new(7).header_for(&rule.key.matches, 2);
        let add = subject.add(0, Layer::Shadow, rule);
        let modify = Write::Modify(EntryId(0), Fate::output(port(2)).into());
        for (packets, write) in (1..).zip([add, modify, Write::Promote(EntryId(0))]) {
            subject.tables.write(&[write]).unwrap();
            let slot = subject.search(subject.snapshot(), TableId::FIRST, &header).0.slot();
            let Traffic { packets: old, bytes } = subject.tables.arrays.traffic.get(slot);
            subject
                .tables
                .arrays
                .traffic
                .set(slot, Traffic { packets: old + 1, bytes: bytes + 60 });
            subject.settle();
            assert_eq!(subject.tables.usage(RuleId(0)), Usage { packets, bytes: 60 * packets });
        }
        assert_eq!(subject.tables.banks[0].chain_length(), 0);

        let mut writes = subject.remove(0).to_vec();
        writes.push(subject.add(0, Layer::Main, rule));
        subject.tables.write(&writes).unwrap();
        subject.settle();
        assert_eq!(subject.tables.usage(RuleId(0)), Usage::default());
    }
}

#[test]
fn a_rule_outlives_any_number_of_epochs() {
    let (mut subject, set) = (Subject::new(100, Overlap::Arbitrate), rules("ip,actions=output:1"));
    let header = Random::new(8).header_for(&set[0].key.matches, 2);
    subject.load(&set);
    for _ in 0..20 {
        subject.tables.epoch = subject.tables.epoch.wrapping_add(1 << 29);
        subject.tables.write(&[]).unwrap();
        subject.check(subject.snapshot(), &subject.held, TableId::FIRST, &header);
    }
}
