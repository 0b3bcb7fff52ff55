use std::collections::BTreeMap;
use std::num::NonZeroU32;

use ringway_topology::{Endpoint, LinkId, Topology};

use super::rig::Rig;
use crate::links::link_at;
use crate::{Options, Proxies, Share};

#[test]
fn switches_that_share_this_machine_get_a_slower_pace_unless_one_is_asked_for() {
    for (switches, host, asked, expected) in [
        (10, "127.0.0.1", 0, 50_000),
        (30, "127.0.0.1", 0, 40_000),
        (120, "localhost", 0, 12_000),
        (120, "192.0.2.1", 0, 50_000),
        (120, "127.0.0.1", 70_000, 70_000),
    ] {
        let mut ring = Topology::load(format!("ring:{switches}")).unwrap();
        ring.switches_mut().iter_mut().for_each(|it| it.address = Some(format!("{host}:1")));
        let options = Options { loop_kbps: NonZeroU32::new(asked), ..Options::default() };
        assert_eq!(Rig::new(ring, options).setups()[0].fabric.ports[0].pace_kbps, expected);
    }
}

#[test]
fn loops_on_this_machine_give_way_to_a_controller_that_falls_behind() {
    let mut ring = Topology::load("ring:4").unwrap();
    ring.switches_mut().iter_mut().for_each(|it| it.address = Some("127.0.0.1:1".into()));
    let mut rig = Rig::new(ring, Options::default());
    for (seconds, answer, pace) in
        [(1, 200, 50_000), (1, 400, 25_000), (1, 9000, 6250), (11, 1, 50_000)]
    {
        rig.pass(seconds, &rig.answers(answer));
        assert_eq!(rig.setups()[0].fabric.ports[0].pace_kbps, pace, "after {answer} ms");
    }
}

#[test]
fn at_any_miss_rate_paces_keep_to_their_share_and_meters_to_their_paces() {
    let speed = |link: LinkId| [100_000, 1_000_000, 40_000_000][link.index() % 3];
    for (name, percent) in super::GENERATED.into_iter().zip([5, 1, 20].into_iter().cycle()) {
        let loop_share = Share::percent(percent as f64).unwrap();
        let options = Options { loop_share, ..Options::default() };
        let mut rig = Rig::new(Topology::load(name).unwrap(), options);
        rig.report(|link, report| report.speed_kbps = Some(speed(link)));
        for rate in [0, 300, 1_000_000] {
            let mut reading = rig.answers(1);
            reading.misses.iter_mut().step_by(2).for_each(|misses| *misses = rate);
            rig.pass(1, &reading);

            let mut admitted = BTreeMap::<Endpoint, u32>::new();
            for ring in &rig.view.layout.rings {
                let entrants = rig.view.layout.entrants(ring).into_iter();
                let rate: u32 = entrants.map(|it| rig.entrance(it).unwrap().rate).sum();
                for hop in &ring.hops {
                    *admitted.entry(crate::keeper::layout::exit(hop)).or_default() += rate;
                }
            }
            for (switch, setup) in rig.topology.switch_ids().zip(rig.setups()) {
                for port in setup.fabric.ports {
                    let at = Endpoint { switch, port: port.port };
                    let most = speed(link_at(&rig.topology, at).unwrap().link) * percent / 100;
                    assert!(u64::from(port.pace_kbps) <= most, "{name} {at:?}");
                    assert!(
                        admitted.get(&at).unwrap_or(&0) * 12 <= port.pace_kbps,
                        "{name} {at:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_busy_entrance_gets_most_of_its_loop_and_one_without_a_proxy_all() {
    let mut rig = Rig::of("ring:8");
    let busy = rig.topology.switch_ids().next().unwrap();
    assert_eq!(rig.entrance(busy).map(|it| (it.rate, it.burst)), Some((260, 52)));
    let mut reading = rig.answers(3);
    reading.misses[0] = 2500;
    rig.pass(1, &reading);
    assert!(rig.entrance(busy).unwrap().rate > 1400);

    let rig = Rig::new(rig.topology, Options { proxies: Proxies::None, ..Options::default() });
    assert_eq!(rig.entrance(busy).map(|it| (it.rate, it.burst)), Some((4166, 4096)));
}
