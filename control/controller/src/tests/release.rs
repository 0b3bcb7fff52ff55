use std::time::Duration;

use ringway_topology::Endpoint;

use super::rig::Rig;
use crate::keeper::layout::exit;
use crate::paths::release;
use crate::{EarlyRelease, Options};

/// How many hops get release rules on a path of three links along the loop of `ring:8`.
fn hops(link_micros: u64, write_micros: u64, early_release: EarlyRelease) -> Option<usize> {
    let mut rig = Rig::of("ring:8");
    rig.report(|_, report| report.delay = Some(Duration::from_micros(link_micros)));
    let path: Vec<Endpoint> = rig.view.layout.rings[0].hops[..4].iter().map(exit).collect();
    let options = Options { early_release, ..Options::default() };
    let write_time = Duration::from_micros(write_micros);
    release::choose(&rig.view, &options, &rig.topology, &path, write_time).map(|(_, hops)| hops)
}

#[test]
fn release_rules_are_written_where_they_save_more_than_they_cost() {
    // A packet before the third switch, as 3 in 8 are, saves a whole lap of 8 links.
    assert_eq!(hops(5000, 4900, EarlyRelease::Auto), Some(3));
    assert_eq!(hops(5000, 5100, EarlyRelease::Auto), None);
    assert_eq!(hops(50, 300, EarlyRelease::Auto), None);
    assert!(hops(50, 300, EarlyRelease::Always).is_some());
    assert_eq!(hops(5000, 300, EarlyRelease::Never), None);
}
