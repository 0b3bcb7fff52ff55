//! The gRPC face of updates.

use std::sync::Arc;

use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Request, Response, Status};

use super::error::Error;
use super::generated::policies_server::{Policies, PoliciesServer};
use super::generated::{DescribeRequest, Description, Event};
use super::job;
use super::{ApplyRequest, MAX_MESSAGE_BYTES, News};
use crate::Shared;

pub(crate) struct Service {
    shared: Arc<Shared>,
}

pub(crate) fn server(shared: Arc<Shared>) -> PoliciesServer<Service> {
    PoliciesServer::new(Service { shared }).max_decoding_message_size(MAX_MESSAGE_BYTES)
}

/// The way to a client, who may have gone. It never holds an update up: what a silent client leaves
/// unread is a few events for each step of the plan.
#[derive(Clone)]
pub(super) struct Listener(mpsc::UnboundedSender<Result<Event, Status>>);

impl Listener {
    /// For what the controller does unasked.
    pub(super) fn nobody() -> Self {
        Self(mpsc::unbounded_channel().0)
    }

    pub(super) fn tell(&self, news: News) {
        let _ = self.0.send(Ok(Event { news: Some(news) }));
    }

    pub(super) fn note(&self, text: String) {
        tracing::info!("update: {text}");
        self.tell(News::Note(text));
    }

    pub(super) async fn gone(&self) {
        self.0.closed().await;
    }
}

#[tonic::async_trait]
impl Policies for Service {
    type ApplyStream = UnboundedReceiverStream<Result<Event, Status>>;

    async fn describe(&self, _: Request<DescribeRequest>) -> Result<Response<Description>, Status> {
        Ok(Response::new(Description { topology: self.shared.topology.to_json() }))
    }

    async fn apply(
        &self,
        request: Request<ApplyRequest>,
    ) -> Result<Response<Self::ApplyStream>, Status> {
        let (sender, events) = mpsc::unbounded_channel();
        let (shared, listener) = (self.shared.clone(), Listener(sender));
        tokio::spawn(async move {
            let result = tokio::select! {
                biased;
                () = shared.memory.deposed() => Err(Error::Deposed),
                result = job::run(&shared, request.into_inner(), &listener) => result,
            };
            match result {
                Ok(done) => listener.tell(News::Done(done)),
                Err(error) => {
                    tracing::warn!("update: {error}");
                    let _ = listener.0.send(Err(error.into()));
                }
            }
        });
        Ok(Response::new(UnboundedReceiverStream::new(events)))
    }
}
