//! Policies of a realistic size.

use std::net::Ipv4Addr;

use ringway_flow::Fate;
use ringway_testkit::random::Random;
use ringway_testkit::rules;
use ringway_testkit::updates::Workload;
use ringway_topology::Topology;
use ringway_update::{Change, Error, Kind, Policy};

use crate::fabric::policy;

fn analyse(workload: &Workload) -> Result<Change, Error> {
    let [old, new] =
        [&workload.old, &workload.new].map(|it| policy(&workload.topology, it.clone()));
    Change::new(&workload.topology, &old, &new)
}

/// Carries out a plan with a round for every few slices, and checks its peaks and its result.
fn carry_out(workload: &Workload, change: &Change) {
    let (topology, problem) = (&workload.topology, change.problem());
    let rounds: Vec<_> =
        (0..problem.slices.len()).map(|slice| 5 * slice / problem.slices.len()).collect();
    let plan = change.plan(&rounds).unwrap();
    let mut tables = workload.old.clone();
    for (switch, write) in plan.steps().flat_map(|step| &step.writes) {
        let table = &mut tables[switch.index()];
        let held = table.iter().position(|rule| rule.key == *write.key());
        assert_eq!(held.map(|at| table.swap_remove(at)).as_ref(), write.before());
        table.extend(write.after());
        assert!(table.len() <= plan.peaks[switch.index()]);
    }
    let [end, new]: [Policy; 2] = [tables, workload.new.clone()].map(|it| policy(topology, it));
    assert!(end == new);
}

#[test]
fn a_load_balancer_has_about_a_slice_for_each_client_and_no_warning() {
    let workload = Workload::load_balancer("fattree:6", 500, 1);
    let change = analyse(&workload).unwrap();
    assert!((450..=550).contains(&change.problem().slices.len()));
    assert_eq!(change.warnings(), []);
    carry_out(&workload, &change);
}

#[test]
fn nested_prefixes_behind_an_access_list_divide_into_many_slices() {
    let workload = Workload::nested_prefixes("fattree:4", 200, &Random::new(1).classbench(300), 1);
    let change = analyse(&workload).unwrap();
    assert!(change.problem().slices.len() > 40);
    carry_out(&workload, &change);
}

/// Telling all these rules apart would take millions of nodes.
#[test]
fn long_lists_of_blocked_sources_and_destinations_can_be_changed() {
    let (topology, mut random) = (Topology::load("linear:2").unwrap(), Random::new(1));
    let mut text = String::from("priority=0,actions=controller\n");
    for (priority, field) in (1..=4000).map(|at| (at, if at > 2000 { "nw_src" } else { "nw_dst" }))
    {
        let address = Ipv4Addr::from_bits(random.below(1 << 32) as u32);
        text += &format!("priority={priority},ip,{field}={address},actions=drop\n");
    }
    let (old, new) = (vec![vec![], vec![]], vec![rules(&text), vec![]]);
    let workload = Workload { topology, old, new, volumes: String::new() };
    let change = analyse(&workload).unwrap();
    assert_eq!(change.warnings(), []);
    let plan = change.two_phase().unwrap();
    let priorities = plan.steps().map(|step| step.writes[0].1.key().priority.0);
    assert!(priorities.eq((0..=4000).rev()), "one at a time, from the highest down");
    carry_out(&workload, &change);
}

/// Only the packets that can meet the changed rule are followed here.
#[test]
fn one_change_to_a_large_policy_is_checked_through_the_rewrite_before_it() {
    let mut workload = Workload::load_balancer("fattree:6", 3000, 1);
    workload.new = workload.old.clone();
    assert!(workload.new.iter().map(Vec::len).sum::<usize>() > 10_000);
    let hosts = workload.topology.hosts();
    let has_no_host = |at: &usize| hosts.iter().all(|host| host.at.switch.index() != *at);
    let core = (0..workload.new.len())
        .filter(has_no_host)
        .max_by_key(|&at| workload.new[at].len())
        .unwrap();
    workload.new[core][0].actions = Fate::output(ringway_testkit::port(99)).into();
    let Err(Error::Refused(errors)) = analyse(&workload) else { panic!("not refused") };
    assert_eq!(errors[0].kind, Kind::NoSuchPort);
    workload.new[core].remove(0);
    let change = analyse(&workload).unwrap();
    assert_eq!(change.warnings().iter().map(|it| it.kind).collect::<Vec<_>>(), [Kind::BlackHole]);
}
