//! One client's stream channel: its bids and its packets.

use std::sync::Arc;

use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::codegen::BoxStream;
use tonic::{Code, Request, Status, Streaming};

use super::Shared;
use super::arbiter::{Member, Outbox};
use crate::UpdateError;
use crate::codec::packet;
use crate::extension::WANTS_LINKS;
use crate::raw::v1::stream_error::Details;
use crate::raw::v1::stream_message_request::Update as Message;
use crate::raw::v1::stream_message_response::Update as News;
use crate::raw::v1::{self, StreamMessageRequest, StreamMessageResponse};

/// The longest frame that is sent back in an error.
const MAX_FRAME_BYTES: usize = u16::MAX as usize;

pub(super) type Responses = BoxStream<StreamMessageResponse>;

pub(super) fn open(
    shared: Arc<Shared>,
    call: Request<Streaming<StreamMessageRequest>>,
) -> Responses {
    let (outbox, queue) = Outbox::new(call.metadata().contains_key(WANTS_LINKS));
    tokio::spawn(Session { shared, outbox, member: None }.run(call.into_inner()));
    let wrap = |news: Box<News>| StreamMessageResponse { update: Some(*news) };
    Box::pin(ReceiverStream::new(queue).map(move |news| news.map(wrap)))
}

struct Session {
    shared: Arc<Shared>,
    outbox: Outbox,
    member: Option<Member>,
}

impl Session {
    async fn run(mut self, mut requests: Streaming<StreamMessageRequest>) {
        loop {
            let request = tokio::select! {
                biased;
                request = requests.message() => request,
                () = self.outbox.closed() => return,
            };
            let handled = match request {
                Ok(Some(request)) => self.handle(request.update).await,
                Ok(None) => return,
                Err(status) => Err(status),
            };
            if let Err(status) = handled {
                // The client may act on the error at once, so its id is freed first.
                self.leave();
                return self.outbox.fail(status);
            }
        }
    }

    async fn handle(&mut self, message: Option<Message>) -> Result<(), Status> {
        let other = || Details::Other(v1::StreamOtherError::default());
        let (error, details) = match message {
            Some(Message::Arbitration(update)) => {
                let mut arbiter = self.shared.arbiter.lock();
                self.member =
                    Some(arbiter.arbitrate(self.member.as_ref(), update, &self.outbox)?);
                return Ok(());
            }
            Some(Message::Packet(packet)) => {
                let Err(error) = self.send(&packet).await else { return Ok(()) };
                let packet_out = Some(packet).filter(|it| it.payload.len() <= MAX_FRAME_BYTES);
                (error, Details::PacketOut(v1::PacketOutError { packet_out }))
            }
            Some(Message::DigestAck(ack)) => (
                UpdateError::invalid("the pipeline has no digests"),
                Details::DigestListAck(v1::DigestListAckError { digest_list_ack: Some(ack) }),
            ),
            Some(Message::Other(_)) => (UpdateError::unimplemented("other messages"), other()),
            None => (UpdateError::invalid("the message is empty"), other()),
        };
        self.outbox.offer(News::Error(v1::StreamError {
            canonical_code: error.code.into(),
            message: error.message,
            details: Some(details),
            ..Default::default()
        }));
        Ok(())
    }

    async fn send(&self, packet: &v1::PacketOut) -> Result<(), UpdateError> {
        if !self.member.as_ref().is_some_and(|it| self.shared.arbiter.lock().is_primary(it)) {
            return Err(UpdateError::new(
                Code::PermissionDenied,
                "only a primary may send packets",
            ));
        }
        let lane = &self.shared.packets;
        let sent = if packet::is_submitted(packet) {
            let frame = packet.payload.clone();
            self.shared.blocking(lane, |shared| shared.device.submit(frame)).await
        } else {
            let packet = packet::decode_out(packet)?;
            self.shared.blocking(lane, |shared| shared.device.packet_out(packet)).await
        };
        sent.map_err(|status| UpdateError::internal(status.message()))?
    }

    fn leave(&mut self) {
        if let Some(member) = self.member.take() {
            self.shared.arbiter.lock().leave(&member);
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.leave();
    }
}
