//! Every packet follows the old policy or the new, whenever it comes and however writes are timed.
//!
//! `RINGWAY_SEEDS=1000..50000` tries other cases than the usual ones.

mod author;
mod case;
mod history;
mod simulator;

use std::fmt::Write;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::time::Duration;

use ringway_rounds::{Baseline, Error, Objective, Planned, Request};
use ringway_testkit::random::Random;
use ringway_update::{self as update, Change, Policy, Traffic, Wait};

use self::case::Case;
use self::history::{History, Rules, Step};
use self::simulator::Simulator;

fn seeds(usual: u64) -> Range<u64> {
    std::env::var("RINGWAY_SEEDS").map_or(0..usual, |range| {
        let (start, end) = range.split_once("..").expect("a range such as 0..100");
        start.parse().unwrap()..end.parse().unwrap()
    })
}

/// Plans from one policy to the other, for a random objective, raising the cap until a plan fits.
fn plan(case: &Case, [from, to]: [usize; 2], random: &mut Random) -> Result<Planned, String> {
    let policy = |rules: &Rules| {
        let mut policy = Policy::new(&case.topology);
        for switch in case.topology.switch_ids() {
            policy.set(switch, rules.iter().filter(|(at, _)| at.0 == switch).map(|it| *it.1));
        }
        policy
    };
    let change =
        Change::new(&case.topology, &policy(&case.policies[from]), &policy(&case.policies[to]));
    let change = change.map_err(|error| format!("a sound policy is refused: {error}"))?;
    let rounds = NonZeroUsize::new(1 + random.below(8)).unwrap();
    let mut request = Request::default();
    request.time_limit = Duration::ZERO;
    match random.below(6) {
        0 => request.baseline = Some(Baseline::TwoPhase),
        1 | 2 => request.baseline = Some(Baseline::Random(rounds)),
        3 => request.objective = Objective::LeastOverhead(rounds),
        4 => (request.objective, request.max_overhead) = (Objective::TrafficFirst, Some(0.0)),
        _ => request.max_overhead = Some(0.0),
    }
    let mut traffic = Traffic::default();
    traffic.slices = change.problem().slices.iter().map(|_| random.below(100) as f64).collect();
    loop {
        match ringway_rounds::plan(&case.topology, &change, Some(&traffic), &[], &request) {
            Err(Error::NoFit { .. }) => {
                request.max_overhead = request.max_overhead.map(|it| it * 2.0 + 0.2)
            }
            planned => return planned.map_err(|error| error.to_string()),
        }
    }
}

fn steps<'a>(steps: impl IntoIterator<Item = &'a update::Step>) -> Vec<Step> {
    let write = |(switch, it): &(_, update::Write)| ((*switch, *it.key()), it.after().copied());
    let step =
        |it: &update::Step| Step { writes: it.writes.iter().map(write).collect(), wait: it.wait };
    steps.into_iter().map(step).collect()
}

/// Checks that each write finds what it expects, that tables keep to the summary, and the result.
fn check_tables(case: &Case, planned: &Planned) -> Result<(), String> {
    let mut held = case.policies[0].clone();
    for (switch, write) in planned.plan.steps().flat_map(|step| &step.writes) {
        let place = (*switch, *write.key());
        if held.remove(&place).as_ref() != write.before() {
            return Err(format!("{write:?} does not find what it expects"));
        }
        held.extend(write.after().map(|&rule| (place, rule)));
    }
    check_history(case, planned, &steps(planned.plan.steps()), 1)
}

fn check_history(case: &Case, planned: &Planned, steps: &[Step], end: usize) -> Result<(), String> {
    let history = History::new(&case.policies[0], steps);
    for (switch, summary) in case.topology.switch_ids().zip(&planned.summary.switches) {
        let (peak, size) = (history.peak(switch), summary.old.max(summary.new));
        let most = size as f64 + size.max(1) as f64 * planned.summary.overhead + 1e-9;
        if peak > summary.peak || summary.cap.is_some_and(|cap| peak > cap) || peak as f64 > most {
            return Err(format!("{peak} entries are held, against {summary:?}"));
        }
    }
    if history.end() != case.policies[end] {
        return Err("the switches do not end with exactly the policy".into());
    }
    check_packets(case, steps)
}

/// Checks that every trace of every packet is wholly that of one policy.
fn check_packets(case: &Case, steps: &[Step]) -> Result<(), String> {
    let history = History::new(&case.policies[0], steps);
    let still = case.policies.each_ref().map(|rules| History::new(rules, &[]));
    let simulator = |history| Simulator { topology: &case.topology, history };
    let drains = (0..steps.len()).filter(|&step| history.waits[step] >= Wait::Drain);
    let starts: Vec<_> = [0].into_iter().chain(drains.map(|step| step + 1)).collect();
    for (at, (packet, header)) in case.entries() {
        let pure: Vec<_> =
            still.iter().flat_map(|it| simulator(it).traces(at, *header, 0)).collect();
        for &step in &starts {
            let traces = simulator(&history).traces(at, *header, step);
            if let Some(mixed) = traces.iter().find(|trace| !pure.contains(trace)) {
                let (old, new, steps) = (&pure[0], &pure[1], describe_steps(steps));
                return Err(format!(
                    "{packet}, from step {step} on:\n  got {mixed}\n  old {old}\n  new {new}\n{steps}"
                ));
            }
        }
    }
    Ok(())
}

fn describe_steps(steps: &[Step]) -> String {
    let mut text = String::new();
    for (index, step) in steps.iter().enumerate() {
        writeln!(text, "step {index}, then wait for {:?}", step.wait).unwrap();
        for ((switch, key), rule) in &step.writes {
            let write = rule.map_or(format!("delete {key}"), |rule| format!("put {rule}"));
            writeln!(text, "  s{} {write}", switch.index() + 1).unwrap();
        }
    }
    text
}

/// Runs `check` on each seed's case. One that fails is shown with as few rules as still fail.
fn for_each_case(usual: u64, check: impl Fn(&Case, &mut Random) -> Result<(), String>) {
    for seed in seeds(usual) {
        let fault = |case: &Case| check(case, &mut Random::new(!seed)).err();
        let mut case = Case::new(&mut Random::new(seed));
        let Some(mut message) = fault(&case) else { continue };
        let shrink = |case: &Case| case.smaller().find_map(|it| Some((fault(&it)?, it)));
        while let Some(smaller) = shrink(&case) {
            (message, case) = smaller;
        }
        panic!("seed {seed}: {message}\n{case}");
    }
}

#[test]
fn no_packet_sees_a_mix_and_no_table_passes_its_peak() {
    for_each_case(600, |case, random| check_tables(case, &plan(case, [0, 1], random)?));
}

#[test]
fn nor_when_a_half_written_update_is_rolled_back() {
    for_each_case(300, |case, random| {
        let planned = plan(case, [0, 1], random)?;
        let mut written = steps(planned.plan.steps());
        written.truncate(1 + random.below(written.len().max(1)));
        let undo = steps(&planned.plan.rollback(written.len()));
        if let Some(last) = written.last_mut() {
            last.writes.retain(|_| !random.one_in(3));
            last.wait = planned.plan.turning_wait();
        }
        check_history(case, &planned, &[written, undo].concat(), 0)
    });
}

#[test]
fn nor_when_the_next_update_uses_the_same_versions_at_once() {
    for_each_case(200, |case, random| {
        let (there, back) = (plan(case, [0, 1], random)?, plan(case, [1, 0], random)?);
        check_packets(case, &steps(there.plan.steps().chain(back.plan.steps())))
    });
}

#[test]
fn the_cases_need_versions_and_several_rounds_often_enough() {
    let (mut versioned, mut long) = (0, 0);
    for seed in 0..100 {
        let random = &mut Random::new(seed);
        let Planned { plan, summary, .. } = plan(&Case::new(random), [0, 1], random).unwrap();
        let mut written = plan.steps().flat_map(|step| &step.writes).filter_map(|it| it.1.after());
        let stamps = written.any(|rule| rule.actions.fate.stamp().is_some());
        versioned += usize::from(stamps && summary.baseline != Some(Baseline::TwoPhase));
        long += usize::from(summary.rounds.len() >= 3);
    }
    println!("{versioned} plans have versions, and {long} three rounds or more");
    assert!(versioned >= 5 && long >= 10, "{versioned}, {long}");
}

/// In how many of a hundred cases the check objects once `spoil` has changed the plan.
fn caught(spoil: impl Fn(&Case, Vec<Step>) -> Vec<Step>) -> usize {
    let is_caught = |&seed: &u64| {
        let random = &mut Random::new(seed);
        let case = Case::new(random);
        let planned = plan(&case, [0, 1], random).unwrap();
        check_packets(&case, &spoil(&case, steps(planned.plan.steps()))).is_err()
    };
    (0..100).filter(is_caught).count()
}

#[test]
fn an_unordered_update_is_caught() {
    let caught = caught(|case, _| {
        let [old, new] = &case.policies;
        let writes = old.keys().chain(new.keys()).map(|place| (*place, new.get(place).copied()));
        vec![Step { writes: writes.collect(), wait: Wait::Hold }]
    });
    println!("caught in {caught} cases");
    assert!(caught >= 40, "{caught}");
}

#[test]
fn so_is_one_that_does_not_wait_for_packets_in_flight_or_held() {
    for (longest, least) in [(Wait::None, 30), (Wait::Drain, 5)] {
        let hurry = |step: Step| Step { wait: step.wait.min(longest), ..step };
        let caught = caught(|_, steps| steps.into_iter().map(hurry).collect());
        println!("with no wait beyond {longest:?}, caught in {caught} cases");
        assert!(caught >= least, "{caught}");
    }
}
