//! No schedule breaks a dependency, whatever else arrives, fails or is cancelled.

use std::collections::BTreeSet;

use ringway_schedule::{
    Dag, DagId, Kind, Operation, Options, Order, Request, RequestId, Scheduler, Strategy,
    SwitchCosts,
};
use ringway_testkit::random::Random;
use ringway_topology::SwitchId;

use crate::rig::{Job, Rig, key, ms, request, switches, tcam};

const STRATEGIES: [Strategy; 4] =
    [Strategy::Tango, Strategy::Greedy, Strategy::Arrival, Strategy::CriticalPath];

/// What the oracle knows of a request.
struct Known {
    id: (DagId, RequestId),
    entry: (SwitchId, usize),
    /// The requests that it depends on, directly or through joins.
    needs: BTreeSet<usize>,
}

/// Submits a DAG whose dependencies have nothing to do with the order of its requests.
fn submit_random(rig: &mut Rig, random: &mut Random, known: &mut Vec<Known>) -> DagId {
    let (mut dag, mut nodes, mut entries) = (Dag::new(), Vec::new(), Vec::new());
    let size = random.pick(&[0, 1, 4, 30]);
    for _ in 0..size {
        if random.one_in(8) {
            nodes.push((dag.join([]), None));
            continue;
        }
        let (switch, entry) = (random.pick(&switches()), random.below(40));
        let kind = random.pick(&[Kind::Add, Kind::Add, Kind::Modify, Kind::Delete]);
        let operation = match entry {
            0..4 => Operation::other(entry),
            _ => Operation::new(kind, &key(entry, entry as u16 % 7)),
        };
        let number = known.len() + entries.len();
        let mut request = Request::new(switch, operation, Job { number, operation });
        request.install_by = random.one_in(10).then(|| rig.start + ms(random.below(60) as u64));
        let id = dag.push(request);
        nodes.push((id, Some(number)));
        entries.push((id, (switch, entry)));
    }
    nodes.sort_by_cached_key(|_| random.below(100));
    let mut needs = vec![BTreeSet::new(); size];
    for (place, &(then, _)) in nodes.iter().enumerate().skip(1) {
        for _ in 0..random.below(3) {
            let (first, number) = nodes[random.below(place)];
            dag.order(first, then);
            let theirs = number.map_or(needs[first.index()].clone(), |it| BTreeSet::from([it]));
            needs[then.index()].extend(theirs);
        }
    }
    let dag = rig.submit(dag);
    known.extend(entries.into_iter().map(|(id, entry)| Known {
        id: (dag, id),
        entry,
        needs: needs[id.index()].clone(),
    }));
    dag
}

fn play(seed: u64, guarded: bool) -> (Rig, Vec<Known>, Vec<DagId>) {
    let mut random = Random::new(seed);
    let mut options = Options::from(random.pick(&STRATEGIES));
    options.max_batch = random.pick(&[1, 3, 1024]).try_into().unwrap();
    options.guard = guarded.then(|| ms(random.below(3) as u64));
    let costs = [tcam(Order::Ascending), tcam(Order::Descending), SwitchCosts::default()];
    let mut rig = Rig::new(options, [(); 4].map(|()| random.pick(&costs)));
    rig.refused = (0..random.below(4)).map(|_| random.below(60)).collect();
    let (mut known, mut dags, mut cancelled) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..8 {
        dags.push(submit_random(&mut rig, &mut random, &mut known));
        (0..random.below(6)).for_each(|_| _ = rig.step());
        if random.one_in(10) {
            cancelled.push(random.pick(&dags));
            rig.scheduler.cancel(cancelled[cancelled.len() - 1]);
        }
    }
    while rig.step() {}
    let mut ended: Vec<_> = rig.outcomes.iter().map(|outcome| outcome.dag).collect();
    ended.sort();
    assert_eq!(ended, dags, "seed {seed}");
    (rig, known, cancelled)
}

/// Every request is sent or skipped, and those for one entry keep the order of their DAGs.
fn check_accounts(rig: &Rig, known: &[Known], seed: u64) {
    for (number, it) in known.iter().enumerate() {
        let outcome = rig.outcomes.iter().find(|outcome| outcome.dag == it.id.0).unwrap();
        let times = rig.times.get(&number);
        assert_eq!(outcome.skipped.contains(&it.id.1), times.is_none(), "seed {seed}");
        let failed = times.is_some() && rig.refused.contains(&number);
        assert_eq!(outcome.failed.contains(&it.id.1), failed, "seed {seed}");
        for (other, earlier) in known.iter().enumerate() {
            if (earlier.entry == it.entry && earlier.id.0 < it.id.0)
                && let Some((theirs, ours)) = rig.times.get(&other).zip(times)
            {
                assert!(theirs.confirmed <= ours.sent, "seed {seed}");
            }
        }
    }
}

#[test]
fn a_request_is_sent_once_and_only_after_all_that_it_needs_has_succeeded() {
    for seed in 0..1500 {
        let (rig, known, cancelled) = play(seed, false);
        check_accounts(&rig, &known, seed);
        let succeeded = |number| rig.times.get(number).filter(|_| !rig.refused.contains(number));
        for (number, it) in known.iter().enumerate() {
            let needs: Option<Vec<_>> = it.needs.iter().map(succeeded).collect();
            match (rig.times.get(&number), needs) {
                (Some(ours), Some(needs)) => {
                    assert!(needs.iter().all(|theirs| theirs.confirmed <= ours.sent), "seed {seed}")
                }
                (Some(_), None) => panic!("seed {seed}: {number} outlived what it needs"),
                (None, needs) => assert!(needs.is_none() || cancelled.contains(&it.id.0), "{seed}"),
            }
        }
    }
}

#[test]
fn with_a_guard_a_request_is_still_not_sent_before_what_it_needs() {
    let mut overlapped = 0;
    for seed in 0..1500 {
        let (rig, known, _) = play(seed, true);
        check_accounts(&rig, &known, seed);
        for (&number, ours) in &rig.times {
            for theirs in known[number].needs.iter().map(|need| rig.times[need]) {
                assert!(theirs.sent <= ours.sent, "seed {seed}");
                overlapped += usize::from(ours.sent < theirs.confirmed);
            }
        }
    }
    assert!(overlapped > 1000, "{overlapped}");
}

#[test]
fn a_guard_overlaps_a_chain_and_keeps_its_ends_apart() {
    let chain = |guard| {
        let mut options = Options::default();
        options.guard = guard;
        let (mut rig, mut dag) = (Rig::new(options, [tcam(Order::Any); 4]), Dag::new());
        (0..4).fold(None, |before, hop| {
            Some(dag.push_after(before, request(switches()[hop], Kind::Modify, hop, 1)))
        });
        rig.run(dag);
        rig.times.values().map(|times| times.made).collect::<Vec<_>>()
    };
    assert_eq!(chain(None), [5, 10, 15, 20].map(ms));
    assert_eq!(chain(Some(ms(2))), [5, 7, 9, 11].map(ms));
}

#[test]
fn a_cycle_is_named_and_nothing_of_its_dag_is_sent() {
    let (mut dag, [a, b, ..]) = (Dag::new(), switches());
    let tail = dag.push(request(a, Kind::Add, 0, 5));
    let free = dag.push(request(a, Kind::Add, 1, 6));
    let add = dag.push_after([free], request(a, Kind::Add, 2, 7));
    let join = dag.join([add]);
    let delete = dag.push_after([join], request(b, Kind::Delete, 3, 8));
    dag.order(delete, add);
    dag.order(delete, tail);
    let (mut scheduler, now) = (Scheduler::default(), std::time::Instant::now());
    let cycle = scheduler.submit(dag, now).unwrap_err();
    assert_eq!(cycle.requests(), [add, join, delete]);
    let named = "#2 (add table=0,priority=7 on switch 0) -> #3 (a join) -> \
                 #4 (delete table=0,priority=8 on switch 1) -> #2;";
    assert!(cycle.to_string().contains(named), "{cycle}");
    assert_eq!((scheduler.next_ready(now), scheduler.next_outcome()), (None, None));

    for length in [1, 50_000] {
        let mut dag = Dag::new();
        let first = dag.join([]);
        let last = (1..length).fold(first, |before, _| dag.join([before]));
        dag.order(last, first);
        let cycle = scheduler.submit(dag, now).unwrap_err();
        assert_eq!(cycle.requests().len(), length);
        assert!(cycle.to_string().len() < 400);
    }
}
