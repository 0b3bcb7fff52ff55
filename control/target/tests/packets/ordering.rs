//! On XDP a flow keeps its order. The test plays the loop, and so decides what comes back when.

use std::time::{Duration, Instant};

use ringway_flow::fabric::Counter;
use ringway_testkit::{frames, rules};

use crate::loops::on_a_loop;
use crate::switch::{Kind, PATIENCE, Switch};

/// Where the flags are in a looping frame, and the one that makes it an echo.
const FLAGS: usize = 33;
const ECHO: u8 = 16;

fn datagram(flow: u16, number: u8) -> Vec<u8> {
    frames::udp(&format!("10.0.0.1:{flow}"), "10.0.0.2:9").payload(&[number; 100]).build()
}

/// A switch that holds this many packets of flow 1, and then gets a rule for every flow.
fn holding(count: u8, hold: Duration) -> Option<(Switch, Vec<Vec<u8>>)> {
    let mut switch = on_a_loop(Kind::Xdp, |entrance| entrance.hold = hold)?;
    let held = (0..count).map(|number| enter(&switch, number)).collect();
    switch.load(&rules("table=reactive,udp,actions=output:2"));
    Some((switch, held))
}

fn enter(switch: &Switch, number: u8) -> Vec<u8> {
    switch.send(1, &datagram(1, number));
    switch.receive(3)
}

/// Keeps packets going round, and returns the numbers of those that leave, once all have.
fn circle(switch: &Switch, held: &[&Vec<u8>]) -> Vec<u8> {
    held.iter().for_each(|frame| switch.send(4, frame));
    let (mut left, deadline) = (Vec::new(), Instant::now() + PATIENCE);
    while left.len() < held.len() {
        assert!(Instant::now() < deadline, "only {left:?} left the loop");
        let take = |port, wait| switch.rig.wire(port).receive(wait).unwrap();
        left.extend(take(2, Duration::ZERO).and_then(|mut frame| frame.pop()));
        take(3, Duration::from_millis(1)).inspect(|frame| switch.send(4, frame));
    }
    left
}

#[test]
fn packets_leave_in_turn_however_they_come_back() {
    let Some((mut switch, held)) = holding(5, PATIENCE) else { return };
    let late = enter(&switch, 5);
    switch.send(1, &datagram(2, 0));
    assert_eq!(switch.receive(2), datagram(2, 0), "another flow does not wait");

    let back = [&held[3], &late, &held[1], &held[4], &held[0], &held[2]];
    assert_eq!(circle(&switch, &back), [0, 1, 2, 3, 4, 5]);
    switch.send(1, &datagram(1, 6));
    assert_eq!(switch.receive(2), datagram(1, 6));
    let counters = switch.counters();
    let counts =
        [Counter::Looped, Counter::Released, Counter::HeldForOrder].map(|it| counters[&it]);
    assert_eq!(counts, [6, 6, 1]);
}

#[test]
fn the_survivors_of_a_loss_leave_in_order() {
    let Some((switch, held)) = holding(7, Duration::from_secs(1)) else { return };
    assert_eq!(circle(&switch, &[&held[5], &held[6], &held[1], &held[3]]), [1, 3, 5, 6]);
    // One that was only late is not kept either.
    assert_eq!(circle(&switch, &[&held[0]]), [0]);
}

#[test]
fn an_echo_frees_the_turn_of_a_packet_that_left_early() {
    let Some((mut switch, mut held)) = holding(2, 3 * PATIENCE) else { return };
    held[0][FLAGS] &= !ECHO;
    switch.send(4, &held[0]);
    assert_eq!(circle(&switch, &[&held[1]]), [1]);
    assert_eq!(switch.counters()[&Counter::Released], 1);
}
