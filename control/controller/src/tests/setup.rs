use ringway_flow::fabric::{Entrance, MissPolicy};
use ringway_p4runtime::{Entry, FabricState, Key, Update};
use ringway_topology::{SwitchId, Topology};

use crate::{Miss, Options, setup};

/// The hops after which a packet that enters at `home` is looked up there again.
fn lap(topology: &Topology, setups: &[FabricState], home: SwitchId, entrance: &Entrance) -> usize {
    let (mut switch, mut out_port) = (home, entrance.out_port);
    let is_back = |_: &usize| {
        assert!(setups[switch.index()].ports.iter().any(|fabric| fabric.port == out_port));
        let link = topology.neighbours(switch).iter().find(|link| link.port == out_port).unwrap();
        let mut hops = setups[link.peer.switch.index()].hops.iter();
        let key = (entrance.loop_id, link.peer.port);
        let hop = hops.find(|hop| (hop.loop_id, hop.in_port) == key).expect("the loop goes on");
        (switch, out_port) = (link.peer.switch, hop.out_port);
        assert_eq!(hop.station == entrance.station, switch == home);
        switch == home
    };
    (1..1000).find(is_back).expect("the loop closes")
}

#[test]
fn every_switch_gets_its_packets_back_within_their_ttl() {
    for topology in super::GENERATED.map(|name| Topology::load(name).unwrap()) {
        let setups = setup::plan(&topology, &Options::default());
        for (switch, setup) in topology.switch_ids().zip(&setups) {
            let MissPolicy::Loop(entrance) = &setup.miss else { panic!("{setup:?}") };
            assert!(lap(&topology, &setups, switch, entrance) < entrance.ttl.into());
            assert_eq!((entrance.rate, entrance.burst), (4166, 4096));
        }
    }
}

#[test]
fn switches_that_share_this_machine_get_a_slower_pace_unless_one_is_asked_for() {
    for (switches, host, asked, expected) in [
        (10, "127.0.0.1", 0, 50_000),
        (30, "127.0.0.1", 0, 40_000),
        (300, "localhost", 0, 12_000),
        (300, "192.0.2.1", 0, 50_000),
        (300, "127.0.0.1", 70_000, 70_000),
    ] {
        let mut ring = Topology::load(format!("ring:{switches}")).unwrap();
        ring.switches_mut().iter_mut().for_each(|it| it.address = Some(format!("{host}:1")));
        let options = Options { loop_kbps: std::num::NonZeroU32::new(asked), ..Options::default() };
        assert_eq!(setup::plan(&ring, &options)[0].ports[0].pace_kbps, expected);
    }
}

#[test]
fn without_a_loop_misses_go_to_the_controller_unless_they_are_to_be_dropped() {
    let plan = |miss| setup::plan(&super::small(), &Options { miss, ..Options::default() });
    assert_eq!(plan(Miss::Loop)[2].miss, MissPolicy::Controller);
    assert!(plan(Miss::Controller).iter().all(|setup| setup.miss == MissPolicy::Controller));
    assert!(plan(Miss::Drop).iter().all(|it| it.miss == MissPolicy::Report && it.hops.is_empty()));
}

#[test]
fn only_differences_are_written_and_removals_come_last() {
    let wanted = setup::plan(&super::small(), &Options::default()).remove(0);
    assert_eq!(setup::changes(&wanted, &wanted), [[], [], []]);

    let (port, hop, none) = (wanted.ports[0], wanted.hops[0], FabricState::default());
    let entries = [Entry::FabricPort(port), Entry::LoopHop(hop), Entry::Miss(wanted.miss)];
    assert_eq!(setup::changes(&none, &wanted), entries.map(|entry| [Update::Put(entry)]));

    let undoing = vec![
        Update::Put(Entry::Miss(MissPolicy::Drop)),
        Update::Discard(Key::LoopHop(hop.loop_id, hop.in_port)),
        Update::Discard(Key::FabricPort(port.port)),
    ];
    assert_eq!(setup::changes(&wanted, &none), [vec![], vec![], undoing]);
}
