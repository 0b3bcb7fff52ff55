//! Starting, losing and regaining BMv2.

use std::path::Path;
use std::process::{Child, Stdio};

use ringway_flow::fabric::{Counter, MissPolicy, PacketOut, Reason};
use ringway_netdev::{Interface, Rig};
use ringway_table::{Layer, RuleId};
use ringway_target::bmv2::Bmv2;
use ringway_target::{Error, Fabric, Target};
use ringway_testkit::{frames, port};
use rustix::process::{Pid, Signal, kill_process};

use crate::bench::{Bench, PATIENCE, PORTS, adds, config, eventually, rig};

/// In the rig's own namespace.
const ADDRESS: &str = "127.0.0.1:9559";

fn to_port(number: u16) -> Vec<u8> {
    frames::udp("10.0.0.1:1", &format!("10.0.0.2:{number}")).build()
}

fn program(bench: &mut Bench) {
    let flow =
        "table=reactive,dl_dst=02:00:00:00:00:02,udp,nw_src=10.0.0.1,nw_dst=10.0.0.2,tp_src=1";
    let rules = format!("udp,tp_dst=2,actions=2\n{flow},tp_dst=4,actions=4");
    bench.target.write(&adds(0, Layer::Main, &rules)).unwrap();
    bench.target.write(&adds(2, Layer::Shadow, "udp,tp_dst=3,actions=2,3")).unwrap();
    let mut fabric = Fabric::default();
    fabric.miss = MissPolicy::Controller;
    bench.target.set_fabric(&fabric).unwrap();
}

/// Checks each thing that [`program`] wrote, and packet-out.
fn check(bench: &Bench) {
    bench.expect(&to_port(2), &[2]);
    bench.expect(&to_port(3), &[2, 3]);
    bench.expect(&to_port(4), &[4]);
    bench.send(1, &to_port(5));
    let missed = bench.inbox.recv_timeout(PATIENCE).unwrap();
    assert_eq!((missed.reason, missed.payload), (Reason::Miss, to_port(5)));
    bench.target.outlet().send(&PacketOut { out_port: port(3), payload: to_port(6) }).unwrap();
    assert_eq!(bench.receive(3), to_port(6));
}

fn kill(process: u32) {
    kill_process(Pid::from_raw(process as i32).unwrap(), Signal::KILL).unwrap();
}

/// Does something that should make the target start another BMv2, and waits until it has.
fn restart_by(bench: &mut Bench, cause: impl FnOnce(&Bench)) {
    let old = bench.target.process_id().unwrap();
    cause(bench);
    eventually("there is a new BMv2", || {
        bench.target.maintain().unwrap();
        bench.target.process_id().is_some_and(|new| new != old)
    });
}

fn bring_up(bench: &mut Bench, number: u16) {
    bench.rig.port(number).set_up(true).unwrap();
    bench.rig.port(number).wait_until_running().unwrap();
    bench.rig.far_end(number).wait_until_running().unwrap();
    bench.target.maintain().unwrap();
}

/// A BMv2 that is not the target's own.
struct Outside(Child);

impl Outside {
    fn start(rig: &Rig) -> Self {
        let mut command = rig.switch().command("simple_switch_grpc");
        command.args((1..=PORTS).map(|port| format!("--interface={port}@p{port}")));
        command.args("--no-p4 --device-id 1 -- --cpu-port 255 --grpc-server-addr".split(' '));
        command.arg(ADDRESS).stdout(Stdio::null()).stderr(Stdio::null());
        let outside = Self(command.spawn().unwrap());
        let listens = || std::net::TcpStream::connect(ADDRESS).is_ok();
        eventually("BMv2 listens", || rig.switch().run(listens).unwrap());
        outside
    }
}

impl Drop for Outside {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
    }
}

fn attach(rig: Rig) -> Bench {
    let (config, inbox) = config(16);
    let target = rig.switch().run(|| Bmv2::attach(config, ADDRESS)).unwrap().unwrap();
    Bench { target, rig, inbox }
}

fn is_writable(target: &mut Bmv2) -> bool {
    target.write(&[ringway_table::Write::Retire(RuleId(9))]).is_ok()
}

#[test]
fn a_killed_bmv2_is_started_again_with_its_rules_and_counts() {
    let Some(mut bench) = Bench::start(16) else { return };
    program(&mut bench);
    for life in 1..=3 {
        check(&bench);
        assert_eq!(bench.count(Counter::Punted), life);
        assert_eq!(bench.target.usage(&[RuleId(0)]).unwrap()[0].packets, life);

        restart_by(&mut bench, |bench| kill(bench.target.process_id().unwrap()));
    }
}

#[test]
fn a_write_that_finds_bmv2_dead_still_succeeds() {
    let Some(mut bench) = Bench::start(16) else { return };
    kill(bench.target.process_id().unwrap());
    program(&mut bench);
    check(&bench);
}

#[test]
fn an_attached_bmv2_that_is_restarted_gets_everything_back() {
    let Some(rig) = rig() else { return };
    let outside = Outside::start(&rig);
    let mut bench = attach(rig);
    program(&mut bench);
    check(&bench);

    drop(outside);
    let refused = bench.target.write(&adds(3, Layer::Main, "udp,tp_dst=5,actions=2")).unwrap_err();
    assert!(matches!((refused.applied, &refused.cause), (0, Error::Unavailable(_))), "{refused}");

    let _outside = Outside::start(&bench.rig);
    eventually("it takes writes", || is_writable(&mut bench.target));
    check(&bench);
}

#[test]
fn a_deposed_agent_waits_until_the_other_has_left() {
    let Some(rig) = rig() else { return };
    let _outside = Outside::start(&rig);
    let mut bench = attach(rig);
    program(&mut bench);

    let mut portless = config(16).0;
    portless.ports.clear();
    let mut rival = bench.rig.switch().run(|| Bmv2::attach(portless, ADDRESS)).unwrap().unwrap();
    assert!(!is_writable(&mut bench.target));
    assert!(is_writable(&mut rival));

    drop(rival);
    eventually("it takes writes", || is_writable(&mut bench.target));
    check(&bench);
}

#[test]
fn dropping_the_target_ends_bmv2_and_restores_the_interfaces() {
    let Some(Bench { target, rig, .. }) = Bench::start(16) else { return };
    let process = format!("/proc/{}", target.process_id().unwrap());
    assert!(Path::new(&process).exists());
    drop(target);
    assert!(!Path::new(&process).exists());
    assert_eq!(rig.port(1).mtu().unwrap(), Rig::MTU);
}

#[test]
fn a_bad_port_or_address_is_explained_and_changes_nothing() {
    let Some(rig) = rig() else { return };
    let refusal = |number, name: &str| {
        let mut config = config(16).0;
        config.ports.insert(port(number), name.into());
        let opened = rig.switch().run(|| Bmv2::attach(config, ADDRESS)).unwrap();
        assert_eq!(rig.port(1).mtu().unwrap(), Rig::MTU);
        opened.err().unwrap().to_string()
    };
    assert!(refusal(255, "lo").contains("ports from 1 to 254"));
    assert!(refusal(5, "absent0").contains("absent0"));
    assert!(refusal(1, "p1").contains("127.0.0.1:9559"));
}

#[test]
fn an_interface_that_is_down_holds_up_no_other_and_its_frames_are_counted() {
    let Some(mut bench) = Bench::start(16) else { return };
    program(&mut bench);
    let process = bench.target.process_id();
    for cuts in 1..=2 {
        bench.rig.port(3).set_up(false).unwrap();
        // This one arrives while BMv2 cannot hear.
        bench.send(1, &to_port(3));
        bench.target.maintain().unwrap();
        assert_eq!(bench.receive(2), to_port(3));
        bench.expect(&to_port(3), &[2]);
        eventually("the copies are counted", || bench.count(Counter::DroppedTransmit) == 2 * cuts);
        bring_up(&mut bench, 3);
        check(&bench);
    }
    assert_eq!(bench.target.process_id(), process);
}

#[test]
fn an_interface_that_was_down_for_only_a_moment_holds_up_nothing() {
    let Some(mut bench) = Bench::start(16) else { return };
    program(&mut bench);
    let process = bench.target.process_id();
    bench.rig.port(1).set_up(false).unwrap();
    bring_up(&mut bench, 1);
    check(&bench);
    assert_eq!(bench.target.process_id(), process);
}

#[test]
fn without_loopback_bmv2_is_started_again_to_follow_an_interface() {
    let Some(mut bench) = Bench::start(16) else { return };
    program(&mut bench);
    let loopback = bench.rig.switch().run(|| Interface::by_name("lo")).unwrap().unwrap();
    loopback.set_up(false).unwrap();
    restart_by(&mut bench, |bench| bench.rig.port(3).set_up(false).unwrap());
    bench.expect(&to_port(3), &[2]);
    eventually("the copy is counted", || bench.count(Counter::DroppedTransmit) == 1);

    restart_by(&mut bench, |bench| bench.rig.port(3).set_up(true).unwrap());
    bring_up(&mut bench, 3);
    check(&bench);
}

#[test]
fn a_raised_mtu_is_used_and_kept() {
    let Some(mut bench) = Bench::start(16) else { return };
    program(&mut bench);
    restart_by(&mut bench, |Bench { rig, .. }| {
        for end in [rig.port(1), rig.far_end(1), rig.port(2), rig.far_end(2)] {
            end.set_mtu(3000).unwrap();
        }
    });
    bench.expect(&frames::udp("10.0.0.1:1", "10.0.0.2:2").payload(&[3; 2900]).build(), &[2]);
    drop(bench.target);
    assert_eq!(bench.rig.port(1).mtu().unwrap(), 3000);
}
