//! Requests at and past the limits, and clients that are slow, silent or many.

use ringway_flow::fabric::PacketOut;
use ringway_p4runtime::Atomicity::RollbackOnError;
use ringway_p4runtime::raw::v1::{self, TableEntry};
use ringway_p4runtime::{Client, Code, MAX_BATCH, RuleFilter, Update};
use ringway_testkit::{port, rules};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use crate::rig::*;

fn puts(count: usize) -> Vec<Update> {
    let text: String = (1..=count).map(|it| format!("priority={it},actions=1\n")).collect();
    rules(&text).into_iter().map(|rule| Update::Put(rule.into())).collect()
}

/// Checks that a new client can connect, write and read.
async fn assert_serves(rig: &Rig) {
    soon(async {
        let client = Client::connect(&rig.address).await.unwrap();
        rig.controller().await.0.write(puts(1), RollbackOnError).await.unwrap();
        assert_eq!(client.rules(&RuleFilter::default()).await.unwrap().len(), rig.device.len());
    })
    .await;
}

fn write_request(updates: Vec<prost::bytes::Bytes>) -> v1::WriteRequest {
    v1::WriteRequest { device_id: 1, updates, ..Default::default() }
}

#[tokio::test]
async fn a_batch_is_measured_before_anything_else() {
    let mut stub = Rig::new().await.stub(1 << 16).await;
    // A request within the limits gets as far as the check of who sent it.
    for (past, code) in [(0, Code::PermissionDenied), (1, Code::ResourceExhausted)] {
        let many = vec![Default::default(); MAX_BATCH + past];
        assert_eq!(stub.write(write_request(many)).await.unwrap_err().code(), code);
        // Three bytes state its length.
        let long = vec![vec![0; (1 << 20) - 3 + past].into()];
        assert_eq!(stub.write(write_request(long)).await.unwrap_err().code(), code);
    }
    let entities = vec![v1::Entity::default(); MAX_BATCH + 1];
    let refusal = stub.read(v1::ReadRequest { entities, ..Default::default() }).await.unwrap_err();
    assert!(refusal.message().contains(&MAX_BATCH.to_string()), "{refusal}");
}

/// A connection with a Write call whose message is announced, and never sent.
async fn announcing(address: &str, length: u32) -> TcpStream {
    let frame = |kind: u8, flags: u8, stream: u8, body: &[u8]| {
        [&[0, 0, body.len() as u8, kind, flags, 0, 0, 0, stream], body].concat()
    };
    let path = b"/p4.v1.P4Runtime/Write";
    // HPACK's codes for POST and http, and a literal path.
    let head = [&[0x83, 0x86, 0x04, path.len() as u8][..], path].concat();
    let prefix = [&[0][..], &length.to_be_bytes()].concat();
    let preface = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".to_vec();
    let bytes = [preface, frame(4, 0, 0, &[]), frame(1, 4, 1, &head), frame(0, 0, 1, &prefix)];
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(&bytes.concat()).await.unwrap();
    stream
}

#[tokio::test]
async fn a_message_past_the_limit_is_refused_by_its_stated_length() {
    let rig = Rig::new().await;
    let mut stream = announcing(&rig.address, (640 << 20) + 1).await;
    // The answer's head ends the call, with no byte of the message sent.
    soon(async {
        loop {
            let mut head = [0; 9];
            stream.read_exact(&mut head).await.unwrap();
            if let [_, _, _, 1, flags, ..] = head {
                return assert_eq!(flags & 1, 1);
            }
            stream.read_exact(&mut vec![0; head[2].into()]).await.unwrap();
        }
    })
    .await;
}

#[tokio::test]
async fn clients_that_are_silent_or_stop_halfway_hold_up_no_other() {
    let rig = Rig::new().await;
    let mut stalled = Vec::new();
    for _ in 0..50 {
        stalled.push(TcpStream::connect(&rig.address).await.unwrap());
        stalled.push(announcing(&rig.address, 1 << 20).await);
    }
    assert_serves(&rig).await;
}

#[tokio::test]
async fn answers_that_are_never_read_hold_up_no_other_and_are_given_up() {
    let rig = Rig::new().await;
    rig.controller().await.0.write(puts(10_000), RollbackOnError).await.unwrap();
    let entities = vec![TableEntry::default().into(); 70];
    let mut unread = Vec::new();
    for _ in 0..3 {
        let request = v1::ReadRequest { device_id: 1, entities: entities.clone(), role: "".into() };
        unread.push(rig.stub(1 << 16).await.read(request).await.unwrap().into_inner());
    }
    assert_serves(&rig).await;
    let error = loop {
        match unread[0].message().await {
            Ok(part) => assert!(part.is_some(), "the answer was kept whole"),
            Err(error) => break error,
        }
    };
    assert_eq!(error.code(), Code::ResourceExhausted);
}

#[test]
fn reads_that_wait_for_a_write_leave_threads_for_packets_and_counters() {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.enable_all().max_blocking_threads(16).build().unwrap().block_on(async {
        let rig = Rig::new().await;
        let (writer, _events) = rig.controller().await;
        let brake = rig.device.brake.lock().await;
        let (mut waiting, clone) = (JoinSet::new(), writer.clone());
        waiting.spawn(async move { clone.write(puts(1), RollbackOnError).await.unwrap() });
        soon(rig.device.writes.subscribe().wait_for(|writes| !writes.is_empty())).await.unwrap();
        for client in vec![rig.client.clone(); 200] {
            waiting.spawn(async move { drop(client.rules(&RuleFilter::default()).await.unwrap()) });
        }
        // The second call surely follows the reads, since all share a connection.
        for _ in 0..2 {
            soon(rig.client.counters()).await.unwrap();
        }
        writer.packet_out(PacketOut { out_port: port(1), payload: vec![0; 60] }).await.unwrap();
        soon(rig.device.sent.subscribe().wait_for(|sent| !sent.is_empty())).await.unwrap();
        drop(brake);
        soon(waiting.join_all()).await;
    });
}
