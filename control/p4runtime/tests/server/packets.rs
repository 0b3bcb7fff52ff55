//! Packets, idle notifications and link reports, and who is sent them.

use std::time::Duration;

use ringway_flow::fabric::{LinkReport, PacketIn, PacketOut, Reason};
use ringway_p4runtime::Atomicity::RollbackOnError;
use ringway_p4runtime::raw::to_bytes;
use ringway_p4runtime::raw::v1::stream_error::Details;
use ringway_p4runtime::raw::v1::stream_message_request::Update as Message;
use ringway_p4runtime::raw::v1::stream_message_response::Update as News;
use ringway_p4runtime::raw::v1::{self, TableEntry};
use ringway_p4runtime::{
    Bid, Code, Device, Event, Role, RuleEntry, RuleFilter, Undelivered, Update, UpdateError,
};
use ringway_testkit::random::Random;
use ringway_testkit::{port, rules};

use crate::arbitration::Stream;
use crate::memory::PORTS;
use crate::rig::*;

fn packet(length: u16) -> Event {
    Event::Packet(PacketIn {
        in_port: port(300),
        reason: Reason::Held,
        length,
        payload: vec![1; 128],
    })
}

#[tokio::test]
async fn events_go_to_each_primary_that_wants_them() {
    let rig = Rig::new().await;
    let _flows = rig.client.acquire(Role::FLOWS, Bid::Wait).await.unwrap();
    let mut backup = Stream::open(&rig).await;
    backup.bid(None).await.unwrap();
    assert_eq!(rig.server.publish(packet(1)), Err(Undelivered::NoController));

    let (_, controller) = rig.controller().await;
    let (_, other) = rig.client.acquire(Role::named("monitor"), Bid::Wait).await.unwrap();
    rig.server.publish(packet(2)).unwrap();
    for mut events in [controller, other] {
        assert_eq!(soon(events.next()).await.unwrap(), packet(2));
    }
    assert_eq!(backup.bid(None).await, Ok((Code::NotFound, None)));
}

#[tokio::test]
async fn an_event_is_delivered_or_said_not_to_be() {
    let rig = Rig::new().await;
    let (_, mut events) = rig.controller().await;
    // Nothing else runs on this thread meanwhile, so the queue only fills.
    let queued =
        (0..u16::MAX).take_while(|&index| rig.server.publish(packet(index)).is_ok()).count();
    assert_eq!(rig.server.publish(packet(0)), Err(Undelivered::Backlog));
    let _successor = rig.controller().await;
    for index in 0..queued {
        assert_eq!(soon(events.next()).await.unwrap(), packet(index as u16));
    }
    assert!(soon(events.next()).await.is_err());
}

#[tokio::test]
async fn an_idle_notification_names_the_entry_as_it_was_written() {
    let rig = Rig::new().await;
    let (primary, mut incoming) = rig.primary().await;
    let entry = TableEntry {
        idle_timeout_ns: 5,
        controller_metadata: 6,
        metadata: vec![7],
        ..rule(1, &[("ipv6_dst", ternary(1, u128::MAX))])
    };
    write(&primary, [insert(entry.clone())]).await;
    let held = rig.device.rules(&RuleFilter::default()).unwrap().remove(0).entry;
    rig.server.publish(Event::Idle(Vec::new())).unwrap();
    rig.server.publish(Event::Idle(vec![held])).unwrap();
    let news = soon(incoming.next()).await.unwrap();
    let News::IdleTimeoutNotification(notification) = news else { panic!("{news:?}") };
    assert_eq!(notification.table_entry, [TableEntry { action: None, ..entry }]);
    assert!(notification.timestamp > 0);
}

#[tokio::test]
async fn many_idle_rules_all_arrive() {
    let rig = Rig::new().await;
    let (_, mut events) = rig.controller().await;
    let idle = Random::new(4).rules(2000, 4).into_iter().map(|rule| {
        let mut entry = RuleEntry::from(ringway_flow::Rule { actions: Default::default(), ..rule });
        entry.notify_idle = Some(Duration::from_secs(1));
        entry
    });
    let idle: Vec<_> = idle.collect();
    rig.server.publish(Event::Idle(idle.clone())).unwrap();
    let mut heard = Vec::new();
    while heard.len() < idle.len() {
        let Event::Idle(rules) = soon(events.next()).await.unwrap() else { panic!("not idle") };
        heard.extend(rules);
    }
    assert_eq!(heard, idle);
}

#[tokio::test]
async fn packets_and_counters_do_not_wait_for_a_write() {
    let rig = Rig::new().await;
    let (writer, mut events) = rig.controller().await;
    let brake = rig.device.brake.lock().await;
    let (clone, batch) = (writer.clone(), [Update::Put(rules("actions=1")[0].into())]);
    let writing = tokio::spawn(async move { clone.write(batch, RollbackOnError).await });
    soon(rig.device.writes.subscribe().wait_for(|writes| !writes.is_empty())).await.unwrap();

    let frames = (0..100).map(|byte| PacketOut { out_port: port(1), payload: vec![byte; 60] });
    for frame in frames.clone() {
        writer.packet_out(frame).await.unwrap();
    }
    soon(rig.device.sent.subscribe().wait_for(|sent| sent.len() == 100)).await.unwrap();
    assert!(rig.device.sent.borrow().iter().cloned().eq(frames));
    rig.server.publish(packet(1)).unwrap();
    assert_eq!(soon(events.next()).await.unwrap(), packet(1));
    soon(rig.client.counters()).await.unwrap();

    drop(brake);
    writing.await.unwrap().unwrap();
}

#[tokio::test]
async fn a_bad_packet_comes_back_with_an_error() {
    let rig = Rig::new().await;
    let mut stream = Stream::open(&rig).await;
    let cases: [(&[(u32, u32)], _); 5] = [
        (&[(1, 1)], Code::PermissionDenied),
        (&[], Code::InvalidArgument),
        (&[(1, 1), (2, 1)], Code::InvalidArgument),
        (&[(1, 1 << 16)], Code::InvalidArgument),
        (&[(1, u32::from(PORTS) + 1)], Code::InvalidArgument),
    ];
    for (metadata, code) in cases {
        let field =
            |&(metadata_id, value)| v1::PacketMetadata { metadata_id, value: to_bytes(value) };
        let metadata = metadata.iter().map(field).collect();
        let packet = v1::PacketOut { payload: vec![1; 60], metadata };
        stream.send(Message::Packet(packet.clone()));
        let Ok(News::Error(error)) = stream.next().await else { panic!("no error") };
        let echo = Details::PacketOut(v1::PacketOutError { packet_out: Some(packet) });
        assert_eq!((error.canonical_code.into(), error.details), (code, Some(echo)));
        stream.bid(Some(1)).await.unwrap();
    }
    assert_eq!(*rig.device.sent.borrow(), []);
}

#[tokio::test]
async fn link_reports_go_only_to_those_who_ask_and_even_in_a_flood() {
    let rig = Rig::new().await;
    let mut measured = LinkReport::new(port(0xfeff), true);
    (measured.delay, measured.speed_kbps, measured.sent_kbps) = (Some(Duration::ZERO), Some(7), 8);
    let links = Event::Links(vec![LinkReport::new(port(1), false), measured]);
    let (_, mut third_party) = rig.primary().await;
    assert_eq!(rig.server.publish(links.clone()), Err(Undelivered::NoController));

    let role = Role::CONTROLLER.with_links();
    let (_, mut events) = rig.client.acquire(role, Bid::Preempt).await.unwrap();
    rig.server.publish(links.clone()).unwrap();
    while rig.server.publish(packet(1)).is_ok() {}
    rig.server.publish(Event::Links(Vec::new())).unwrap();
    assert!(matches!(soon(third_party.next()).await.unwrap(), News::Packet(_)));
    assert_eq!(soon(events.next()).await.unwrap(), links);
    while soon(events.next()).await.unwrap() != Event::Links(Vec::new()) {}
}

#[tokio::test]
async fn a_submitted_frame_is_looked_up_or_refused_to_its_sender() {
    let rig = Rig::new().await;
    let (writer, mut events) = rig.controller().await;
    writer.submit(vec![1; 60]).await.unwrap();
    // The refusal of a packet-out is no event.
    writer.packet_out(PacketOut { out_port: port(PORTS + 1), payload: vec![2; 60] }).await.unwrap();
    writer.submit(Vec::new()).await.unwrap();
    let refusal = Event::Unsent(UpdateError::invalid("the frame is empty"));
    assert_eq!(soon(events.next()).await.unwrap(), refusal);
    assert_eq!(*rig.device.submitted.borrow(), [vec![1; 60]]);
}
