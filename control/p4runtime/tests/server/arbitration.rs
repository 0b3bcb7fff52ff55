//! Elections: as the specification has them, and as Ringway's own clients use them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use ringway_p4runtime::Atomicity::ContinueOnError;
use ringway_p4runtime::raw::v1::stream_message_request::Update as Message;
use ringway_p4runtime::raw::v1::stream_message_response::Update as News;
use ringway_p4runtime::raw::v1::{self, MasterArbitrationUpdate};
use ringway_p4runtime::{Bid, Code, ErrorKind, Role, Update};
use ringway_testkit::rules;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Streaming;

use crate::rig::*;

/// A bare stream channel.
pub(crate) struct Stream {
    sender: mpsc::UnboundedSender<v1::StreamMessageRequest>,
    receiver: Streaming<v1::StreamMessageResponse>,
}

impl Stream {
    pub(crate) async fn open(rig: &Rig) -> Self {
        let (sender, requests) = mpsc::unbounded_channel();
        let requests = UnboundedReceiverStream::new(requests);
        let receiver = rig.stub(8192).await.stream_channel(requests).await.unwrap().into_inner();
        Self { sender, receiver }
    }

    pub(crate) fn send(&self, message: Message) {
        self.sender.send(v1::StreamMessageRequest { update: Some(message) }).unwrap();
    }

    /// The next message, or the code that the stream ends with.
    pub(crate) async fn next(&mut self) -> Result<News, Code> {
        let message = soon(self.receiver.message()).await.map_err(|status| status.code())?;
        message.and_then(|message| message.update).ok_or(Code::Ok)
    }

    async fn standing(&mut self) -> Result<(Code, Option<u128>), Code> {
        let News::Arbitration(update) = self.next().await? else { panic!("not an arbitration") };
        Ok((update.status.unwrap().code.into(), update.election_id.map(Into::into)))
    }

    async fn ask(&mut self, update: MasterArbitrationUpdate) -> Result<(Code, Option<u128>), Code> {
        self.send(Message::Arbitration(update));
        self.standing().await
    }

    pub(crate) async fn bid(&mut self, id: Option<u128>) -> Result<(Code, Option<u128>), Code> {
        self.ask(update("", id)).await
    }
}

fn update(role: &str, id: Option<u128>) -> MasterArbitrationUpdate {
    let role = Some(v1::Role { name: role.into(), ..Default::default() });
    MasterArbitrationUpdate { device_id: 1, role, election_id: id.map(Into::into), status: None }
}

async fn write_as(rig: &Rig, device_id: u64, role: &str, id: Option<u128>) -> Code {
    let (role, election_id) = (role.into(), id.map(Into::into));
    let request = v1::WriteRequest { device_id, role, election_id, ..Default::default() };
    rig.stub(8192).await.write(request).await.map_or_else(|status| status.code(), |_| Code::Ok)
}

#[tokio::test]
async fn the_highest_id_ever_seen_is_the_primary() {
    let rig = Rig::new().await;
    let (mut first, mut second) = (Stream::open(&rig).await, Stream::open(&rig).await);
    assert_eq!(first.bid(None).await, Ok((Code::NotFound, None)));
    assert_eq!(write_as(&rig, 1, "", None).await, Code::PermissionDenied);
    assert_eq!(first.bid(Some(5)).await, Ok((Code::Ok, Some(5))));
    assert_eq!(second.bid(Some(4)).await, Ok((Code::AlreadyExists, Some(5))));
    assert_eq!(write_as(&rig, 1, "", Some(4)).await, Code::PermissionDenied);
    assert_eq!(write_as(&rig, 1, "", Some(5)).await, Code::Ok);

    let high = Some(1 << 64);
    assert_eq!(second.bid(high).await, Ok((Code::Ok, high)));
    assert_eq!(first.standing().await, Ok((Code::AlreadyExists, high)));
    assert_eq!(write_as(&rig, 1, "", Some(5)).await, Code::PermissionDenied);

    // No backup is promoted unasked.
    drop(second);
    assert_eq!(first.standing().await, Ok((Code::NotFound, high)));
    assert_eq!(write_as(&rig, 1, "", high).await, Code::PermissionDenied);
    assert_eq!(first.bid(high).await, Ok((Code::Ok, high)));

    // A primary can step down.
    assert_eq!(first.bid(Some(1)).await, Ok((Code::NotFound, high)));
}

#[tokio::test]
async fn a_bad_update_ends_its_stream() {
    let rig = Rig::new().await;
    let mut primary = Stream::open(&rig).await;
    assert_eq!(primary.bid(Some(0)).await, Ok((Code::Ok, Some(0))));
    let other_device = || MasterArbitrationUpdate { device_id: 2, ..update("", None) };
    let mut configured = update("limited", Some(1));
    let config = prost_types::Any { type_url: "x/stratum.P4RoleConfig".into(), value: Vec::new() };
    configured.role.as_mut().unwrap().config = Some(config);
    for (joined, update, code) in [
        (false, other_device(), Code::NotFound),
        (false, update("", Some(0)), Code::InvalidArgument),
        (false, configured, Code::InvalidArgument),
        (true, update("", Some(0)), Code::InvalidArgument),
        (true, other_device(), Code::FailedPrecondition),
        (true, update("other", None), Code::FailedPrecondition),
    ] {
        let mut stream = Stream::open(&rig).await;
        if joined {
            stream.bid(None).await.unwrap();
        }
        assert_eq!(stream.ask(update).await, Err(code));
    }
    assert_eq!(write_as(&rig, 1, "", Some(0)).await, Code::Ok);
    assert_eq!(write_as(&rig, 2, "", Some(0)).await, Code::NotFound);
    assert_eq!(write_as(&rig, 1, "unknown", Some(0)).await, Code::NotFound);
}

#[tokio::test]
async fn a_client_that_stops_sending_is_let_go() {
    let mut stream = Stream::open(&Rig::new().await).await;
    stream.bid(Some(1)).await.unwrap();
    stream.sender = mpsc::unbounded_channel().0;
    assert_eq!(stream.next().await, Err(Code::Ok));
}

#[tokio::test]
async fn roles_do_not_depose_each_other() {
    let rig = Rig::new().await;
    let mut stranger = Stream::open(&rig).await;
    stranger.bid(Some(1)).await.unwrap();
    let (controller, _) = rig.controller().await;
    let (flows, _) = rig.client.acquire(Role::FLOWS, Bid::Wait).await.unwrap();
    controller.write([], ContinueOnError).await.unwrap();
    flows.write([], ContinueOnError).await.unwrap();
    assert_eq!(write_as(&rig, 1, "", Some(1)).await, Code::Ok);
}

#[tokio::test]
async fn a_controller_deposes_the_last_but_not_a_higher_bidder() {
    let rig = Rig::new().await;
    let (old, mut old_events) = rig.controller().await;
    let (new, _) = rig.controller().await;
    assert_eq!((old.election_id(), new.election_id()), (1, 2));
    assert!(matches!(soon(old_events.next()).await.unwrap_err().kind, ErrorKind::NotPrimary(2)));
    assert_eq!(refusal(old.write([], ContinueOnError).await), Code::PermissionDenied);

    let (role, high) = ("ringway-controller", Some(1 << 64));
    let mut stranger = Stream::open(&rig).await;
    assert_eq!(stranger.ask(update(role, high)).await, Ok((Code::Ok, high)));
    for bid in [Bid::Preempt, Bid::Exactly(9)] {
        let error = rig.client.acquire(Role::CONTROLLER, bid).await.unwrap_err();
        assert!(matches!(error.kind, ErrorKind::NotPrimary(id) if Some(id) == high), "{error}");
    }
    assert_eq!(write_as(&rig, 1, role, high).await, Code::Ok);
}

#[tokio::test(flavor = "multi_thread")]
async fn clients_that_wait_take_turns() {
    let rig = Rig::new().await;
    let holders = Arc::new(AtomicUsize::new(0));
    let mut clients = JoinSet::new();
    for priority in 0..24 {
        let (client, holders) = (rig.client.clone(), holders.clone());
        clients.spawn(async move {
            let (writer, _) = client.acquire(Role::FLOWS, Bid::Wait).await.unwrap();
            assert_eq!(holders.fetch_add(1, Ordering::SeqCst), 0);
            let rule = rules(&format!("priority={priority},actions=1"))[0];
            writer.write([Update::Insert(rule.into())], ContinueOnError).await.unwrap();
            holders.fetch_sub(1, Ordering::SeqCst);
        });
    }
    soon(clients.join_all()).await;
    assert_eq!(rig.device.len(), 24);
}

#[tokio::test]
async fn a_new_primary_sees_the_write_that_was_under_way() {
    let rig = Rig::new().await;
    let (old, _) = rig.controller().await;
    let brake = rig.device.brake.lock().await;
    let batch = [Update::Insert(rules("actions=1")[0].into())];
    let writing = tokio::spawn(async move { old.write(batch, ContinueOnError).await });
    soon(rig.device.writes.subscribe().wait_for(|writes| !writes.is_empty())).await.unwrap();
    let _new = rig.controller().await;
    let (seen, ()) = tokio::join!(rig.rules(), async { drop(brake) });
    assert_eq!(seen.len(), 1);
    writing.await.unwrap().unwrap();
}
