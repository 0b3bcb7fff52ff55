use std::time::Duration;

use ringway_topology::Topology;

use super::rig::Rig;
use crate::Options;
use crate::gauges::Gauges;
use crate::links::link_ids;

#[test]
fn the_typical_answer_time_is_not_drawn_away_by_a_few_slow_ones() {
    let gauges = Gauges::new(1);
    for millis in [900].into_iter().chain([3, 2, 4, 500, 3].into_iter().cycle().take(300)) {
        gauges.answered(Duration::from_millis(millis));
    }
    let reading = gauges.read();
    assert!((2..=4).contains(&reading.typical.unwrap().as_millis()), "{reading:?}");
    assert_eq!((reading.slowest.as_millis(), gauges.read().slowest.as_millis()), (900, 0));
}

#[test]
fn the_hold_time_rises_at_once_and_falls_late_but_not_below_its_least() {
    let options = Options { stretch_hold: true, ..Options::default() };
    let mut rig = Rig::new(Topology::load("ring:3").unwrap(), options);
    let first = rig.topology.switch_ids().next().unwrap();
    for (seconds, answer, hold) in [
        (1, 100, 500),
        (1, 400, 2000),
        (9, 1, 2000),
        (1, 300, 2000),
        (11, 200, 1000),
        (11, 1, 500),
        (1, 60_000, 30_000),
    ] {
        rig.pass(seconds, &rig.answers(answer));
        let holds = [rig.entrance(first).unwrap().hold, rig.setups()[0].proxy.unwrap().hold];
        assert_eq!(holds, [Duration::from_millis(hold); 2], "after answers of {answer} ms");
    }

    let mut fixed = Rig::of("ring:3");
    fixed.pass(1, &fixed.answers(400));
    assert_eq!(fixed.entrance(first).unwrap().hold, Duration::from_millis(500));
}

#[test]
fn a_slow_controller_gets_a_slow_pace_until_misses_need_more() {
    let mut rig = Rig::of("ring:4");
    let pace = |rig: &Rig| rig.view.loop_kbps.values().copied().max().unwrap();
    rig.report(|_, report| report.speed_kbps = Some(10_000_000));
    rig.pass(1, &rig.answers(1));
    assert_eq!(pace(&rig), 100_000);
    rig.pass(9, &rig.answers(100));
    assert_eq!(pace(&rig), 100_000);
    rig.pass(2, &rig.answers(100));
    assert_eq!(pace(&rig), 12_500);

    let mut reading = rig.answers(100);
    reading.misses[0] = 4000;
    rig.pass(1, &reading);
    assert!(pace(&rig) >= 4000 * 12);
}

#[test]
fn no_lap_is_longer_than_the_answer_that_it_waits_for() {
    let mut rig = Rig::of("ring:16");
    let longest =
        |rig: &Rig| rig.view.layout.rings.iter().map(|ring| ring.hops.len()).max().unwrap();
    rig.report(|_, report| report.delay = Some(Duration::from_millis(5)));
    rig.pass(9, &rig.answers(45));
    assert_eq!(longest(&rig), 16, "a moment's measurement is no reason to replan");
    rig.pass(2, &rig.answers(45));
    assert!(longest(&rig) * 5 <= 45);
    rig.pass(11, &rig.answers(200));
    assert_eq!(longest(&rig), 16);
}

#[test]
fn a_link_is_overloaded_only_by_a_lasting_load_and_until_that_has_gone() {
    let mut rig = Rig::of("ring:4");
    let busy = link_ids(&rig.topology).next().unwrap();
    for (seconds, percent, state) in [
        (1, 99, "up"),
        (1, 10, "up"),
        (2, 95, "overloaded"),
        (20, 70, "overloaded"),
        (4, 10, "overloaded"),
        (1, 10, "up"),
    ] {
        rig.report(|link, report| {
            (report.speed_kbps, report.sent_kbps) =
                (Some(100), if link == busy { percent } else { 0 });
        });
        rig.pass(seconds, &rig.answers(3));
        assert_eq!(rig.view.forbidden.state(busy), state, "at {percent}%");
        assert_eq!(rig.view.layout.rings.iter().any(|it| it.links.contains(&busy)), state == "up");
    }
}

#[test]
fn a_link_that_flaps_rests_ever_longer() {
    let mut rig = Rig::of("ring:4");
    let (bad, idle) = (link_ids(&rig.topology).next().unwrap(), rig.answers(3));
    for (quiet, rest) in [(0, 0), (0, 1), (0, 2), (0, 4), (60, 0)] {
        rig.pass(quiet, &idle);
        rig.report(|link, report| report.up = link != bad);
        rig.pass(1, &idle);
        assert_eq!(rig.view.forbidden.state(bad), "down");
        rig.report(|_, _| ());
        rig.pass(0, &idle);
        for _ in 0..rest {
            assert_eq!(rig.view.forbidden.state(bad), "resting");
            rig.pass(1, &idle);
        }
        assert_eq!(rig.view.forbidden.state(bad), "up");
    }
}
