//! The buffer, in a time that the tests move.

use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_target::tag::{self, Tagged};
use ringway_testkit::{frames, port, rules};

use super::buffer::{Buffer, Source};
use super::recent::Sketch;

const MS: Duration = Duration::from_millis(1);

/// A packet of the flow with this source port, as the data plane hands it over.
fn parked(in_port: u16, flow: u16, turn: u16) -> Vec<u8> {
    let frame = frames::udp(&format!("10.0.0.1:{flow}"), "10.0.0.2:9").payload(&[0; 200]).build();
    let mut frame = tag::as_if_from(port(in_port), &frame).unwrap();
    // On its way to a proxy, and held since time 0.
    frame[14] = 0x70;
    frame[26..29].copy_from_slice(&[0x40, 0, 0]);
    [frame[25], frame[29]] = (!turn).to_be_bytes();
    frame
}

fn hold(buffer: &mut Buffer, source: Source, frame: Vec<u8>, now: Instant) {
    let Some(Tagged::Held(held)) = Tagged::read(&frame) else { panic!("not held: {frame:02x?}") };
    buffer.hold(source, &held, frame, now);
}

fn learn(buffer: &mut Buffer, source: Source, flow: u16, now: Instant) {
    let rule = rules(&format!("udp,tp_src={flow},actions=output:2"))[0];
    buffer.learn(source, Sketch::of(&rule.key.matches), now);
    buffer.wake(now);
}

fn drain(buffer: &mut Buffer, now: Instant) -> Vec<(Source, Vec<u8>)> {
    std::iter::from_fn(|| Some(buffer.due(now)).filter(|due| !due.is_empty())).flatten().collect()
}

#[test]
fn a_rule_frees_its_own_flow_of_its_own_switch_in_order() {
    let (mut buffer, now) = (Buffer::new(1 << 20), Instant::now());
    for turn in [1, u16::MAX, 0] {
        hold(&mut buffer, None, parked(1, 7, turn), now);
    }
    hold(&mut buffer, None, parked(1, 8, 0), now);
    hold(&mut buffer, Some(port(3)), parked(1, 7, 0), now);
    assert_eq!(drain(&mut buffer, now + MS), []);

    learn(&mut buffer, None, 7, now + MS);
    let expected = [u16::MAX, 0, 1].map(|turn| (None, parked(1, 7, turn)));
    assert_eq!(drain(&mut buffer, now + MS), expected);
    learn(&mut buffer, Some(port(3)), 7, now + MS);
    assert_eq!(drain(&mut buffer, now + MS), [(Some(port(3)), parked(1, 7, 0))]);
}

#[test]
fn a_packet_that_comes_just_after_its_rule_does_not_wait() {
    let (mut buffer, now) = (Buffer::new(1 << 20), Instant::now());
    learn(&mut buffer, None, 7, now);
    hold(&mut buffer, None, parked(1, 7, 0), now + MS);
    assert_eq!(drain(&mut buffer, now + MS).len(), 1);
}

#[test]
fn a_packet_without_a_rule_is_tried_ever_less_often() {
    let (mut buffer, start) = (Buffer::new(1 << 20), Instant::now());
    let (mut now, mut tries) = (start, Vec::new());
    for _ in 0..5 {
        hold(&mut buffer, None, parked(1, 7, 0), now);
        now = buffer.deadline().unwrap();
        assert_eq!(drain(&mut buffer, now).len(), 1);
        tries.push((now - start).as_millis());
    }
    assert_eq!(tries, [50, 150, 350, 600, 850]);
}

#[test]
fn a_flood_gives_way_and_is_served_no_sooner() {
    let (mut buffer, now) = (Buffer::new(1 << 20), Instant::now());
    for flow in 0..10_000 {
        hold(&mut buffer, None, parked(1, flow, 0), now);
        if flow % 200 == 0 {
            hold(&mut buffer, None, parked(2, flow, 0), now);
        }
    }
    assert!(buffer.dropped > 8000);
    let first = buffer.due(now + 50 * MS);
    let victims = (0..50).map(|flow| (None, parked(2, flow * 200, 0)));
    assert_eq!(victims.filter(|packet| first.contains(packet)).count(), 50);
}

#[test]
fn every_packet_is_put_back_once_or_counted() {
    for seed in 0..20 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let limit = random.random_range(2000..100_000);
        let (mut buffer, mut now, mut out) = (Buffer::new(limit), Instant::now(), Vec::new());
        for turn in 0..1000 {
            let source = random.random_bool(0.3).then(|| port(3));
            let frame = parked(random.random_range(1..4), random.random_range(0..20), turn);
            hold(&mut buffer, source, frame, now);
            assert!(buffer.bytes() <= limit);
            now += MS * random.random_range(0..3);
            match random.random_range(0..20) {
                0 => learn(&mut buffer, source, random.random_range(0..20), now),
                1 => out.extend(buffer.due(now)),
                _ => {}
            }
        }
        while let Some(at) = buffer.deadline() {
            out.extend(buffer.due(at));
        }
        let distinct: std::collections::HashSet<_> = out.iter().collect();
        assert_eq!((out.len(), out.len() as u64 + buffer.dropped), (distinct.len(), 1000));
        assert_eq!(buffer.bytes(), 0, "seed {seed}");
    }
}
