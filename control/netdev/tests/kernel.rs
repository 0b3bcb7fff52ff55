//! The crate against the running kernel. `ip`, `tc` and `ethtool` are the independent witnesses.

use std::time::Duration;

use ringway_netdev::{
    Clsact, Error, Netns, Paced, PacedQueue, PacketSender, PacketSocket, PortMode, Rig,
};

const PATIENCE: Duration = Duration::from_secs(20);
const LOOP_TAG: [u8; 6] = [0x88, 0x47, 0x10, 0, 1, 64];

fn frame(after_macs: &[u8]) -> Vec<u8> {
    let mut frame = [&[2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1], after_macs].concat();
    frame.resize(frame.len().max(60), 0);
    frame
}

fn next(socket: &PacketSocket) -> Vec<u8> {
    socket.receive(PATIENCE).unwrap().expect("a frame")
}

fn shell(netns: &Netns, script: &str) -> String {
    let output = netns.command("sh").args(["-ec", script]).output().unwrap();
    assert!(output.status.success(), "{script}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn frames_arrive_whole_in_order_and_only_at_the_other_end() {
    let Some(rig) = Rig::or_skip(1) else { return };
    let inside = PacketSocket::open(rig.port(1)).unwrap();
    let frames = [
        frame(&[0x88, 0xb5]),
        frame(&[0x81, 0, 0, 0, 0x88, 0xb5]),
        frame(&[0x88, 0xa8, 0xe0, 5, 0x81, 0, 0, 7, 0x88, 0xb5]),
        frame(&[0x88; 1602]),
    ];
    rig.wire(1).send_batch(&frames).unwrap();
    assert_eq!(frames.each_ref().map(|_| next(&inside)), frames);
    assert_eq!(rig.wire(1).receive(Duration::ZERO).unwrap(), None);

    let sender = rig.switch().run(PacketSender::open).unwrap().unwrap();
    sender.send(rig.port(1).index(), &frames[2]).unwrap();
    assert_eq!(next(rig.wire(1)), frames[2]);
    assert_eq!(inside.receive(Duration::from_millis(1)).unwrap(), None);
}

#[test]
fn a_missing_interface_is_named() {
    let Some(rig) = Rig::or_skip(1) else { return };
    for name in ["w1", "", "p1\0", "a-name-that-is-far-too-long"] {
        let error = rig.switch().interface(name).unwrap_err();
        assert!(matches!(&error, Error::NoInterface(missing) if missing == name), "{error}");
    }
}

#[test]
fn a_refusal_carries_the_kernels_reason() {
    let Some(rig) = Rig::or_skip(1) else { return };
    let error = rig.port(1).set_mtu(1).unwrap_err().to_string();
    assert!(error.starts_with("cannot set the MTU of p1: mtu less than"), "{error}");
    assert_eq!(rig.port(1).mtu().unwrap(), Rig::MTU);
}

#[test]
fn frames_that_the_driver_refuses_are_counted() {
    let Some(rig) = Rig::or_skip(1) else { return };
    rig.far_end(1).set_up(false).unwrap();
    let _ = PacketSocket::open(rig.port(1)).unwrap().send(&frame(&[0x88, 0xb5]));
    assert_eq!(rig.port(1).tx_dropped().unwrap(), 1);
    assert_eq!(rig.port(1).redirect_failures().unwrap(), 0);
    assert_eq!(rig.switch().interface("lo").unwrap().redirect_failures().unwrap(), 0);
}

#[test]
fn port_mode_is_undone() {
    let Some(rig) = Rig::or_skip(0) else { return };
    let (port, _) = rig.switch().add_veth("a", rig.switch(), "b", 1500).unwrap();
    let state = || shell(rig.switch(), "ip -d link show a | sed 's/qdisc.*mode//'; ethtool -k a");
    let before = state();
    let guard = PortMode::enter(&port).unwrap();
    let during = state();
    for expected in [
        "PROMISC,UP",
        "gro_max_size 0",
        "generic-receive-offload: on",
        "tx-checksumming: off",
        "tcp-segmentation-offload: off",
        "tx-vlan-offload: off",
        "tx-vlan-stag-hw-insert: off",
    ] {
        assert!(during.contains(expected), "{expected} is not in {during}");
    }
    drop(guard);
    assert_eq!(state(), before);
}

/// Overfills the queue with `paced`, and checks that `others` pass all the same.
fn overtake(rig: &Rig, queue: &PacedQueue, slow: &PacketSocket, paced: &[u8], others: &[Vec<u8>]) {
    let refused = (0..PacedQueue::DEPTH + 100).filter(|_| slow.send(paced).is_err()).count();
    assert!((1..100).contains(&refused), "{refused}");
    assert_eq!(queue.dropped().unwrap(), refused as u64);

    PacketSocket::open(rig.port(1)).unwrap().send_batch(others).unwrap();
    let arrivals = std::iter::repeat_with(|| next(rig.wire(1))).take(100);
    let passed: Vec<_> = arrivals.filter(|frame| frame != paced).take(others.len()).collect();
    assert_eq!(passed, others);
}

#[test]
fn only_frames_with_the_priority_are_paced() {
    let Some(rig) = Rig::or_skip(1) else { return };
    let queue = PacedQueue::install(rig.port(1), 8, Paced::ByPriority).unwrap();
    let slow = PacketSocket::open(rig.port(1)).unwrap();
    slow.set_priority(PacedQueue::PRIORITY).unwrap();
    overtake(&rig, &queue, &slow, &frame(&[0x88, 0xb5]), &[frame(&LOOP_TAG)]);
}

#[test]
fn only_loop_tags_are_paced_by_the_filter() {
    let Some(rig) = Rig::or_skip(1) else { return };
    let queue = PacedQueue::install(rig.port(1), 8, Paced::ByLoopTag).unwrap();
    let slow = PacketSocket::open(rig.port(1)).unwrap();
    let others = [frame(&[0x88, 0x47, 0x30, 0, 1, 64]), frame(&[0x88, 0xb5, 0x10, 0, 1, 64])];
    overtake(&rig, &queue, &slow, &frame(&LOOP_TAG), &others);
}

#[test]
fn a_queue_is_retuned_taken_over_and_removed() {
    let Some(rig) = Rig::or_skip(1) else { return };
    let classes = || shell(rig.switch(), "tc -d class show dev p1");
    std::mem::forget(PacedQueue::install(rig.port(1), 1000, Paced::ByLoopTag).unwrap());
    let queue = PacedQueue::install(rig.port(1), 50_000, Paced::ByPriority).unwrap();
    assert!(classes().contains("rate 50Mbit") && classes().contains("mpu 1500b"), "{}", classes());
    queue.set_rate(40_000_000).unwrap();
    assert!(classes().contains("rate 40Gbit"), "{}", classes());
    drop(queue);
    assert!(shell(rig.switch(), "tc qdisc show dev p1").contains("noqueue"));
}

#[test]
fn somebody_elses_qdisc_is_left_alone() {
    let Some(rig) = Rig::or_skip(1) else { return };
    shell(rig.switch(), "tc qdisc add dev p1 root pfifo");
    let error = PacedQueue::install(rig.port(1), 1000, Paced::ByPriority).unwrap_err();
    assert!(error.to_string().contains("tc qdisc del dev p1 root"), "{error}");
    assert!(shell(rig.switch(), "tc qdisc show dev p1").contains("pfifo"));
}

#[test]
fn a_reserved_neighbour_is_still_resolved() {
    let Some(rig) = Rig::or_skip(1) else { return };
    let addresses = ["10.0.1.1", "10.0.2.2"].map(|text| text.parse().unwrap());
    for (end, address) in [rig.port(1), rig.far_end(1)].into_iter().zip(addresses) {
        end.add_address(address, 24).unwrap();
        end.add_route([0; 4].into(), 0, 1).unwrap();
    }
    rig.far_end(1).set_mac([2, 0, 0, 0, 0, 9]).unwrap();
    rig.port(1).reserve_neighbour(addresses[1]).unwrap();
    let neighbours = shell(rig.switch(), "ping -qc1 10.0.2.2 >/dev/null; ip neigh");
    assert!(neighbours.contains("02:00:00:00:00:09 extern_learn"), "{neighbours}");
}

#[test]
fn clsact_is_removed_only_by_whoever_added_it() {
    let Some(rig) = Rig::or_skip(1) else { return };
    let is_there = || shell(rig.switch(), "tc qdisc show dev p1").contains("clsact");
    let first = Clsact::install(rig.port(1)).unwrap();
    drop(Clsact::install(rig.port(1)).unwrap());
    assert!(is_there());
    drop(first);
    assert!(!is_there());
}
