//! Small networks whose plans can be told in advance.

use ringway_loops::{MAX_HOPS, Options, OptionsError, plan};
use ringway_topology::Topology;

use crate::{checked_plan, lengths, parse};

/// Each loop's path, in brackets if it is virtual.
fn paths(topology: &Topology, options: &Options) -> Vec<String> {
    let loops = checked_plan(topology, options).loops.into_iter();
    let describe = |each: ringway_loops::Loop| {
        let names: String = each.path().map(|s| topology.switch(s).name.as_str()).collect();
        if each.is_virtual { format!("({names})") } else { names }
    };
    loops.map(describe).collect()
}

#[test]
fn where_there_is_no_cycle_a_loop_goes_there_and_back() {
    let defaults = Options::default();
    assert_eq!(paths(&parse("a b\nb c"), &defaults), ["(abcb)"]);
    assert_eq!(paths(&parse("a b\na b\na a"), &defaults), ["(ab)"]);
    assert_eq!(paths(&parse("a a"), &defaults), ["(a)"]);
    assert_eq!(paths(&parse("a b\nb c\nc d"), &lengths(2, 32)), ["(ab)", "(cd)"]);
    assert_eq!(paths(&parse("a b\nb c\nc d"), &lengths(6, 32)), ["(abcdcb)"]);
}

#[test]
fn a_forbidden_link_is_replaced_by_its_twin_or_breaks_the_cycle() {
    let topology = parse("a b\na b\nb c\nc a");
    let twins = &topology.neighbours(topology.find_switch("a").unwrap())[..2];
    let mut options = Options::default();
    options.forbidden.insert(twins[0].link);
    assert!(!paths(&topology, &options)[0].starts_with('('));
    options.forbidden.insert(twins[1].link);
    assert_eq!(paths(&topology, &options), ["(acbc)"]);
}

#[test]
fn no_loop_outgrows_the_ttl() {
    for (switches, is_virtual) in [(MAX_HOPS, false), (MAX_HOPS + 1, true)] {
        let ring = Topology::load(format!("ring:{switches}")).unwrap();
        let plan = checked_plan(&ring, &lengths(3, 1000));
        assert!(plan.loops.iter().all(|each| each.is_virtual == is_virtual));
    }
}

#[test]
fn impossible_lengths_are_refused_by_the_check_and_still_give_a_plan() {
    let reversed = OptionsError::Reversed { min: 9, max: 4 };
    let ring = Topology::load("ring:4").unwrap();
    for (options, error) in [
        (lengths(0, 0), OptionsError::MaxLen(0)),
        (lengths(3, 255), OptionsError::MaxLen(255)),
        (lengths(9, 4), reversed),
    ] {
        assert_eq!(options.check(), Err(error));
        assert_eq!(plan(&ring, &options).entries_per_switch(), 2.0);
    }
    assert_eq!(Options::default().check(), Ok(()));
}
