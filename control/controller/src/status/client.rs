//! The caller's side of the status service.

use std::time::Duration;

use tonic::transport::Channel;
use tonic::{Code, Response, Status, Streaming};

use super::generated::fabric_client::FabricClient;
use super::generated::{DescribeRequest, ForbidRequest};
use super::{Event, Filter, Report, Reroute};
use crate::Error;

/// How long a controller has to answer. Rerouting waits for the slowest switch.
const PATIENCE: Duration = Duration::from_secs(120);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// While a call is open, a quiet controller is pinged this often, and given as long to answer.
const KEEPALIVE: Duration = Duration::from_secs(20);

/// The way to one controller.
#[derive(Clone, Debug)]
pub struct Client {
    address: String,
    stub: FabricClient<Channel>,
}

impl Client {
    /// Connects to `HOST:PORT`.
    pub async fn connect(address: &str) -> Result<Self, Error> {
        let unreachable = |_| Error::Unreachable(address.into());
        let endpoint = ringway_transport::endpoint(address)
            .ok_or_else(|| Error::Unreachable(address.into()))?;
        let endpoint = endpoint.timeout(PATIENCE).connect_timeout(CONNECT_TIMEOUT);
        let endpoint = endpoint.http2_keep_alive_interval(KEEPALIVE).keep_alive_timeout(KEEPALIVE);
        let stub = FabricClient::new(endpoint.connect().await.map_err(unreachable)?);
        Ok(Self { address: address.into(), stub: stub.max_decoding_message_size(usize::MAX) })
    }

    /// How the fabric stands.
    pub async fn describe(&mut self) -> Result<Report, Error> {
        let reply = self.stub.describe(DescribeRequest {}).await;
        self.answer(reply)
    }

    /// Treats every link between two switches as failed, or ends that, and returns once the flows
    /// have moved.
    pub async fn forbid(&mut self, a: &str, b: &str, forbidden: bool) -> Result<Reroute, Error> {
        let reply = self.stub.forbid(ForbidRequest { a: a.into(), b: b.into(), forbidden }).await;
        self.answer(reply)
    }

    /// The misses and drops that `filter` admits, from the moment that this returns.
    pub async fn monitor(&mut self, filter: Filter) -> Result<Events, Error> {
        let reply = self.stub.monitor(filter).await;
        Ok(Events { stream: self.answer(reply)?, address: self.address.clone() })
    }

    fn answer<T>(&self, reply: Result<Response<T>, Status>) -> Result<T, Error> {
        reply.map(Response::into_inner).map_err(|status| match status.code() {
            Code::InvalidArgument => Error::Refused(status.message().into()),
            Code::Unimplemented => Error::Refused(format!(
                "{} does not know this request; it is no leading controller, or an older Ringway",
                self.address
            )),
            _ => Error::Unreachable(self.address.clone()),
        })
    }
}

/// What a controller tells of misses and drops. Dropping this ends that.
#[derive(Debug)]
pub struct Events {
    stream: Streaming<Event>,
    address: String,
}

impl Events {
    /// The next event. Its kind is missing if only a newer Ringway knows it.
    pub async fn next(&mut self) -> Result<Event, Error> {
        self.stream.message().await.ok().flatten().ok_or_else(|| Error::Gone(self.address.clone()))
    }
}
