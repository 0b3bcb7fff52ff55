//! The default planner against Table V of the paper, and on real networks.

use ringway_loops::{Options, Planner, plan};
use ringway_testkit::shared_data;
use ringway_topology::Topology;

use crate::{checked_plan, lengths, zoo};

/// The table gives one decimal.
fn assert_within(entries: f64, published: f64, name: &str) {
    assert!(
        entries < published + 0.05,
        "{name} needs {entries} entries, and the paper {published}"
    );
}

#[test]
fn data_centres_need_no_more_entries_than_published() {
    for (spec, published) in [
        ("fattree:4", 2.6),
        ("fattree:8", 2.3),
        ("fattree:32", 2.5),
        ("bcube:1,4", 2.3),
        ("bcube:2,6", 2.4),
        ("bcube:3,8", 2.4),
        ("dcell:1,4", 2.4),
        ("dcell:2,6", 2.3),
        ("dcell:2,8", 2.3),
    ] {
        let plan = checked_plan(&Topology::load(spec).unwrap(), &lengths(6, 12));
        assert!(plan.loops.iter().all(|each| !each.is_virtual), "{spec} has a virtual loop");
        assert_within(plan.entries_per_switch(), published, spec);
    }
}

#[test]
fn wide_area_networks_need_no_more_entries_than_published() {
    let files = [("zoo/Cernet.gml", 2.7), ("zoo/Kdl.gml", 3.3), ("graphs/caida-as-rel.txt", 4.6)];
    for (file, published) in files {
        let Some(path) = shared_data(file) else { return };
        let plan = checked_plan(&Topology::load(path).unwrap(), &Options::default());
        assert_within(plan.entries_per_switch(), published, file);
    }
}

#[test]
fn local_search_is_never_worse_than_the_paper() {
    let generated = ["waxman:100", "smallworld:100", "bcube:2,4", "linear:20"];
    let mut paper = Options::default();
    paper.planner = Planner::Paper;
    for topology in generated.map(|spec| Topology::load(spec).unwrap()).into_iter().chain(zoo()) {
        let [ours, theirs] = [&Options::default(), &paper]
            .map(|options| checked_plan(&topology, options).entries_per_switch());
        assert!(ours <= theirs, "{ours} > {theirs} with {} switches", topology.switches().len());
    }
}

#[test]
fn a_plan_made_on_several_threads_depends_only_on_its_seed() {
    let (topology, mut options) = (Topology::load("smallworld:5000").unwrap(), lengths(3, 12));
    let first = checked_plan(&topology, &options);
    assert!(plan(&topology, &options) == first);
    options.seed += 1;
    assert!(plan(&topology, &options) != first);
}
