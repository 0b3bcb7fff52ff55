//! Programs and agents of the first release, whose P4Info is kept here as an agent of it sent it.

use std::time::Duration;

use ringway_flow::fabric::Proxy;
use ringway_p4runtime::Atomicity::ContinueOnError;
use ringway_p4runtime::raw::Message;
use ringway_p4runtime::raw::config::P4Info;
use ringway_p4runtime::raw::v1::p4_runtime_client::P4RuntimeClient;
use ringway_p4runtime::raw::v1::p4_runtime_server::{P4Runtime, P4RuntimeServer};
use ringway_p4runtime::raw::v1::set_forwarding_pipeline_config_request::Action;
use ringway_p4runtime::raw::v1::*;
use ringway_p4runtime::{Bid, Client, ErrorKind};
use ringway_testkit::rules;
use tokio_stream::StreamExt;
use tonic::transport::Channel;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};

use crate::rig::{Rig, listen};

fn config() -> Option<ForwardingPipelineConfig> {
    let p4info = P4Info::decode(&include_bytes!("first-release.p4info.bin")[..]).unwrap();
    Some(ForwardingPipelineConfig { p4info: Some(p4info), ..Default::default() })
}

/// Tells of the first release's pipeline, and leaves the rest to a server, without any header.
struct Agent(P4RuntimeClient<Channel>);

type Answer<T> = Result<Response<T>, Status>;

#[tonic::async_trait]
impl P4Runtime for Agent {
    type ReadStream = Streaming<ReadResponse>;
    type StreamChannelStream = Streaming<StreamMessageResponse>;

    async fn get_forwarding_pipeline_config(
        &self,
        _: Request<GetForwardingPipelineConfigRequest>,
    ) -> Answer<GetForwardingPipelineConfigResponse> {
        Ok(GetForwardingPipelineConfigResponse { config: config() }.into())
    }

    async fn set_forwarding_pipeline_config(
        &self,
        call: Request<SetForwardingPipelineConfigRequest>,
    ) -> Answer<SetForwardingPipelineConfigResponse> {
        self.0.clone().set_forwarding_pipeline_config(call.into_inner()).await
    }

    async fn capabilities(
        &self,
        call: Request<CapabilitiesRequest>,
    ) -> Answer<CapabilitiesResponse> {
        self.0.clone().capabilities(call.into_inner()).await
    }

    async fn read(&self, call: Request<ReadRequest>) -> Answer<Self::ReadStream> {
        self.0.clone().read(call.into_inner()).await
    }

    async fn write(&self, call: Request<WriteRequest>) -> Answer<WriteResponse> {
        self.0.clone().write(call.into_inner()).await
    }

    async fn stream_channel(
        &self,
        call: Request<Streaming<StreamMessageRequest>>,
    ) -> Answer<Self::StreamChannelStream> {
        self.0.clone().stream_channel(call.into_inner().map_while(Result::ok)).await
    }
}

#[tokio::test]
async fn its_p4info_is_still_accepted() {
    let (primary, _) = Rig::new().await.primary().await;
    for action in [Action::Verify, Action::ReconcileAndCommit, Action::VerifyAndCommit] {
        primary.set_pipeline(action, config()).await.unwrap();
    }
}

#[tokio::test]
async fn its_agent_serves_a_client_until_that_needs_something_new() {
    let (rig, (listener, address)) = (Rig::new().await, listen().await);
    let agent = P4RuntimeServer::new(Agent(rig.stub(8192).await));
    tokio::spawn(
        tonic::transport::Server::builder().serve_with_incoming(agent, TcpIncoming::from(listener)),
    );
    let client = Client::connect(&address).await.unwrap();
    let role = ringway_p4runtime::Role::CONTROLLER.with_links();
    let (writer, _events) = client.acquire(role, Bid::Preempt).await.unwrap();
    assert!(!client.has_versions());
    assert_eq!(client.proxy().await.unwrap(), None);
    writer.set_proxy(None).await.unwrap();
    writer.replace_policy(rules("actions=1")).await.unwrap();

    let error = writer.set_proxy(Some(Proxy::new(Duration::ZERO, None))).await.unwrap_err();
    assert!(error.to_string().ends_with("too old to have a proxy; upgrade it"), "{error}");
    for new in
        ["version=0,actions=1", "actions=set_version:1,1", "table=reactive,held_at=1,actions=1"]
    {
        let batch = rules(&format!("ip,actions=2\n{new}"));
        let puts = batch.iter().map(|&rule| ringway_p4runtime::Update::Put(rule.into()));
        for result in
            [writer.write(puts, ContinueOnError).await, writer.replace_policy(batch.clone()).await]
        {
            assert!(matches!(result.unwrap_err().kind, ErrorKind::Outdated(_)), "{new}");
        }
    }
    assert_eq!(rig.rules().await, rules("actions=1"));
}
