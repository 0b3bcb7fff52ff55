//! A real agent in each overlap mode, with packets sent straight after every change.

use std::process::Stdio;

use ringway_flow::{Mac, Rule};
use ringway_netdev::Rig;
use ringway_p4runtime::{Atomicity, Bid, Client, Key, Role, Update};
use ringway_testkit::process::Server;
use ringway_testkit::random::Random;
use ringway_testkit::traffic::PATIENCE;
use ringway_testkit::{oracle, require_bmv2, rules};

use crate::harness::RINGWAY;

/// The default address, here within the rig's namespace.
const ADDRESS: &str = "127.0.0.1:9559";

#[test]
fn on_xdp() {
    ["arbitrate", "partition"].into_iter().for_each(|overlap| check("xdp", overlap));
}

#[test]
fn on_bmv2() {
    if require_bmv2() {
        ["arbitrate", "partition"].into_iter().for_each(|overlap| check("bmv2", overlap));
    }
}

fn check(target: &str, overlap: &str) {
    let Some(rig) = Rig::or_skip(2) else { return };
    let mut command = rig.switch().command(RINGWAY);
    command.args(["agent", "--port=1=p1", "--port=2=p2", "--capacity=4096"]);
    command.args(["--target", target, "--overlap", overlap]).stderr(Stdio::null());
    let _agent = Server::start(&mut command);

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    rig.switch().run(|| runtime.block_on(churn(&rig))).unwrap();

    let mut list = rig.switch().command(RINGWAY);
    let listed = list.args(["qos", "list", ADDRESS, "--json"]).output().unwrap().stdout;
    let listed: serde_json::Value = serde_json::from_slice(&listed).unwrap();
    assert!(listed["tables"][0]["migrations"].as_u64().unwrap() > 0, "{listed}");
}

/// Adds and deletes overlapping rules, each of which writes its number in the frame.
async fn churn(rig: &Rig) {
    let mut random = Random::new(1);
    let mut pool = rules(&random.classbench(150));
    for (number, rule) in (1..).zip(&mut pool) {
        rule.actions.edits.eth_src = Some(Mac::from_bits(number));
    }
    let client = Client::connect(ADDRESS).await.unwrap();
    let (writer, _events) = client.acquire(Role::FLOWS, Bid::Wait).await.unwrap();
    let mut held: Vec<Rule> = rules("priority=0,actions=output:2");
    writer.write([Update::Insert(held[0].into())], Atomicity::ContinueOnError).await.unwrap();

    for _ in 0..600 {
        let rule = random.pick(&pool);
        let update = match held.iter().position(|&other| other == rule) {
            Some(index) => Update::Delete(Key::Rule(held.remove(index).key)),
            None => {
                held.push(rule);
                Update::Insert(rule.into())
            }
        };
        writer.write([update], Atomicity::ContinueOnError).await.unwrap();
        for aimed in [rule, random.pick(&pool), random.pick(&pool)] {
            let (in_port, frame) = random.frame_for(&aimed.key.matches, 1);
            rig.wire(1).send(&frame).unwrap();
            let sent = rig.wire(2).receive(PATIENCE).unwrap();
            assert_eq!(sent, Some(oracle::run(&held, in_port, &frame).frame), "after {rule}");
        }
    }
}
