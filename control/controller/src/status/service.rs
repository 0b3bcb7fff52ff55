//! The controller's side of the status service.

use std::sync::Arc;

use ringway_topology::LinkId;
use tokio::sync::oneshot;
use tonic::{Request, Response, Status};

use super::generated::fabric_server::{Fabric, FabricServer};
use super::generated::{DescribeRequest, ForbidRequest};
use super::{Filter, Report, Reroute, report};
use crate::keeper::News;
use crate::{Error, Shared, find_switch, monitor};

pub(crate) struct Service(Arc<Shared>);

pub(crate) fn service(shared: Arc<Shared>) -> FabricServer<Service> {
    FabricServer::new(Service(shared))
}

#[tonic::async_trait]
impl Fabric for Service {
    type MonitorStream = monitor::Stream;

    async fn describe(&self, _: Request<DescribeRequest>) -> Result<Response<Report>, Status> {
        Ok(Response::new(report(&self.0)))
    }

    async fn forbid(&self, request: Request<ForbidRequest>) -> Result<Response<Reroute>, Status> {
        let ForbidRequest { a, b, forbidden } = request.into_inner();
        let links = self.between(a, b).map_err(invalid)?;
        let (waiting, done) = oneshot::channel();
        self.0.tell(News::Bar(links, forbidden, waiting));
        done.await.map(Response::new).map_err(|_| Status::unavailable("the controller is ending"))
    }

    async fn monitor(&self, request: Request<Filter>) -> Result<Response<monitor::Stream>, Status> {
        monitor::open(&self.0, request.get_ref()).await.map(Response::new).map_err(invalid)
    }
}

impl Service {
    fn between(&self, a: String, b: String) -> Result<Vec<LinkId>, Error> {
        let topology = &self.0.topology;
        let (from, to) = (find_switch(topology, &a)?, find_switch(topology, &b)?);
        let links = topology.neighbours(from).iter().filter(|link| link.peer.switch == to);
        let links: Vec<_> = links.map(|link| link.link).collect();
        if links.is_empty() { Err(Error::NoLink(a, b)) } else { Ok(links) }
    }
}

fn invalid(error: Error) -> Status {
    Status::invalid_argument(error.to_string())
}
