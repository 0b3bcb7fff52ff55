//! The controller's side of the status service.

use std::sync::Arc;
use std::time::Duration;

use ringway_topology::LinkId;
use tokio::sync::oneshot;
use tonic::{Request, Response, Status};

use super::generated::fabric_server::{Fabric, FabricServer};
use super::generated::{DescribeRequest, ForbidRequest};
use super::{Link, Loop, Report, Reroute};
use crate::gauges::Discard;
use crate::keeper::layout::Ring;
use crate::keeper::{News, View};
use crate::links::link_ids;
use crate::{Error, Shared, find_switch};

pub(crate) struct Service(Arc<Shared>);

pub(crate) fn service(shared: Arc<Shared>) -> FabricServer<Service> {
    FabricServer::new(Service(shared))
}

#[tonic::async_trait]
impl Fabric for Service {
    async fn describe(&self, _: Request<DescribeRequest>) -> Result<Response<Report>, Status> {
        let (shared, view) = (&self.0, self.0.view());
        let count = |(reason, _): &(Discard, &str)| shared.gauges.discarded(*reason);
        Ok(Response::new(Report {
            settled: view.is_settled,
            answer_ms: view.tuning.typical().map(millis),
            hold_ms: view.tuning.hold().as_millis() as u32,
            max_loop_length: view.tuning.max_len() as u32,
            loops: view.layout.rings.iter().map(|ring| self.ring(&view, ring)).collect(),
            links: link_ids(&shared.topology).map(|link| self.link(&view, link)).collect(),
            discarded: Discard::ALL.iter().map(|it| (it.1.into(), count(it))).collect(),
            dropped: Discard::ALL.iter().filter(|it| it.0.is_loss()).map(count).sum(),
            late_writes: shared.writes.late(),
            last_reroute: *shared.last_reroute.lock(),
        }))
    }

    async fn forbid(&self, request: Request<ForbidRequest>) -> Result<Response<Reroute>, Status> {
        let ForbidRequest { a, b, forbidden } = request.into_inner();
        let links = self.between(a, b).map_err(|it| Status::invalid_argument(it.to_string()))?;
        let (waiting, done) = oneshot::channel();
        self.0.tell(News::Bar(links, forbidden, waiting));
        done.await.map(Response::new).map_err(|_| Status::unavailable("the controller is ending"))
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

    fn ring(&self, view: &View, ring: &Ring) -> Loop {
        let delay = ring.links.iter().map(|&link| view.links.get(link).delay()).sum::<Option<_>>();
        Loop {
            id: ring.id.0.into(),
            path: ring
                .hops
                .iter()
                .map(|it| self.0.topology.switch(it.switch).name.clone())
                .collect(),
            r#virtual: ring.is_virtual,
            pace_mbps: view.loop_kbps.get(&ring.id).copied().map_or(0.0, mbps),
            delay_ms: delay.map(millis),
        }
    }

    fn link(&self, view: &View, id: LinkId) -> Link {
        let (ends, known) = (self.0.topology.link(id), view.links.get(id));
        Link {
            a: self.0.name(ends.a),
            b: self.0.name(ends.b),
            state: view.forbidden.state(id).into(),
            delay_ms: known.delay().map(millis),
            speed_mbps: known.speed_kbps().map(mbps),
            load: known.load(),
        }
    }
}

fn millis(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

fn mbps(kbps: u64) -> f64 {
    kbps as f64 / 1e3
}
