//! Large batches, their errors, and what a failure means for the rest.

use ringway_flow::{Rule, Usage};
use ringway_p4runtime::Atomicity::{ContinueOnError, DataplaneAtomic, RollbackOnError};
use ringway_p4runtime::raw::{Message, rpc, v1};
use ringway_p4runtime::{Code, Key, MAX_BATCH, RuleFilter, Update};
use ringway_testkit::random::Random;
use ringway_testkit::rules;

use crate::memory::Memory;
use crate::rig::*;

fn puts(rules: &[Rule]) -> Vec<Update> {
    rules.iter().map(|&rule| Update::Put(rule.into())).collect()
}

#[tokio::test]
async fn each_of_ten_thousand_updates_gets_its_own_code() {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    let codes = [Code::Ok, Code::AlreadyExists, Code::NotFound, Code::InvalidArgument];
    let update = |index: usize| match (index as i32 / 4 + 1, index % 4) {
        (priority, 0 | 1) => insert(rule(priority, &[])),
        (priority, 2) => delete(rule(priority + 10_000, &[])),
        (priority, _) => insert(rule(-priority, &[])),
    };
    let expected = (0..10_000).map(|index| (index, codes[index % 4]));
    assert_eq!(
        failures(primary.write((0..10_000).map(update), ContinueOnError).await),
        expected.filter(|&(_, code)| code != Code::Ok).collect::<Vec<_>>()
    );
    assert_eq!((rig.device.len(), rig.device.writes.borrow().len()), (2500, 1));
}

#[tokio::test]
async fn errors_fit_the_trailers_that_clients_allow() {
    let rig = Rig::new().await;
    let (primary, _incoming) = rig.primary().await;
    let advised = |count: u32| 8192 + 100 * count;
    for (count, limit) in [(1, 8192), (100, 8192), (1000, 65536), (10_000, advised(10_000))] {
        let bad = insert(rule(1, &[("tp_dst", ternary(80, 0xffff))])).encode_to_vec();
        let request = v1::WriteRequest {
            device_id: 1,
            election_id: Some(u128::from(primary.election_id()).into()),
            updates: vec![bad.into(); count as usize],
            ..Default::default()
        };
        let status = rig.stub(limit).await.write(request).await.unwrap_err();
        let report = rpc::Status::decode(status.details()).unwrap();
        assert_eq!((status.code(), report.details.len()), (Code::Unknown, count as usize));
        assert_eq!(report.message, status.message());
        assert!(
            v1::Error::decode(&report.details[0].value[..]).unwrap().message.contains("tp_dst")
        );
    }
}

#[tokio::test]
async fn the_typed_client_hears_of_every_failure() {
    let rig = Rig::with(Memory::new(100, true)).await;
    let (writer, _) = rig.controller().await;
    let rules = Random::new(2).rules(10_000, 4);
    let error = writer.write(puts(&rules), ContinueOnError).await.unwrap_err();
    let message = "item 100 of the batch and 9899 more failed: the table is full";
    assert!(error.to_string().starts_with(&format!("{}: {message}", rig.address)), "{error}");
    let expected: Vec<_> = (100..10_000).map(|index| (index, Code::ResourceExhausted)).collect();
    assert_eq!(failures::<()>(Err(error)), expected);
}

#[tokio::test]
async fn an_atomic_batch_fails_whole() {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    for atomicity in [RollbackOnError, DataplaneAtomic] {
        for (priority, code) in [(0, Code::InvalidArgument), (1, Code::AlreadyExists)] {
            let batch = [1, priority, 2].map(|priority| insert(rule(priority, &[])));
            let expected = [(0, Code::Aborted), (1, code), (2, Code::Aborted)];
            assert_eq!(failures(primary.write(batch, atomicity).await), expected);
            assert_eq!(rig.rules().await, []);
        }
        assert_eq!(rig.device.writes.borrow().last().unwrap().1, atomicity);
    }
}

#[tokio::test]
async fn a_device_that_is_not_atomic_says_so() {
    let rig = Rig::with(Memory::new(10, false)).await;
    let (writer, _) = rig.controller().await;
    assert!(!rig.client.info().dataplane_atomic);
    let batch = puts(&rules("actions=1"));
    assert_eq!(refusal(writer.write(batch, DataplaneAtomic).await), Code::Unimplemented);
}

#[tokio::test]
async fn a_batch_past_the_limit_is_refused_however_long() {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    let endless = std::iter::repeat_with(v1::Update::default);
    let error = primary.write(endless, ContinueOnError).await.unwrap_err();
    assert!(error.to_string().contains(&MAX_BATCH.to_string()), "{error}");
}

#[tokio::test]
async fn a_batch_may_be_larger_than_grpc_usually_allows() {
    let rig = Rig::new().await;
    let (writer, _) = rig.controller().await;
    let rules = Random::new(3).rules(40_000, 4);
    writer.write(puts(&rules), DataplaneAtomic).await.unwrap();
    assert_eq!(rig.rules().await, sorted(rules));
}

#[tokio::test]
async fn put_and_discard_do_not_mind_what_was_there() {
    let rig = Rig::new().await;
    let (writer, _) = rig.controller().await;
    let rules = ["ip,actions=1", "ip,actions=2", "arp,actions=3"].map(|flow| rules(flow)[0]);
    let mut batch = puts(&rules);
    batch.extend([rules[2].key; 2].map(|key| Update::Discard(Key::Rule(key))));
    writer.write(batch, RollbackOnError).await.unwrap();
    assert_eq!(rig.rules().await, [rules[1]]);
}

#[tokio::test]
async fn replacing_a_policy_writes_only_the_difference() {
    let old = rules("ip,actions=1\narp,actions=1\ntable=2,actions=1\ntable=reactive,actions=1");
    let new = rules("ip,actions=1\narp,actions=2\nipv6,actions=3");
    let discard = Update::Discard(Key::Rule(old[2].key));
    // With no room to spare, the old rule has to go first.
    for (capacity, discard_at) in [(5, 2), (4, 0)] {
        let rig = Rig::with(Memory::new(capacity, true)).await;
        let (writer, _) = rig.controller().await;
        let usage = Usage { packets: 1, bytes: 60 };
        let batch = [puts(&old), vec![Update::SetUsage(old[0].key, usage)]].concat();
        writer.write(batch, RollbackOnError).await.unwrap();

        writer.replace_policy(new.clone()).await.unwrap();
        let mut expected = puts(&new[1..]);
        expected.insert(discard_at, discard.clone());
        assert_eq!(rig.device.writes.borrow().last(), Some(&(expected, DataplaneAtomic)));
        assert_eq!(rig.client.rules(&RuleFilter::key(old[0].key)).await.unwrap()[0].usage, usage);

        writer.replace_policy([]).await.unwrap();
        assert_eq!(rig.rules().await, [old[3]]);
    }
}

#[tokio::test]
async fn a_policy_that_does_not_fit_names_its_rule_and_changes_nothing() {
    let rig = Rig::with(Memory::new(2, false)).await;
    let (writer, _) = rig.controller().await;
    let old = rules("ip,actions=1\ntcp,actions=1");
    writer.replace_policy(old.clone()).await.unwrap();
    let new = rules("ip,actions=1\narp,actions=2\nipv6,actions=3");
    assert_eq!(failures(writer.replace_policy(new).await), [(2, Code::ResourceExhausted)]);
    assert_eq!(rig.rules().await, sorted(old));
}
