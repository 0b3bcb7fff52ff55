//! A connection to a P4Runtime server, and the calls that need no election.

use std::sync::Arc;
use std::time::Duration;

use tonic::Status;
use tonic::transport::{Channel, Endpoint};

use super::status::{MAX_TRAILER_BYTES, interpret};
use super::v1::get_forwarding_pipeline_config_request::ResponseType;
use super::v1::p4_runtime_client::P4RuntimeClient;
use super::v1::{self, Entity, ForwardingPipelineConfig};
use crate::{Error, ErrorKind, KEEPALIVE, MAX_MESSAGE_BYTES, WINDOW_BYTES};

/// How long a peer has to accept a connection, and to answer a call that asks no work of it.
pub(super) const PROMPT: Duration = Duration::from_secs(8);

/// How long a peer has to answer a call that may wait behind the largest write.
pub(super) const PATIENT: Duration = Duration::from_secs(120);

pub(super) type Stub = P4RuntimeClient<Channel>;

/// A connection to one device of a server. Clones share it.
#[derive(Clone, Debug)]
pub struct Connection {
    address: Arc<str>,
    endpoint: Arc<Endpoint>,
    pub(super) device_id: u64,
    pub(super) stub: Stub,
}

impl Connection {
    /// Connects to `HOST:PORT`, or to `unix:PATH`, without TLS.
    pub async fn open(address: &str, device_id: u64) -> Result<Self, Error> {
        let endpoint =
            socket(address).or_else(|| ringway_transport::endpoint_in_the_clear(address));
        Self::open_with(address, device_id, endpoint).await
    }

    /// Connects with the process's credentials, and keeps checking that the peer is there. Servers
    /// built on gRPC's C++ library hang up on a client that does this.
    pub(crate) async fn open_with_pings(address: &str, device_id: u64) -> Result<Self, Error> {
        let pings =
            |to: Endpoint| to.http2_keep_alive_interval(KEEPALIVE).keep_alive_timeout(KEEPALIVE);
        let endpoint = socket(address).or_else(|| ringway_transport::endpoint(address));
        Self::open_with(address, device_id, endpoint.map(pings)).await
    }

    async fn open_with(
        address: &str,
        device_id: u64,
        endpoint: Option<Endpoint>,
    ) -> Result<Self, Error> {
        let error = |kind| Error { address: address.into(), kind };
        let endpoint = tune(endpoint.ok_or_else(|| error(ErrorKind::Address))?);
        let stub = dial(&endpoint).await.map_err(error)?;
        Ok(Self { address: address.into(), endpoint: endpoint.into(), device_id, stub })
    }

    /// The address that it was opened with.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// The version of P4Runtime that the server speaks.
    pub async fn api_version(&self) -> Result<String, Error> {
        let mut stub = self.stub.clone();
        let answer =
            self.call(PROMPT, stub.capabilities(v1::CapabilitiesRequest::default())).await?;
        Ok(answer.into_inner().p4runtime_api_version)
    }

    /// The device's P4Info and cookie. A server that has none answers with none, or refuses.
    pub async fn pipeline(&self) -> Result<Option<ForwardingPipelineConfig>, Error> {
        let request = v1::GetForwardingPipelineConfigRequest {
            device_id: self.device_id,
            response_type: ResponseType::P4infoAndCookie.into(),
        };
        let mut stub = self.stub.clone();
        Ok(self
            .call(PROMPT, stub.get_forwarding_pipeline_config(request))
            .await?
            .into_inner()
            .config)
    }

    /// The entities that `queries` select.
    pub async fn read(&self, queries: Vec<Entity>) -> Result<Vec<Entity>, Error> {
        self.read_as(queries, |entity| Ok(Some(entity))).await
    }

    /// Reads, and keeps only what `convert` makes of each entity as it arrives.
    pub(crate) async fn read_as<T>(
        &self,
        entities: Vec<Entity>,
        convert: impl Fn(Entity) -> Result<Option<T>, ErrorKind>,
    ) -> Result<Vec<T>, Error> {
        let request = v1::ReadRequest { device_id: self.device_id, entities, role: String::new() };
        let mut stream = self.call(PATIENT, self.stub.clone().read(request)).await?.into_inner();
        let mut found = Vec::new();
        while let Some(response) = self.call(PATIENT, stream.message()).await? {
            for entity in response.entities {
                found.extend(convert(entity).map_err(|kind| self.error(kind))?);
            }
        }
        Ok(found)
    }

    /// A stub on a new connection to the same server.
    pub(super) async fn redial(&self) -> Result<Stub, Error> {
        dial(&self.endpoint).await.map_err(|kind| self.error(kind))
    }

    pub(super) async fn call<T>(
        &self,
        deadline: Duration,
        call: impl Future<Output = Result<T, Status>>,
    ) -> Result<T, Error> {
        match tokio::time::timeout(deadline, call).await {
            Ok(answer) => answer.map_err(|status| self.error(interpret(&status))),
            Err(_) => Err(self.error(ErrorKind::Timeout(deadline))),
        }
    }

    pub(crate) fn error(&self, kind: ErrorKind) -> Error {
        Error { address: self.address().into(), kind }
    }
}

fn socket(address: &str) -> Option<Endpoint> {
    Endpoint::from_shared(address.to_owned()).ok().filter(|_| address.starts_with("unix:"))
}

fn tune(endpoint: Endpoint) -> Endpoint {
    endpoint
        .tcp_nodelay(true)
        .http2_max_header_list_size(MAX_TRAILER_BYTES)
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(2 * WINDOW_BYTES)
}

async fn dial(endpoint: &Endpoint) -> Result<Stub, ErrorKind> {
    match tokio::time::timeout(PROMPT, endpoint.connect()).await {
        Ok(Ok(channel)) => Ok(Stub::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES)),
        Ok(Err(error)) => Err(ErrorKind::Unreachable(ringway_transport::explain(&error))),
        Err(_) => Err(ErrorKind::Unreachable(format!("no answer in {} s", PROMPT.as_secs()))),
    }
}
