//! The six calls of the service, each handed to the module that does its work.

use std::sync::Arc;

use tonic::{Request, Response, Status, Streaming};

use super::{Shared, check_device, pipeline, read, stream, write};
use crate::raw::v1;
use crate::raw::v1::p4_runtime_server::P4Runtime;

const API_VERSION: &str = "1.4.1";

type Answer<T> = Result<Response<T>, Status>;

pub(super) struct Service(pub(super) Arc<Shared>);

#[tonic::async_trait]
impl P4Runtime for Service {
    type ReadStream = read::Responses;
    type StreamChannelStream = stream::Responses;

    async fn capabilities(
        &self,
        request: Request<v1::CapabilitiesRequest>,
    ) -> Answer<v1::CapabilitiesResponse> {
        match request.get_ref().device_id {
            0 => {}
            id => check_device(id)?,
        }
        Ok(v1::CapabilitiesResponse { p4runtime_api_version: API_VERSION.into() }.into())
    }

    async fn get_forwarding_pipeline_config(
        &self,
        request: Request<v1::GetForwardingPipelineConfigRequest>,
    ) -> Answer<v1::GetForwardingPipelineConfigResponse> {
        let config = Some(pipeline::get(&self.0, request.get_ref())?);
        Ok(v1::GetForwardingPipelineConfigResponse { config }.into())
    }

    async fn set_forwarding_pipeline_config(
        &self,
        request: Request<v1::SetForwardingPipelineConfigRequest>,
    ) -> Answer<v1::SetForwardingPipelineConfigResponse> {
        let request = request.into_inner();
        self.0.blocking(&self.0.writes, |shared| pipeline::set(shared, request)).await??;
        Ok(v1::SetForwardingPipelineConfigResponse {}.into())
    }

    async fn read(&self, request: Request<v1::ReadRequest>) -> Answer<Self::ReadStream> {
        let request = request.into_inner();
        let lane = if read::needs_tables(&request) { &self.0.reads } else { &self.0.counters };
        Ok(self.0.blocking(lane, |shared| read::read(shared, request)).await??.into())
    }

    async fn write(&self, request: Request<v1::WriteRequest>) -> Answer<v1::WriteResponse> {
        self.0.blocking(&self.0.writes, |shared| write::write(shared, request)).await??;
        Ok(v1::WriteResponse {}.into())
    }

    async fn stream_channel(
        &self,
        request: Request<Streaming<v1::StreamMessageRequest>>,
    ) -> Answer<Self::StreamChannelStream> {
        Ok(stream::open(self.0.clone(), request).into())
    }
}
