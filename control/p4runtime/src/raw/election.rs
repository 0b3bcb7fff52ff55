//! How a client becomes the primary for a role.

use std::borrow::Cow;

use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};
use tokio_stream::wrappers::ReceiverStream;
use tonic::metadata::MetadataValue;
use tonic::{Code, Request, Streaming};

use super::connection::{PATIENT, PROMPT, Stub};
use super::status::interpret;
use super::v1::{self, MasterArbitrationUpdate, StreamMessageRequest, StreamMessageResponse};
use super::{Connection, Incoming, Primary};
use crate::extension::{self, NO_EVENTS, WANTS_LINKS};
use crate::{Error, ErrorKind};

/// The packets that may wait to be sent.
const OUTBOX: usize = 1024;

/// A role. Each has a primary of its own, so clients in different roles never depose each other.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Role {
    pub(super) name: Cow<'static, str>,
    events: bool,
    links: bool,
}

impl Role {
    /// The role of a client that names none.
    pub const DEFAULT: Self = Self::new("", true);
    /// Ringway's controller.
    pub const CONTROLLER: Self = Self::new("ringway-controller", true);
    /// `ringway flows`, which is sent no packets and no idle notifications.
    pub const FLOWS: Self = Self::new("ringway-flows", false);

    const fn new(name: &'static str, events: bool) -> Self {
        Self { name: Cow::Borrowed(name), events, links: false }
    }

    /// Any other role.
    pub fn named(name: impl Into<String>) -> Self {
        Self { name: name.into().into(), ..Self::DEFAULT }
    }

    /// The same role, for a client that also wants [`Event::Links`](crate::Event::Links). An agent
    /// of the first release takes the role, and sends none.
    #[must_use]
    pub fn with_links(self) -> Self {
        Self { links: true, ..self }
    }

    fn encode(&self) -> Option<v1::Role> {
        let config = (!self.events).then(|| extension::pack(NO_EVENTS, Vec::new()));
        (!self.name.is_empty()).then(|| v1::Role { id: 0, config, name: self.name.to_string() })
    }
}

/// How to choose an election id. It is always below 2^64, which leaves room to be outbid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bid {
    /// One above the highest so far, which deposes the primary if there is one.
    Preempt,
    /// The highest so far, once nobody holds it. Waits up to two minutes, and deposes nobody.
    Wait,
    /// This one, or fail.
    Exactly(u64),
}

/// An open stream channel.
pub(super) struct Channel {
    pub(super) sender: mpsc::Sender<StreamMessageRequest>,
    pub(super) receiver: Streaming<StreamMessageResponse>,
}

struct Election<'a> {
    connection: &'a Connection,
    role: &'a Role,
    bid: Bid,
    deadline: Instant,
    /// The highest id that the server has told of.
    highest: u128,
}

impl Connection {
    /// Becomes the primary for `role`, until both results are dropped or another client wins.
    pub async fn arbitrate(&self, role: &Role, bid: Bid) -> Result<(Primary, Incoming), Error> {
        // On a connection of its own, a packet never queues behind the bytes of a batch.
        let mut stub = self.redial().await?;
        let deadline = Instant::now() + PATIENT;
        let mut election = Election { connection: self, role, bid, deadline, highest: 0 };
        let mut bid_made = false;
        loop {
            match election.run(&mut stub, &mut bid_made).await {
                Ok((id, channel)) => return Ok(Primary::new(self.clone(), role, id, channel)),
                // A rival made the same bid first, and the server has closed the stream.
                Err(Error { kind: ErrorKind::Refused(error), .. })
                    if error.code == Code::InvalidArgument
                        && std::mem::take(&mut bid_made)
                        && Instant::now() < deadline =>
                {
                    tokio::time::sleep(std::time::Duration::from_millis(2)).await;
                }
                Err(error) => return Err(error),
            }
        }
    }
}

impl Election<'_> {
    /// Opens a stream, and bids on it until it wins. Says whether it made a bid of its own choice.
    async fn run(&mut self, stub: &mut Stub, bid_made: &mut bool) -> Result<(u64, Channel), Error> {
        // Without an id, a client is told how the election stands and changes nothing.
        let mut id = if let Bid::Exactly(id) = self.bid { Some(id) } else { None };
        let (sender, requests) = mpsc::channel(OUTBOX);
        self.announce(&sender, id).await;
        let mut request = Request::new(ReceiverStream::new(requests));
        if self.role.links {
            request.metadata_mut().insert(WANTS_LINKS, MetadataValue::from_static("1"));
        }
        let opening = stub.stream_channel(request);
        let mut receiver = self.connection.call(PROMPT, opening).await?.into_inner();
        loop {
            let code = self.next_standing(&mut receiver).await?;
            match id {
                Some(id) if code == Code::Ok && self.highest == id.into() => {
                    return Ok((id, Channel { sender, receiver }));
                }
                _ => {}
            }
            let wanted = match self.bid {
                Bid::Exactly(_) => None,
                Bid::Wait if code == Code::AlreadyExists => continue,
                Bid::Wait => u64::try_from(self.highest.max(1)).ok(),
                Bid::Preempt => u64::try_from(self.highest).ok().and_then(|id| id.checked_add(1)),
            };
            let wanted = wanted.ok_or_else(|| self.lost())?;
            // Anything else is old news, and the answer to the last bid is yet to come.
            if Some(wanted) > id {
                id = Some(wanted);
                *bid_made = true;
                self.announce(&sender, id).await;
            }
        }
    }

    async fn announce(&self, sender: &mpsc::Sender<StreamMessageRequest>, id: Option<u64>) {
        let update = v1::stream_message_request::Update::Arbitration(MasterArbitrationUpdate {
            device_id: self.connection.device_id,
            role: self.role.encode(),
            election_id: id.map(|id| u128::from(id).into()),
            status: None,
        });
        // If the stream has closed, its other half says why.
        let _ = sender.send(StreamMessageRequest { update: Some(update) }).await;
    }

    async fn next_standing(
        &mut self,
        receiver: &mut Streaming<StreamMessageResponse>,
    ) -> Result<Code, Error> {
        loop {
            let message = timeout_at(self.deadline, receiver.message()).await;
            let update = received(self.connection, message.map_err(|_| self.lost())?)?;
            if let Some(v1::stream_message_response::Update::Arbitration(standing)) = update {
                self.highest = standing.election_id.map_or(0, u128::from);
                return Ok(standing.status.unwrap_or_default().code.into());
            }
        }
    }

    fn lost(&self) -> Error {
        self.connection.error(ErrorKind::NotPrimary(self.highest))
    }
}

/// What came down a stream, taking its end for an error.
pub(super) fn received(
    connection: &Connection,
    message: Result<Option<StreamMessageResponse>, tonic::Status>,
) -> Result<Option<v1::stream_message_response::Update>, Error> {
    match message {
        Ok(Some(message)) => Ok(message.update),
        Ok(None) => Err(closed(connection)),
        Err(status) => Err(connection.error(interpret(&status))),
    }
}

pub(super) fn closed(connection: &Connection) -> Error {
    connection.error(ErrorKind::Lost("the switch closed the stream".into()))
}
