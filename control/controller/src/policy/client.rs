//! The caller's side of updates.

use std::time::Duration;

use ringway_input::Source;
use ringway_topology::Topology;
use tonic::transport::Channel;
use tonic::{Code, Status, Streaming};

use super::generated::policies_client::PoliciesClient;
use super::generated::{DescribeRequest, Event};
use super::{ApplyRequest, MAX_MESSAGE_BYTES, News};

/// How long a controller has to answer its first call, and a ping.
const PATIENCE: Duration = Duration::from_secs(20);

/// Why a call to the controller failed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ClientError {
    /// No controller answers there.
    #[error("no controller answers at {address}: {cause}")]
    Unreachable {
        /// What was tried.
        address: String,
        /// What came of it.
        cause: String,
    },
    /// The controller says why the update did not come to its end.
    #[error("{message}")]
    Refused {
        /// Where that leaves the fabric, as `proto/policy.proto` lists it.
        code: Code,
        /// The cause, and the way out.
        message: String,
    },
    /// The controller has gone, or the way to it.
    #[error(
        "the connection to the controller was lost ({0}); if it still runs, the update goes on"
    )]
    Lost(String),
}

impl From<Status> for ClientError {
    fn from(status: Status) -> Self {
        // Only a status that was made on this side has a source.
        match std::error::Error::source(&status) {
            Some(_) => Self::Lost(root_cause(&status)),
            None => Self::Refused { code: status.code(), message: status.message().into() },
        }
    }
}

fn root_cause(status: &Status) -> String {
    let cause = std::error::Error::source(status).map(ringway_transport::explain);
    cause.unwrap_or_else(|| status.code().description().into())
}

/// A connection to a controller.
#[derive(Clone, Debug)]
pub struct Client {
    stub: PoliciesClient<Channel>,
    topology: Topology,
}

impl Client {
    /// Connects to `HOST:PORT`, and checks that a controller answers there.
    pub async fn connect(address: &str) -> Result<Self, ClientError> {
        let unreachable = |cause| ClientError::Unreachable { address: address.into(), cause };
        let endpoint = ringway_transport::endpoint(address)
            .ok_or_else(|| unreachable("that is not HOST:PORT".into()))?
            .http2_keep_alive_interval(PATIENCE)
            .keep_alive_timeout(PATIENCE);
        let mut stub = PoliciesClient::new(endpoint.connect_lazy())
            .max_decoding_message_size(MAX_MESSAGE_BYTES);
        let answer = tokio::time::timeout(PATIENCE, stub.describe(DescribeRequest {})).await;
        let answer = answer.map_err(|_| unreachable("it is silent".into()))?;
        let explain = |status: Status| match root_cause(&status) {
            cause if cause.contains("refused") || cause.contains("--tls") => cause,
            cause => cause + ringway_transport::hung_up(),
        };
        let json = answer.map_err(explain).map_err(unreachable)?.into_inner().topology;
        let topology = Topology::parse(&Source::decode("its topology", json.as_bytes()));
        Ok(Self { stub, topology: topology.map_err(|it| unreachable(it.to_string()))? })
    }

    /// The controller's fabric.
    pub fn topology(&self) -> &Topology {
        &self.topology
    }

    /// Asks for an update. Dropping the result withdraws it only if nothing has been written yet.
    pub async fn apply(&mut self, request: ApplyRequest) -> Result<Events, ClientError> {
        Ok(Events(self.stub.apply(request).await?.into_inner()))
    }
}

/// The news of one update.
#[derive(Debug)]
pub struct Events(Streaming<Event>);

impl Events {
    /// The next news. None follows [`News::Done`] or an error.
    pub async fn next(&mut self) -> Result<News, ClientError> {
        loop {
            let event = self.0.message().await?;
            // A newer controller may have news of other kinds.
            if let Some(news) = event.ok_or(ClientError::Lost("it broke off".into()))?.news {
                return Ok(news);
            }
        }
    }
}
