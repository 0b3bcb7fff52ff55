//! The steps of small changes: what is written, in what order, and what is left alone.

use ringway_update::{Change, Error, Step, Wait, Write};

use crate::fabric::change;

/// Each step as its writes, such as `+s2`, `~s1` or `-s3`, and the wait after it.
fn outline(change: &Change) -> String {
    let write = |(switch, write): &(ringway_topology::SwitchId, Write)| {
        let sign = match write {
            Write::Add(_) => '+',
            Write::Modify { .. } => '~',
            Write::Delete(_) => '-',
        };
        format!("{sign}s{}", switch.index() + 1)
    };
    let step = |step: &Step| {
        let wait = (step.wait != Wait::None).then(|| format!("{:?}", step.wait));
        step.writes.iter().map(write).chain(wait).collect::<Vec<_>>().join(" ")
    };
    change.two_phase().unwrap().steps().map(step).collect::<Vec<_>>().join(", ")
}

/// Rules for one destination along a path of switches, and out to the last one's host.
fn path(rule: &str, switches: &[u8]) -> String {
    let next = switches[1..].iter().map(|next| format!("s{next}"));
    let next = next.chain(switches.last().map(|last| format!("h{last}")));
    switches.iter().zip(next).map(|(at, next)| format!("s{at}: {rule},actions=@{next}\n")).collect()
}

#[test]
fn a_detour_is_built_from_its_end_flipped_in_place_and_cleared_from_its_start() {
    let change = change("ring:6", &path("ip", &[1, 2, 3, 4]), &path("ip", &[1, 6, 5, 4])).unwrap();
    assert_eq!(outline(&change), "+s5, +s6, ~s1 Drain, -s2 Drain, -s3 Drain");
    assert_eq!(change.problem().slices.len(), 1);
    assert_eq!(change.two_phase().unwrap().peaks, [1; 6]);
}

#[test]
fn a_rule_is_not_added_under_packets_that_are_held_for_lack_of_it() {
    let new = "s1: ip,actions=@s3\ns2: ip,actions=@h2\ns3: ip,actions=@h3";
    assert_eq!(
        outline(&change("ring:3", "s1: ip,actions=@s2", new).unwrap()),
        "+s3, ~s1 Hold, +s2 Hold"
    );
}

#[test]
fn a_rule_that_moves_down_is_there_before_its_old_self_goes() {
    let at = |priority| {
        format!("s1: priority={priority},tcp,actions=drop\ns1: priority=0,actions=controller")
    };
    assert_eq!(outline(&change("ring:3", &at(65535), &at(1)).unwrap()), "+s1, -s1 Drain");
}

#[test]
fn a_change_of_nothing_has_no_steps() {
    let change = change("ring:3", &path("ip", &[1, 2]), &path("ip", &[1, 2])).unwrap();
    assert!(change.two_phase().unwrap().rounds.is_empty());
}

/// s1 marks packets in one way or another, and s2 relies on which. No order serves both.
fn marking(table: u8, mark: u8) -> String {
    format!(
        "s1: table={table},ip,nw_dst=10.0.0.2,actions=mod_nw_src:10.0.0.{mark},@s2
         s2: table={table},ip,nw_dst=10.0.0.2,actions=mod_nw_dst:10.0.0.{mark},@h2\n"
    )
}

#[test]
fn a_cycle_costs_one_helper_for_each_rule_in_transit() {
    let change = change("ring:3", &marking(0, 8), &marking(0, 9)).unwrap();
    let [slice] = &change.problem().slices[..] else { panic!("not one slice") };
    assert_eq!(
        slice.helpers.iter().map(|(at, count)| (at.index(), *count)).collect::<Vec<_>>(),
        [(1, 1)]
    );
    assert_eq!(change.two_phase().unwrap().peaks, [1, 2, 0]);
    assert_eq!(
        outline(&change),
        "+s2, -s2, +s2, ~s1 ~s2 Drain, ~s2, ~s1 Drain, -s2, +s2, -s2 Drain"
    );
}

#[test]
fn an_access_list_in_front_is_left_alone() {
    let filter = "s1: priority=2,tcp,tp_dst=22,actions=drop
                  s1: priority=1,actions=goto_table:1
                  s2: actions=goto_table:1\n";
    let [old, new] = [8, 9].map(|mark| marking(1, mark) + filter);
    let plan = change("ring:3", &old, &new).unwrap().two_phase().unwrap();
    let mut writes = plan.steps().flat_map(|step| &step.writes);
    assert!(writes.all(|(_, write)| write.key().table.index() == 1));
    assert_eq!(plan.peaks, [3, 3, 0]);
}

#[test]
fn rounds_that_break_the_order_of_slices_are_refused() {
    let old = "s1: ip,actions=@s2\ns2: ip,actions=@h2\ns3: ip,actions=drop";
    let change = change("ring:3", old, &old.replace("@s2", "@s3").replace("drop", "@h3")).unwrap();
    assert_eq!(change.problem().slices[1].after, [0]);
    assert_eq!(change.plan(&[1, 0]), Err(Error::Assignment(1)));
    assert_eq!(change.plan(&[0]), Err(Error::Assignment(1)));
    let steps: Vec<_> =
        change.plan(&[0, 2]).unwrap().rounds.iter().map(|it| it.steps.len()).collect();
    assert_eq!(steps, [1, 0, 1]);
}

#[test]
fn traffic_goes_to_the_slice_that_turns_it() {
    let both = |second: &[u8]| path("tcp", &[1, 2]) + &path("udp", second);
    let change = change("ring:3", &both(&[1, 2]), &both(&[1, 3])).unwrap();
    let volumes =
        [("tcp", 5.0), ("udp", 2.0)].map(|(text, volume)| (text.parse().unwrap(), volume));
    let traffic = change.traffic_from_volumes(&volumes).unwrap();
    assert_eq!((traffic.slices, traffic.unaffected), (vec![2.0], 5.0));
    assert_eq!(change.traffic_from_counters(|at, _| 9.0 - at.index() as f64).slices, [9.0]);
}
