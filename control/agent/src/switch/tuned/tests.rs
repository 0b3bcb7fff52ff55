//! An agent's switch on a tuned model, in virtual time.

use ringway_flow::{Fate, Rule};
use ringway_p4runtime::{Atomicity, RuleFilter, Update};
use ringway_schedule::{Line, Order};
use ringway_table::Guarantee;
use ringway_target::model::{self, Clock, Profile};
use ringway_testkit::random::Random;
use ringway_testkit::rules;

use super::*;
use crate::Settings;
use crate::switch::Switch;

/// The costs of `tango-3`, which holds 767 entries.
fn costs() -> SwitchCosts {
    let add = Line { per_entry_ms: 0.0132, ..Line::flat(0.3) };
    let mut costs = SwitchCosts::new(Order::Ascending, add, Line::flat(2.85), Line::flat(0.3));
    costs.new_priority_ms = 0.3;
    costs
}

struct Rig(Switch, Clock);

impl Rig {
    fn new(costs: SwitchCosts) -> Self {
        let (settings, clock) = (Settings::new(Default::default()), Clock::simulated());
        let config = ringway_target::Config::new(Default::default(), 1000, Arc::new(drop));
        let model = model::open(config, Profile::load("tango-3").unwrap(), clock.clone()).unwrap();
        Self(Switch::new(tuned(model, costs), &settings, Instant::now()), clock)
    }

    /// The time that the switch takes over these rules.
    fn put(&mut self, rules: &[Rule]) -> Duration {
        let updates: Vec<_> = rules.iter().map(|&rule| Update::Put(rule.into())).collect();
        let start = self.1.now();
        assert_eq!(self.0.write(&updates, Atomicity::RollbackOnError, Instant::now()).len(), 0);
        self.1.now() - start
    }

    fn rules(&mut self) -> Vec<Rule> {
        let states = self.0.rules(&RuleFilter::default(), Instant::now()).unwrap();
        let mut rules: Vec<_> = states.into_iter().map(|state| state.entry.rule).collect();
        rules.sort_by_key(|rule| rule.key);
        rules
    }
}

fn access_list(size: usize) -> Vec<Rule> {
    let mut set = rules(&Random::new(1).classbench(800));
    set.truncate(size);
    set
}

fn dropping(rules: &[Rule]) -> Vec<Rule> {
    rules.iter().map(|&rule| Rule { actions: Fate::Drop.into(), ..rule }).collect()
}

#[test]
fn writes_are_quicker_and_read_back_the_same() {
    let (mut plain, mut tuned) = (Rig::new(SwitchCosts::default()), Rig::new(costs()));
    let set = access_list(500);
    assert!(tuned.put(&set) * 5 < plain.put(&set));
    assert!(tuned.put(&dropping(&set[..100])) * 2 < plain.put(&dropping(&set[..100])));
    assert_eq!(tuned.rules(), plain.rules());
}

#[test]
fn a_full_switch_takes_modifies_and_gets_its_deletes_done_when_idle() {
    let (mut rig, set) = (Rig::new(costs()), access_list(766));
    assert_eq!(rig.0.info().capacity, set.len());
    rig.put(&set[..700]);
    rig.put(&dropping(&set[..700]));
    rig.put(&set[700..]);
    rig.put(&set[..700]);
    let busy_until = rig.1.now();
    ringway_testkit::wait_for(Duration::from_secs(30), "the deletes that were put off", || {
        rig.0.target.maintain().unwrap().is_none()
    });
    assert!(rig.1.now() > busy_until);
    assert_eq!(rig.rules().len(), set.len());
}

#[test]
fn a_guarantee_holds_on_a_table_whose_priorities_were_assigned() {
    let (mut rig, set, bound) = (Rig::new(costs()), access_list(510), Duration::from_millis(20));
    let (later, first) = set.split_at(10);
    rig.put(first);
    rig.0.set_guaranteed(TableId::FIRST, true).unwrap();
    rig.0.tables.guarantee(TableId::FIRST, Guarantee::new(bound), Instant::now()).unwrap();
    for &rule in later {
        assert!(rig.put(&[rule]) <= bound);
    }
}
