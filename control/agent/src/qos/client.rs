//! The caller's side of the guarantee service.

use std::time::Duration;

use ringway_p4runtime::{Error, ErrorKind, UpdateError};
use tonic::transport::Channel;
use tonic::{Response, Status};

use super::generated::qos_client::QosClient;
use super::{Guarantee, ListRequest, Listing, Request};

/// How long an agent has to answer. A call may wait behind the largest write.
const PATIENCE: Duration = Duration::from_secs(120);

/// A connection to one agent's guarantees.
#[derive(Clone, Debug)]
pub struct Client {
    address: String,
    stub: QosClient<Channel>,
}

impl Client {
    /// Connects to `HOST:PORT`.
    pub async fn connect(address: &str) -> Result<Self, Error> {
        // This says, within seconds, what is wrong if no agent answers there.
        ringway_p4runtime::Client::connect(address).await?;
        Self::connect_lazily(address)
    }

    /// Connects at the first call, on the current runtime. It is for an agent that is known to answer.
    pub fn connect_lazily(address: &str) -> Result<Self, Error> {
        let endpoint = ringway_transport::endpoint(address)
            .ok_or_else(|| Error { address: address.into(), kind: ErrorKind::Address })?;
        let stub = QosClient::new(endpoint.timeout(PATIENCE).connect_lazy());
        Ok(Self { address: address.into(), stub })
    }

    /// Gives a table that has no guarantee one.
    pub async fn create(&mut self, request: Request) -> Result<Guarantee, Error> {
        answer(&self.address, self.stub.create(request).await)
    }

    /// Changes those parts of a table's guarantee that `request` has.
    pub async fn modify(&mut self, request: Request) -> Result<Guarantee, Error> {
        answer(&self.address, self.stub.modify(request).await)
    }

    /// Ends a table's guarantee, and returns it.
    pub async fn delete(&mut self, request: Request) -> Result<Guarantee, Error> {
        answer(&self.address, self.stub.delete(request).await)
    }

    /// What a guarantee would come to.
    pub async fn overheads(&mut self, request: Request) -> Result<Guarantee, Error> {
        answer(&self.address, self.stub.overheads(request).await)
    }

    /// How every table stands.
    pub async fn list(&mut self) -> Result<Listing, Error> {
        answer(&self.address, self.stub.list(ListRequest {}).await)
    }
}

fn answer<T>(address: &str, reply: Result<Response<T>, Status>) -> Result<T, Error> {
    reply.map(Response::into_inner).map_err(|status| Error {
        address: address.into(),
        kind: ErrorKind::Refused(UpdateError::new(status.code(), status.message())),
    })
}
