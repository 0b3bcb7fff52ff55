//! What a client can do once it has won an election.

use std::sync::Arc;
use std::time::Duration;

use prost::Message;
use prost::bytes::{Bytes, BytesMut};
use tokio::sync::{Mutex, mpsc};
use tonic::metadata::MetadataValue;
use tonic::{Code, Request, Streaming};

use super::connection::PATIENT;
use super::election::{Channel, closed, received};
use super::v1::set_forwarding_pipeline_config_request::Action;
use super::v1::stream_message_response::Update as News;
use super::v1::{self, StreamMessageRequest, StreamMessageResponse, write_request};
use super::{Connection, Role};
use crate::{Atomicity, Error, ErrorKind, MAX_BATCH, UpdateError};

/// What each update adds to the deadline of its write.
const PER_UPDATE: Duration = Duration::from_millis(1);

/// Both halves of a stream. Dropping either would end it, so whoever uses one keeps both.
#[derive(Debug)]
struct Session {
    connection: Connection,
    role: String,
    election_id: u64,
    sender: mpsc::Sender<StreamMessageRequest>,
    receiver: Mutex<Streaming<StreamMessageResponse>>,
}

/// The right to change a device. Clones share it.
#[derive(Clone, Debug)]
pub struct Primary(Arc<Session>);

/// What a device sends to its [`Primary`].
#[derive(Debug)]
pub struct Incoming(Arc<Session>);

impl Primary {
    pub(super) fn new(
        connection: Connection,
        role: &Role,
        election_id: u64,
        Channel { sender, receiver }: Channel,
    ) -> (Self, Incoming) {
        let (role, receiver) = (role.name.to_string(), receiver.into());
        let session = Arc::new(Session { connection, role, election_id, sender, receiver });
        (Self(session.clone()), Incoming(session))
    }

    /// The connection, for reading.
    pub fn connection(&self) -> &Connection {
        &self.0.connection
    }

    /// The id that won.
    pub fn election_id(&self) -> u64 {
        self.0.election_id
    }

    /// Verifies, saves or commits a pipeline.
    pub async fn set_pipeline(
        &self,
        action: Action,
        config: Option<v1::ForwardingPipelineConfig>,
    ) -> Result<(), Error> {
        let Session { connection, role, election_id, .. } = &*self.0;
        let request = v1::SetForwardingPipelineConfigRequest {
            device_id: connection.device_id,
            role_id: 0,
            role: role.clone(),
            election_id: Some(u128::from(*election_id).into()),
            action: action.into(),
            config,
        };
        let mut stub = connection.stub.clone();
        connection.call(PATIENT, stub.set_forwarding_pipeline_config(request)).await.map(drop)
    }

    /// Writes one batch. [`Error::failures`] names the updates that failed.
    ///
    /// Many servers take at most 4 MB at once, and any may reorder a batch.
    pub async fn write(
        &self,
        updates: impl IntoIterator<Item = v1::Update>,
        atomicity: Atomicity,
    ) -> Result<(), Error> {
        self.write_encoded(Self::encode(updates), atomicity, &[]).await
    }

    /// Encodes a batch, stopping once it is known to be too long.
    pub(crate) fn encode(updates: impl IntoIterator<Item = v1::Update>) -> Vec<Bytes> {
        const BLOCK_BYTES: usize = 64 << 10;
        let mut block = BytesMut::new();
        let encode = |update: v1::Update| {
            if block.capacity() < 1024 {
                block = BytesMut::with_capacity(BLOCK_BYTES);
            }
            update.encode_raw(&mut block);
            block.split().freeze()
        };
        updates.into_iter().take(MAX_BATCH + 1).map(encode).collect()
    }

    pub(crate) async fn write_encoded(
        &self,
        updates: Vec<Bytes>,
        atomicity: Atomicity,
        headers: &[&'static str],
    ) -> Result<(), Error> {
        let Session { connection, role, election_id, .. } = &*self.0;
        UpdateError::check_batch(updates.len())
            .map_err(|error| connection.error(ErrorKind::Refused(error)))?;
        let deadline = PATIENT + PER_UPDATE * updates.len() as u32;
        let atomicity = match atomicity {
            Atomicity::ContinueOnError => write_request::Atomicity::ContinueOnError,
            Atomicity::RollbackOnError => write_request::Atomicity::RollbackOnError,
            Atomicity::DataplaneAtomic => write_request::Atomicity::DataplaneAtomic,
        };
        let mut request = Request::new(v1::WriteRequest {
            device_id: connection.device_id,
            role_id: 0,
            role: role.clone(),
            election_id: Some(u128::from(*election_id).into()),
            updates,
            atomicity: atomicity.into(),
        });
        for &header in headers {
            request.metadata_mut().insert(header, MetadataValue::from_static("1"));
        }
        connection.call(deadline, connection.stub.clone().write(request)).await.map(drop)
    }

    /// Queues a packet for the device to send.
    pub async fn packet_out(&self, packet: v1::PacketOut) -> Result<(), Error> {
        let update = Some(v1::stream_message_request::Update::Packet(packet));
        let sent = self.0.sender.send(StreamMessageRequest { update }).await;
        sent.map_err(|_| closed(self.connection()))
    }
}

impl Incoming {
    /// The next message that is not about the election. It is safe to cancel.
    ///
    /// An error means that this client is no longer the primary, and must arbitrate again.
    pub async fn next(&mut self) -> Result<News, Error> {
        let Session { connection, receiver, .. } = &*self.0;
        let mut receiver = receiver.lock().await;
        loop {
            match received(connection, receiver.message().await)? {
                Some(News::Arbitration(standing))
                    if standing.status.as_ref().is_some_and(|it| it.code != Code::Ok as i32) =>
                {
                    let winner = standing.election_id.map_or(0, u128::from);
                    return Err(connection.error(ErrorKind::NotPrimary(winner)));
                }
                Some(News::Arbitration(_)) | None => {}
                Some(news) => return Ok(news),
            }
        }
    }

    pub(crate) fn connection(&self) -> &Connection {
        &self.0.connection
    }
}
