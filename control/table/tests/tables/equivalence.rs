//! After every single physical write, the shadow and main tables act as one linear table.

use std::collections::HashSet;

use ringway_flow::{Actions, Field, Header, Match, PortRange, Priority, Rule, RuleKey, TableId};
use ringway_table::*;
use ringway_testkit::random::Random;

use crate::rig::{MS, Physical, Rig, apply, tcam};

const CAPACITY: usize = 36;
const TABLES: [TableId; 2] = [TableId::FIRST, TableId::REACTIVE];

/// For each probe, the actions that are right. Of rules with equal priority, any may win.
type Answers = Vec<Vec<Option<Actions>>>;

fn flow(protocol: u128) -> Match {
    let mut matches = Match::default();
    matches.set(Field::EthType, 0x0800).unwrap();
    matches.set(Field::IpProto, protocol).unwrap();
    matches
}

/// A match on 3 bits of address and 3 of port, so that every header that differs can be tried.
fn small_match(random: &mut Random) -> Match {
    let mut matches = flow(random.pick(&[6, 6, 6, 6, 17]));
    let (a, b) = (random.below(8) as u16, random.below(8) as u16);
    let mask = random.pick(&[0, 4, 6, 7, 7, 1, 5]);
    matches.set_masked(Field::Ipv4Dst, (random.below(8) as u128) << 29, mask << 29).unwrap();
    match random.below(4) {
        0 => matches.set_range(Field::TpDst, PortRange { low: a.min(b), high: a.max(b) }).unwrap(),
        1 => matches.set_masked(Field::TpDst, a.into(), b.into()).unwrap(),
        2 => matches.set(Field::TpDst, a.into()).unwrap(),
        _ => {}
    }
    if random.one_in(20) { Match::default() } else { matches }
}

fn small_headers() -> Vec<Header> {
    let header = |number: u128| {
        let mut header = *flow(if number < 64 { 6 } else { 17 }).value();
        header.set(Field::Ipv4Dst, (number & 7) << 29);
        header.set(Field::TpDst, number >> 3 & 7);
        header
    };
    // The last few lie beyond every range.
    let beyond = |mut header: Header| {
        header.set(Field::TpDst, 9);
        header
    };
    (0..128).map(header).chain((0..8).map(header).map(beyond)).collect()
}

struct Churn {
    random: Random,
    rig: Rig,
    pool: Vec<Match>,
    probes: Vec<(TableId, Header)>,
    linear: Vec<Rule>,
    serial: u16,
    routes: HashSet<String>,
}

impl Churn {
    fn new(seed: u64, overlap: Overlap) -> Self {
        let mut random = Random::new(seed);
        let (pool, headers): (Vec<_>, Vec<_>) = if seed % 4 == 3 {
            let pool: Vec<_> = (0..60).map(|_| random.matches(2)).collect();
            let headers =
                pool.iter().cycle().take(120).map(|it| random.header_for(it, 2)).collect();
            (pool, headers)
        } else {
            ((0..200).map(|_| small_match(&mut random)).collect(), small_headers())
        };
        let probes = TABLES.iter().flat_map(|&table| headers.iter().map(move |&it| (table, it)));
        let mut config = Config::new(CAPACITY, random.pick(&[4, 12, 40]), overlap);
        config.migration_step = random.pick(&[1, 3]);
        if seed.is_multiple_of(3) {
            config.capacity += 12;
            config.costs = Some(tcam(300));
        }
        let mut rig = Rig::new(config);
        let promised = rig.tables.guarantee(TableId::FIRST, Guarantee::new(5 * MS), rig.now);
        assert_eq!(promised.is_ok(), seed.is_multiple_of(3));
        let probes = probes.collect();
        Self { random, rig, pool, probes, linear: Vec::new(), serial: 0, routes: HashSet::new() }
    }

    fn answers(&self) -> Answers {
        let answer = |(table, header): &(TableId, Header)| {
            let hit = |rule: &&Rule| rule.key.table == *table && rule.key.matches.matches(header);
            let hits: Vec<_> = self.linear.iter().filter(hit).collect();
            let Some(top) = hits.iter().map(|rule| rule.key.priority).max() else {
                return vec![None];
            };
            let best = hits.iter().filter(|rule| rule.key.priority == top);
            best.map(|rule| Some(rule.actions)).collect()
        };
        self.probes.iter().map(answer).collect()
    }

    /// A rule whose actions no other has had.
    fn rule(&mut self, key: RuleKey) -> Rule {
        let mut rule = Rule::new(key, Actions::default());
        self.serial += 1;
        rule.actions.edits.tp_src = Some(self.serial);
        rule
    }

    /// One or two updates, each a kind and a rule.
    fn wish(&mut self) -> Vec<(usize, Rule)> {
        let priority = Priority(self.random.below(12) as u16);
        let table = TABLES[usize::from(self.random.one_in(6))];
        let matches = self.random.pick(&self.pool);
        let new = self.rule(RuleKey { table, priority, matches });
        let old = if self.linear.is_empty() { new } else { self.random.pick(&self.linear) };
        match self.random.below(12) {
            0..6 => vec![(0, new)],
            6 => vec![(1, self.rule(old.key))],
            7 => vec![(0, self.rule(RuleKey { priority, ..old.key })), (2, old)],
            8 => vec![(2, old), (0, self.rule(old.key))],
            _ => vec![(2, old)],
        }
    }

    fn predict(&mut self, kind: usize, rule: &Rule) -> Result<(), Refusal> {
        match (kind, self.linear.iter().position(|other| other.key == rule.key)) {
            (0, Some(_)) => return Err(Refusal::Exists),
            (0, None) if self.linear.len() >= self.rig.tables.capacity() => {
                return Err(Refusal::Full);
            }
            (0, None) => self.linear.push(*rule),
            (_, None) => return Err(Refusal::Missing),
            (1, Some(index)) => self.linear[index] = *rule,
            (_, Some(index)) => drop(self.linear.remove(index)),
        }
        Ok(())
    }

    fn update(&mut self) {
        let count = self.random.pick(&[1, 1, 1, 1, 1, 1, 3, 8]);
        let wishes: Vec<_> = (0..count).flat_map(|_| self.wish()).collect();
        let (before, mut states, mut expected) =
            (self.linear.clone(), vec![self.answers()], vec![]);
        for (kind, rule) in &wishes {
            expected.push(self.predict(*kind, rule));
            states.push(self.answers());
        }
        let updates = wishes.iter().map(|(kind, rule)| {
            [Update::Insert(rule), Update::Modify(rule), Update::Delete(&rule.key)][*kind]
        });
        let Rig { tables, physical, now } = &mut self.rig;
        let mut batch = tables.batch(*now);
        let results = apply(&mut batch, &updates.collect::<Vec<_>>());
        assert_eq!(results.iter().map(|result| result.map(drop)).collect::<Vec<_>>(), expected);
        let routes = results.iter().flatten().filter_map(|done| done.route);
        self.routes.extend(routes.map(|route| format!("{route:?}")));
        if self.random.one_in(8) {
            let (entries, applied) =
                (physical.entries.clone(), self.random.below(batch.writes().len() + 1));
            write(physical, &batch.writes()[..applied], &self.probes, &states);
            write(physical, &batch.roll_back(applied), &self.probes, &states);
            assert_eq!(physical.entries, entries);
            self.linear = before;
        } else {
            write(physical, batch.writes(), &self.probes, &states);
            batch.commit(*now);
            check(physical, &self.probes, &states[states.len() - 1..]);
        }
        tables.retire().iter().for_each(|retire| physical.write(retire));
    }

    fn migrate(&mut self) {
        let state = [self.answers()];
        let Some(step) = self.rig.tables.migrate(self.rig.now) else { return };
        let all = step.writes().len();
        let applied = if self.random.one_in(6) { self.random.below(all + 1) } else { all };
        write(&mut self.rig.physical, &step.writes()[..applied], &self.probes, &state);
        write(&mut self.rig.physical, &step.finish(applied), &self.probes, &state);
    }

    fn run(&mut self) {
        for _ in 0..160 {
            self.rig.now += self.random.pick(&[0, 0, 0, 1, 3, 40]) * MS;
            if self.random.one_in(4) {
                self.migrate()
            } else {
                self.update()
            }
            let held: HashSet<_> = self.rig.tables.iter().map(|(_, rule)| rule).collect();
            assert_eq!(held, self.linear.iter().copied().collect());
        }
        self.rig.settle();
        check(&self.rig.physical, &self.probes, &[self.answers()]);
        assert_eq!(self.rig.physical.layer(Layer::Shadow).count(), 0);
        assert_eq!(self.rig.physical.entries.len(), self.linear.len());
        assert_eq!(self.rig.physical.counted.len(), self.linear.len());
    }
}

fn write(
    tables: &mut Physical,
    writes: &[Write],
    probes: &[(TableId, Header)],
    states: &[Answers],
) {
    for write in writes {
        tables.write(write);
        check(tables, probes, states);
    }
}

fn check(physical: &Physical, probes: &[(TableId, Header)], states: &[Answers]) {
    let entries = physical.in_order();
    for (index, (table, header)) in probes.iter().enumerate() {
        let hit = |entry: &&Entry| entry.key.table == *table && entry.key.matches.matches(header);
        let found = entries.iter().find(hit).map(|entry| entry.actions);
        let right = states.iter().any(|answers| answers[index].contains(&found));
        assert!(right, "{header:?} met {found:?} in {:#?}", physical.entries);
    }
}

/// Runs many seeds, and says which routes inserts took.
fn churn(overlap: Overlap) -> HashSet<String> {
    let run = |seed| {
        println!("seed {seed}");
        let mut churn = Churn::new(seed, overlap);
        churn.run();
        churn.routes
    };
    (0..24).flat_map(run).collect()
}

#[test]
fn arbitrating_tables_act_as_one_after_every_write() {
    let routes = churn(Overlap::Arbitrate);
    for route in ["Shadow", "Direct", "Exempt", "Bulk", "OverRate", "Overflow"] {
        assert!(routes.contains(route), "no insert went by {route}");
    }
}

#[test]
fn partitioned_tables_act_as_one_after_every_write() {
    let routes = churn(Overlap::Partition);
    for route in ["Shadow", "Direct", "Exempt", "OverRate", "Splintered", "Overflow"] {
        assert!(routes.contains(route), "no insert went by {route}");
    }
}
