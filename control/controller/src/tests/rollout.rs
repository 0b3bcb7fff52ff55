use std::collections::BTreeMap;

use ringway_flow::fabric::MissPolicy;
use ringway_p4runtime::{Entry, FabricState, Key, Update};
use ringway_topology::{LinkId, Topology};

use super::rig::Rig;
use crate::keeper::proxies;
use crate::keeper::rollout::Presence;
use crate::links::link_ids;
use crate::{Miss, Options, Proxies, setup};

/// The links of each switch's lap.
fn laps(rig: &Rig) -> Vec<Vec<LinkId>> {
    let lap = |switch| rig.entrance(switch).map(|it| rig.lap(switch, &it)).unwrap_or_default();
    rig.topology.switch_ids().map(lap).collect()
}

#[test]
fn a_failure_moves_only_the_loops_that_cross_it_and_a_repair_moves_them_back() {
    for name in super::GENERATED {
        let mut rig = Rig::of(name);
        let (first, before, idle) = (rig.setups(), laps(&rig), rig.answers(3));
        assert!(before.iter().all(|lap| !lap.is_empty()));
        for cut in link_ids(&rig.topology).step_by(5).collect::<Vec<_>>() {
            let ids = rig.topology.switch_ids();
            let old: Vec<_> = ids.clone().map(|id| rig.entrance(id).unwrap()).collect();
            let spared = rig.view.layout.rings.iter().filter(|ring| !ring.links.contains(&cut));
            let spared: Vec<_> = spared.map(|ring| ring.id).collect();
            rig.view.links.bar(cut, true);
            // After every single write, old packets get home and new ones have a whole loop.
            rig.settle(|rig| {
                ids.clone().zip(&old).for_each(|(id, entrance)| drop(rig.lap(id, entrance)));
                laps(rig);
            });
            for ((id, lap), was) in ids.zip(laps(&rig)).zip(&old) {
                let has_link = rig.topology.neighbours(id).iter().any(|link| link.link != cut);
                assert!(!lap.contains(&cut) && lap.is_empty() != has_link, "{name} {id:?}");
                let is_spared = spared.contains(&was.loop_id);
                assert!(!is_spared || lap == before[id.index()], "{name} {id:?}");
            }
            rig.view.links.bar(cut, false);
            rig.settle(|rig| drop(laps(rig)));
            rig.pass(4, &idle);
            assert_eq!(rig.setups(), first, "{name}");
        }
    }
}

#[test]
fn a_restarted_controller_keeps_the_loops_and_lets_those_of_a_failure_drain() {
    let mut old = Rig::of("fattree:4");
    let cut = old.view.layout.rings[0].links[0];
    old.view.links.bar(cut, true);
    old.pass(4, &old.answers(3));

    let mut new = Rig::of("fattree:4");
    let (first, ids) = (new.setups(), new.topology.switch_ids());
    ids.clone().zip(old.setups()).for_each(|(id, holds)| new.confirm(id, holds));
    new.settle(|new| ids.clone().for_each(|id| drop(new.lap(id, &old.entrance(id).unwrap()))));
    assert_ne!(new.setups(), first);
    new.pass(4, &new.answers(3));
    assert_eq!(new.setups(), first);
}

#[test]
fn loops_go_round_a_lost_switch_at_once_and_round_an_awaited_one_in_time() {
    for (presence, seconds) in [(Presence::Lost, 0), (Presence::Awaited, 10)] {
        let mut rig = Rig::of("ring:5");
        let gone = rig.topology.find_switch("s3").unwrap();
        rig.rollout.note(gone, presence, rig.now);
        rig.settle(|_| ());
        assert_eq!(rig.view.forbidden.failed.is_empty(), seconds > 0);
        rig.pass(seconds, &rig.answers(3));
        assert_eq!(rig.view.forbidden.failed.len(), 2);
        assert_eq!(laps(&rig).iter().filter(|lap| !lap.is_empty()).count(), 4);
    }
}

#[test]
fn each_mode_has_its_miss_policy_and_proxy() {
    use MissPolicy::{Controller, Report};
    // The third switch has no link, and so no loop.
    for (miss, proxies, expected, has_proxy) in [
        (Miss::Loop, Proxies::Own, Report, true),
        (Miss::Loop, Proxies::None, Controller, false),
        (Miss::Proxy, Proxies::Neighbour, Report, true),
        (Miss::Controller, Proxies::Own, Controller, false),
        (Miss::Drop, Proxies::Own, Report, false),
    ] {
        let setups =
            Rig::new(super::small(), Options { miss, proxies, ..Options::default() }).setups();
        assert_eq!((setups[2].fabric.miss, setups[2].proxy.is_some()), (expected, has_proxy));
        assert_eq!(setups[0].fabric.hops.is_empty(), miss != Miss::Loop);
        let neighbour = setups[0].proxy.and_then(|proxy| proxy.neighbour);
        assert_eq!(neighbour.is_some(), proxies == Proxies::Neighbour);
    }
}

#[test]
fn a_proxy_can_be_chosen_by_name_among_neighbours() {
    let line = Topology::load("linear:3").unwrap();
    let options = |keeper: &str| Options {
        proxy_of: BTreeMap::from([("s1".into(), keeper.into())]),
        ..Options::default()
    };
    let mut rig = Rig::new(line.clone(), options("S2"));
    let neighbour = |rig: &Rig| rig.setups()[0].proxy.unwrap().neighbour;
    let link = line.neighbours(line.find_switch("s1").unwrap())[0];
    assert_eq!(neighbour(&rig), Some(link.port));
    rig.rollout.note(link.peer.switch, Presence::Lost, rig.now);
    rig.settle(|_| ());
    assert_eq!(neighbour(&rig), None);

    let error = |keeper| proxies::choose(&line, &options(keeper)).unwrap_err().to_string();
    assert!(error("s3").contains("no link between s1 and s3"));
    assert!(error("hub").contains("no switch \"hub\""));
}

#[test]
fn only_differences_are_written_and_removals_come_last() {
    let wanted = Rig::new(super::small(), Options::default()).setups().remove(0).fabric;
    let changes = |from, to| setup::changes(from, to).concat();
    assert_eq!(changes(&wanted, &wanted), []);

    let (port, hop, none) = (wanted.ports[0], wanted.hops[0], FabricState::default());
    let entries = [Entry::FabricPort(port), Entry::LoopHop(hop), Entry::Miss(wanted.miss)];
    assert_eq!(changes(&none, &wanted), entries.map(Update::Put));

    let undoing = [
        Update::Put(Entry::Miss(MissPolicy::Drop)),
        Update::Discard(Key::LoopHop(hop.loop_id, hop.in_port)),
        Update::Discard(Key::FabricPort(port.port)),
    ];
    assert_eq!(changes(&wanted, &none), undoing);
}
