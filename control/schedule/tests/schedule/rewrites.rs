//! Rewrites are made where they pay, and no packet can tell, even between two writes.

use std::collections::BTreeSet;
use std::time::Instant;

use ringway_flow::{Fate, Header, Priority, Rule, RuleKey, TableId};
use ringway_schedule::{Line, Order, SwitchCosts, Tuner};
use ringway_table::{Config, Overlap, Tables, Update, Write};
use ringway_testkit::random::Random;
use ringway_testkit::rules;

use crate::rig::{ms, tcam};
use crate::tcam::{Switch, Tcam};

const ROOM: usize = 24;
const TABLE: TableId = TableId::FIRST;

fn changed(rule: &Rule) -> Rule {
    Rule { actions: Fate::Drop.into(), ..*rule }
}

#[test]
fn a_costly_modify_becomes_an_add_and_its_delete_waits() {
    let rule = rules("priority=5,ip,actions=output:1")[0];
    let mut switch = Switch::new(tcam(Order::Ascending), ROOM);
    switch.insert(&[rule]);
    assert!(matches!(switch.write([Update::Modify(&changed(&rule))])[..], [Write::Add(..)]));
    assert_eq!((switch.tuned.spent, switch.plain.spent), (ms(2), ms(6)));
    assert!(switch.tuner.is_untidy());
    switch.tuner.tidy(|writes| switch.tuned.make_all(writes)).unwrap();
    assert_eq!((switch.tuned.entries.len(), switch.tuner.is_untidy()), (1, false));
}

#[test]
fn a_modify_stays_if_it_is_cheap_or_could_turn_a_tie() {
    let pair = rules("priority=5,ip,actions=output:1\npriority=5,tcp,actions=output:2");
    let mut cheap = tcam(Order::Ascending);
    cheap.modify = Line::flat(0.5);
    for (costs, held) in [(cheap, &pair[..1]), (tcam(Order::Ascending), &pair[..])] {
        let mut switch = Switch::new(costs, ROOM);
        switch.insert(held);
        let made = switch.write([Update::Modify(&changed(&pair[0]))]);
        assert!(matches!(made[..], [Write::Modify(..)]));
    }
    assert!(Tuner::new(SwitchCosts::default(), ROOM).is_none());
}

#[test]
fn a_hidden_rule_is_deleted_late_but_before_its_cover() {
    let pair = rules("priority=9,ip,actions=output:1\npriority=5,tcp,actions=output:2");
    let mut switch = Switch::new(tcam(Order::Ascending), ROOM);
    switch.insert(&pair);
    let hidden = *switch.tuned.entries.iter().min_by_key(|it| it.1.key.priority).unwrap().0;
    assert_eq!(switch.write([Update::Delete(&pair[1].key)]), []);
    let made = switch.write([Update::Delete(&pair[0].key)]);
    assert_eq!((made[0], made.len()), (Write::Remove(hidden), 2));
}

/// Logical tables, a tuner, and a switch that fails now and then.
struct Trial {
    random: Random,
    tables: Tables,
    tuner: Tuner,
    tuned: Tcam,
    plain: Tcam,
    keys: Vec<RuleKey>,
    packets: Vec<Header>,
}

impl Trial {
    fn new(seed: u64) -> Self {
        let mut random = Random::new(seed);
        let mut costs = tcam(random.pick(&[Order::Ascending, Order::Descending, Order::Any]));
        costs.new_priority_ms = random.pick(&[0.0, 1.0]);
        costs.delete = Line::flat(random.pick(&[1.0, 9.0]));
        // Few matches, so that rules hide each other, and no two keys of one priority.
        let matches: Vec<_> =
            rules(&random.classbench(8)).iter().map(|it| it.key.matches).collect();
        let matches = [matches, (0..4).map(|_| random.matches(2)).collect()].concat();
        let step = random.pick(&[1, 1680]);
        let key = |rank: u16| RuleKey {
            table: TABLE,
            priority: Priority(rank * step),
            matches: random.pick(&matches),
        };
        let keys = (0..40).map(key).collect();
        let packets =
            (0..36).map(|it| random.header_for(&matches[it % matches.len()], 2)).collect();
        let tables =
            Tables::new(Config::new(ROOM - 1, random.pick(&[0, 0, 3]), Overlap::Arbitrate));
        let (tuner, (tuned, plain)) = (Tuner::new(costs, ROOM).unwrap(), Default::default());
        Self { random, tables, tuner, tuned, plain, keys, packets }
    }

    fn batch(&mut self) {
        let mut batch = self.tables.batch(Instant::now());
        let size = self.random.pick(&[1, 1, 3, 8]);
        (0..size).for_each(|_| batch.expect(TABLE));
        for _ in 0..size {
            let rule = Rule::new(self.random.pick(&self.keys), Fate::output(self.random.port(9)));
            let _full = batch.apply(match batch.tables().find(&rule.key) {
                None => Update::Insert(&rule),
                Some(_) if self.random.one_in(2) => Update::Modify(&rule),
                Some(_) => Update::Delete(&rule.key),
            });
        }
        let writes = batch.writes().to_vec();
        let limit = if self.random.one_in(8) { self.random.below(6) } else { usize::MAX };
        let mut wires = (&mut self.tuner, &mut self.tuned, &mut self.plain);
        match pass(&mut wires, &self.packets, &writes, limit) {
            Ok(()) => batch.commit(Instant::now()),
            Err(applied) => {
                pass(&mut wires, &self.packets, &batch.roll_back(applied), usize::MAX).unwrap()
            }
        }
        pass(&mut wires, &self.packets, &self.tables.retire(), usize::MAX).unwrap();
        if let Some(due) = self.tables.next_migration()
            && let Some(step) = self.tables.migrate(due)
        {
            pass(&mut wires, &self.packets, step.writes(), usize::MAX).unwrap();
            assert_eq!(step.finish(usize::MAX), []);
        }
    }

    /// Work of the tuner's own, during which no packet's verdict may change.
    fn background(&mut self) {
        let make = |writes: &[Write]| {
            for write in writes {
                self.tuned.make(write);
                assert_same(&self.tuned, &self.plain, &self.packets);
            }
            Ok::<_, (usize, ())>(())
        };
        match self.random.below(40) {
            0 => self.tuner.set_guaranteed(TABLE, true, make).unwrap(),
            1..8 => self.tuner.set_guaranteed(TABLE, false, make).unwrap(),
            8..14 => self.tuner.tidy(make).unwrap(),
            _ => {}
        }
    }
}

fn assert_same(tuned: &Tcam, plain: &Tcam, packets: &[Header]) {
    for packet in packets {
        assert_eq!(tuned.verdict(TABLE, packet), plain.verdict(TABLE, packet));
    }
}

/// Passes writes through the tuner to a switch that stops for good after `limit` of its own. After
/// each of those, a packet must meet what it would at some point of the batch, or one of its adds.
fn pass(
    (tuner, tuned, plain): &mut (&mut Tuner, &mut Tcam, &mut Tcam),
    packets: &[Header],
    writes: &[Write],
    mut limit: usize,
) -> Result<(), usize> {
    let mut stages = vec![plain.clone()];
    for write in writes {
        stages.push(stages[stages.len() - 1].clone());
        stages.last_mut().unwrap().make(write);
    }
    let allowed = |packet: &Header| {
        let added = writes.iter().filter_map(|write| match write {
            Write::Add(_, _, it) if it.key.matches.matches(packet) => Some((it.rule, it.actions)),
            _ => None,
        });
        let staged = stages.iter().map(|stage| stage.winners(TABLE, packet).first().copied());
        staged.map(|it| it.map(|it| (it.rule, it.actions))).chain(added.map(Some)).collect()
    };
    // What an earlier failure left owed comes first.
    tuner.write(&[], |writes| tuned.make_all(writes)).unwrap();
    assert_same(tuned, plain, packets);
    let allowed: Vec<Vec<_>> = packets.iter().map(allowed).collect();
    let made = tuner.write(writes, |writes| {
        for (applied, write) in writes.iter().enumerate() {
            limit = limit.checked_sub(1).ok_or((applied, ()))?;
            tuned.make(write);
            let keys: BTreeSet<_> = tuned.entries.values().map(|entry| entry.key).collect();
            assert!(keys.len() == tuned.entries.len() && keys.len() <= ROOM);
            for (packet, allowed) in packets.iter().zip(&allowed) {
                assert!(allowed.contains(&tuned.verdict(TABLE, packet)));
            }
        }
        Ok(())
    });
    **plain = stages.swap_remove(made.map_or_else(|(applied, ())| applied, |()| writes.len()));
    made.map_err(|(applied, ())| applied)
}

#[test]
fn every_packet_meets_the_same_rule_through_any_updates_and_failures() {
    let mut reassigned = 0;
    for seed in 0..150 {
        println!("seed {seed}");
        let mut trial = Trial::new(seed);
        for _ in 0..80 {
            trial.batch();
            trial.background();
        }
        assert_same(&trial.tuned, &trial.plain, &trial.packets);
        while trial.tuner.is_untidy() {
            trial.tuner.tidy(|writes| trial.tuned.make_all(writes)).unwrap();
        }
        assert_eq!(trial.tuned.entries.len(), trial.plain.entries.len());
        let own: BTreeSet<_> = trial.plain.entries.values().map(|entry| entry.key).collect();
        reassigned += usize::from(trial.tuned.entries.values().any(|it| !own.contains(&it.key)));
    }
    assert!(reassigned > 20, "only {reassigned} trials ended with assigned priorities");
}
