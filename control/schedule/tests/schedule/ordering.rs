//! What the scheduler gains by its order, and what it does about deadlines.

use ringway_flow::{Priority, TableId};
use ringway_schedule::{Dag, Kind, Line, Occupancy, Operation, Order, Strategy, SwitchCosts};
use ringway_testkit::random::Random;

use crate::rig::{Job, Rig, key, ms, request, switches, tcam};

fn independent(requests: &[(Kind, u16)]) -> Dag<Job> {
    let mut dag = Dag::new();
    for (number, &(kind, priority)) in requests.iter().enumerate() {
        dag.push(request(switches()[0], kind, number, priority));
    }
    dag
}

#[test]
fn deletes_go_first_and_adds_in_the_order_that_the_switch_prefers() {
    use Kind::{Add, Delete, Modify};
    let requests = [(Add, 20), (Modify, 9), (Add, 30), (Delete, 9), (Add, 10)];
    for (strategy, order, expected) in [
        (Strategy::Tango, Order::Ascending, [3, 1, 4, 0, 2]),
        (Strategy::Greedy, Order::Descending, [3, 1, 2, 0, 4]),
        (Strategy::Arrival, Order::Ascending, [0, 1, 2, 3, 4]),
    ] {
        let mut rig = Rig::new(strategy, [tcam(order); 4]);
        rig.run(independent(&requests));
        assert_eq!(rig.order(), expected);
    }
}

#[test]
fn the_scores_choose_the_pattern() {
    // Modifies that get quicker as the table fills are better left until after the adds.
    let mut costs = tcam(Order::Ascending);
    costs.modify = Line { floor_ms: 1.0, base_ms: 5.0, per_entry_ms: -1.0 };
    let mut rig = Rig::new(Strategy::Greedy, [costs; 4]);
    rig.run(independent(&[(Kind::Modify, 1), (Kind::Add, 2), (Kind::Add, 3)]));
    assert_eq!(rig.order(), [1, 2, 0]);
}

#[test]
fn no_order_of_a_batch_is_quicker() {
    fn quickest(rest: &[Operation], costs: &SwitchCosts, held: &Occupancy) -> std::time::Duration {
        let starting_with = |place| {
            let (mut rest, mut held) = (rest.to_vec(), held.clone());
            costs.time_in_order([&rest.remove(place)], &mut held) + quickest(&rest, costs, &held)
        };
        (0..rest.len()).map(starting_with).min().unwrap_or_default()
    }
    for seed in 0..40 {
        let mut random = Random::new(seed);
        let mut costs = tcam(random.pick(&[Order::Ascending, Order::Descending]));
        (costs.modify.per_entry_ms, costs.delete.per_entry_ms) = (0.3, 0.2);
        let keys: Vec<_> = (0..10).map(|number| key(number, random.below(9) as u16)).collect();
        let kinds = [Kind::Add, Kind::Add, Kind::Modify, Kind::Delete];
        let batch: Vec<_> =
            keys[..5].iter().map(|key| Operation::new(random.pick(&kinds), key)).collect();
        let held = keys.iter().collect();
        assert_eq!(costs.batch_time(&batch, &held), quickest(&batch, &costs, &held), "{seed}");
    }
}

/// Many modifies on one switch, of which the last has a long chain behind it.
fn late_chain() -> Dag<Job> {
    let mut dag = independent(&[(Kind::Modify, 1); 10]);
    let last = dag.requests().last().unwrap().0;
    (10..19).fold(last, |before, number| {
        dag.push_after([before], request(switches()[1 + number % 2], Kind::Modify, number, 1))
    });
    dag
}

#[test]
fn a_prefix_lets_dependent_requests_start_early() {
    let time = |strategy| Rig::new(strategy, [tcam(Order::Any); 4]).run(late_chain());
    assert_eq!([Strategy::Greedy, Strategy::Arrival].map(time), [ms(95); 2]);
    assert_eq!([Strategy::Tango, Strategy::CriticalPath].map(time), [ms(50); 2]);
}

#[test]
fn the_look_ahead_weighs_a_prefix_against_its_round_trip() {
    let time = |strategy| {
        let mut costs = tcam(Order::Any);
        costs.batch_ms = 4.0;
        Rig::new(strategy, [costs; 4]).run(late_chain())
    };
    // The chain's head goes alone, where the baseline fills its batch.
    assert_eq!((time(Strategy::Tango), time(Strategy::CriticalPath)), (ms(90), ms(120)));
}

#[test]
fn a_small_dag_does_not_wait_for_a_large_one() {
    let mut rig = Rig::new(Strategy::Tango, [tcam(Order::Any); 4]);
    rig.submit(independent(&[(Kind::Add, 1); 1000]));
    rig.step();
    let (mut small, asked) = (Dag::new(), rig.now);
    small.push(request(switches()[0], Kind::Add, 1000, 1));
    assert_eq!(rig.run(small), ms(1001));
    assert!(rig.times[&1000].confirmed - asked <= ms(21));
}

#[test]
fn a_flood_of_small_dags_does_not_starve_a_large_one_even_with_deadlines() {
    for (has_deadline, within) in [(false, ms(250)), (true, ms(1200))] {
        let mut rig = Rig::new(Strategy::Tango, [tcam(Order::Any); 4]);
        rig.submit(independent(&[(Kind::Add, 1); 100]));
        for number in 100..3000 {
            let (mut small, mut add) = (Dag::new(), request(switches()[0], Kind::Add, number, 1));
            add.install_by = has_deadline.then_some(rig.start);
            small.push(add);
            rig.submit(small);
        }
        while rig.step() {}
        assert!((0..100).all(|number| rig.times[&number].confirmed <= within));
    }
}

#[test]
fn a_deadline_brings_forward_all_that_it_waits_for_and_a_miss_is_reported() {
    let [a, b, ..] = switches();
    let mut rig = Rig::new(Strategy::Tango, [tcam(Order::Ascending); 4]);
    let mut dag = independent(&(0..50).map(|it| (Kind::Add, it)).collect::<Vec<_>>());
    let highest = dag.requests().last().unwrap().0;
    let urgent = dag.push_after([highest], request(b, Kind::Add, 50, 1).by(rig.start + ms(4)));
    let hopeless = dag.push_after([urgent], request(b, Kind::Modify, 51, 1).by(rig.start + ms(3)));
    dag.push(request(a, Kind::Add, 52, 99).by(rig.start + ms(500)));
    rig.run(dag);
    assert_eq!(rig.times[&50].confirmed, ms(2));
    let missed = rig.outcomes[0].missed.iter().map(|it| (it.request, it.switch, it.late));
    assert_eq!(missed.collect::<Vec<_>>(), [(hopeless, b, ms(4))]);
    assert!(rig.outcomes[0].is_complete());
}

#[test]
fn deadlines_that_leave_time_do_not_spoil_the_order() {
    let (mut rig, mut dag) = (Rig::new(Strategy::Tango, [tcam(Order::Ascending); 4]), Dag::new());
    for number in 0..100 {
        let deadline = rig.start + ms(300 - number as u64);
        dag.push(request(switches()[0], Kind::Add, number, number as u16).by(deadline));
    }
    assert_eq!(rig.run(dag), ms(100));
    assert_eq!(rig.outcomes[0].missed, []);
}

#[test]
fn occupancy_counts_as_a_list_does() {
    let (mut random, mut held, mut list) = (Random::new(1), Occupancy::default(), Vec::new());
    let table = TableId::REACTIVE;
    for _ in 0..2000 {
        let priority = random.pick(&[0, 254, 510, 40_000, 65_532]) + random.below(4) as u16;
        let count = |wanted: fn(&u16, &u16) -> bool| {
            list.iter().filter(|other| wanted(other, &priority)).count()
        };
        let (at, found) = (Priority(priority), list.iter().position(|&it| it == priority));
        let counts = [held.below(table, at), held.at(table, at), held.above(table, at)];
        assert_eq!(counts, [count(u16::lt), count(u16::eq), count(u16::gt)]);
        if random.one_in(2) {
            held.add(table, at, 1);
            list.push(priority);
        } else {
            assert_eq!(held.remove(table, at), found.map(|place| list.remove(place)).is_some());
        }
    }
}

#[test]
fn costs_are_stored_and_absurd_ones_do_no_harm() {
    let costs = tcam(Order::Descending);
    let text = serde_json::to_string(&costs).unwrap();
    assert_eq!(serde_json::from_str::<SwitchCosts>(&text).unwrap(), costs);
    for absurd in [f64::NAN, f64::INFINITY, -1.0] {
        let line = Line::flat(absurd);
        let costs = SwitchCosts::new(Order::Ascending, line, line, line);
        let mut rig = Rig::new(Strategy::Tango, [costs; 4]);
        rig.run(late_chain());
        assert_eq!(rig.times.len(), 19);
    }
}
