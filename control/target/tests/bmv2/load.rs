//! More packets at once than BMv2's own queues hold.

use ringway_flow::fabric::{Counter, Entrance, FabricPort, LoopId, MissPolicy, Station};
use ringway_table::{Layer, RuleId};
use ringway_target::{Fabric, Target};
use ringway_testkit::{frames, port};

use crate::bench::{Bench, adds, eventually};

fn burst(count: u16) -> Vec<Vec<u8>> {
    let frame = |number: u16| {
        let payload = number.to_be_bytes().repeat(700);
        frames::udp("10.0.0.1:1", "10.0.0.2:2").payload(&payload).build()
    };
    (0..count).map(frame).collect()
}

#[test]
fn a_burst_comes_out_whole_and_in_order() {
    let Some(mut bench) = Bench::start(16) else { return };
    bench.target.write(&adds(0, Layer::Main, "actions=2,3,4")).unwrap();
    let frames = burst(800);
    bench.rig.wire(1).send_batch(&frames).unwrap();
    for port in 2..=4 {
        frames.iter().for_each(|frame| assert_eq!(&bench.receive(port), frame));
    }
}

#[test]
fn a_burst_beyond_one_capture_buffer_comes_out_once_each() {
    let Some(mut bench) = Bench::start(16) else { return };
    bench.target.write(&adds(0, Layer::Main, "in_port=1,actions=2")).unwrap();
    let mut frames = burst(2000);
    bench.rig.wire(1).send_batch(&frames).unwrap();
    let mut received: Vec<_> = frames.iter().map(|_| bench.receive(2)).collect();
    received.sort();
    frames.sort();
    assert!(received == frames);
    assert_eq!(bench.target.usage(&[RuleId(0)]).unwrap()[0].packets, 2000);
}

#[test]
fn a_flood_is_either_handled_or_counted() {
    let Some(mut bench) = Bench::start(16) else { return };
    bench.rig.wire(1).send_batch(&burst(10_000)).unwrap();
    eventually("every frame is counted", || {
        bench.count(Counter::DroppedNoRule) + bench.count(Counter::DroppedInternal) == 10_000
    });
}

#[test]
fn a_backed_up_loop_queue_holds_up_no_other_traffic() {
    let Some(mut bench) = Bench::start(16) else { return };
    let mut fabric = Fabric::default();
    fabric.ports = vec![FabricPort { port: port(2), pace_kbps: 1 }];
    fabric.miss = MissPolicy::Loop(Entrance {
        loop_id: LoopId(1),
        station: Station(1),
        out_port: port(2),
        ttl: 8,
        hold: Entrance::MAX_HOLD,
        rate: 1000,
        burst: 1000,
    });
    bench.target.set_fabric(&fabric).unwrap();
    bench.target.write(&adds(0, Layer::Main, "tcp,actions=3")).unwrap();

    bench.rig.wire(1).send_batch(&burst(1000)).unwrap();
    bench.expect(&frames::tcp("10.0.0.1:1", "10.0.0.2:2").build(), &[3]);
    assert_eq!((bench.count(Counter::Looped), bench.count(Counter::Reported)), (1000, 1));
}
