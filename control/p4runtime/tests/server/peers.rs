//! What a client says when the other end is not a working agent, and other ways to reach one.

use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};

use ringway_p4runtime::Atomicity::ContinueOnError;
use ringway_p4runtime::{Bid, Client, ErrorKind, Role, Server};
use tokio::io::{AsyncWriteExt, copy_bidirectional};
use tokio::net::{TcpSocket, TcpStream, UnixListener};
use tokio::task::JoinSet;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::{Service, http};
use tonic::server::NamedService;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;

use crate::memory::Memory;
use crate::rig::*;

async fn error_of(address: &str) -> ErrorKind {
    let error = Client::connect(address).await.unwrap_err();
    assert!(error.to_string().starts_with(address));
    error.kind
}

/// A gRPC service that refuses every call in its own way.
#[derive(Clone)]
struct Other;

impl NamedService for Other {
    const NAME: &str = "test.Other";
}

impl Service<http::Request<Body>> for Other {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = std::future::Ready<Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: http::Request<Body>) -> Self::Future {
        std::future::ready(Ok(Status::data_loss("the other service").into_http()))
    }
}

#[tokio::test]
async fn an_address_needs_a_host_and_a_port() {
    for address in
        ["", "s1", "127.0.0.1", ":9559", "127.0.0.1:65536", "http://127.0.0.1:1", "a b:1"]
    {
        assert!(matches!(error_of(address).await, ErrorKind::Address), "{address}");
    }
}

#[tokio::test]
async fn a_closed_port_is_unreachable() {
    let bound = TcpSocket::new_v4().unwrap();
    bound.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let error = error_of(&bound.local_addr().unwrap().to_string()).await;
    assert!(
        matches!(&error, ErrorKind::Unreachable(cause) if cause.contains("refused")),
        "{error}"
    );
}

#[tokio::test(start_paused = true)]
async fn a_silent_peer_is_given_up_on() {
    let (_listener, address) = listen().await;
    let error = error_of(&address).await;
    assert!(error.to_string().contains("no answer in"), "{error}");
}

#[tokio::test]
async fn a_web_server_is_not_an_agent() {
    let (listener, address) = listen().await;
    tokio::spawn(async move {
        while let Ok((mut socket, _)) = listener.accept().await {
            socket.readable().await.unwrap();
            socket.write_all(b"HTTP/1.1 400 Bad Request\r\n\r\n").await.unwrap();
        }
    });
    let error = error_of(&address).await;
    assert!(matches!(error, ErrorKind::NotRingway(_)), "{error}");
}

#[tokio::test]
async fn another_grpc_server_is_not_an_agent() {
    let (listener, address) = listen().await;
    let server = tonic::transport::Server::builder();
    tokio::spawn(server.serve_with_incoming(Other, TcpIncoming::from(listener)));
    let error = error_of(&address).await;
    assert!(matches!(error, ErrorKind::NotRingway(_)), "{error}");
}

#[tokio::test]
async fn a_second_service_shares_the_port() {
    let (listener, address) = listen().await;
    let server = Server::new(Arc::new(Memory::new(1, true)));
    tokio::spawn(server.serve_with(listener, Routes::new(Other)));
    Client::connect(&address).await.unwrap();

    let endpoint = tonic::transport::Endpoint::from_shared(format!("http://{address}")).unwrap();
    let mut other = tonic::client::Grpc::new(endpoint.connect().await.unwrap());
    other.ready().await.unwrap();
    let (path, codec) = ("/test.Other/Call".parse().unwrap(), tonic_prost::ProstCodec::default());
    let answer = other.unary::<(), (), _>(tonic::Request::new(()), path, codec).await;
    assert_eq!(answer.unwrap_err().message(), "the other service");
}

#[tokio::test]
async fn a_unix_socket_serves_until_it_is_cut() {
    let rig = Rig::new().await;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("socket");
    let (listener, address) = (UnixListener::bind(&path).unwrap(), rig.address.clone());
    let relay = tokio::spawn(async move {
        let mut links = JoinSet::new();
        while let Ok((mut near, _)) = listener.accept().await {
            let mut far = TcpStream::connect(&address).await.unwrap();
            links.spawn(async move { copy_bidirectional(&mut near, &mut far).await });
        }
    });
    let client = Client::connect(&format!("unix:{}", path.display())).await.unwrap();
    let (writer, mut events) = client.acquire(Role::CONTROLLER, Bid::Preempt).await.unwrap();
    writer.write([], ContinueOnError).await.unwrap();

    relay.abort();
    let errors = [soon(events.next()).await.map(drop), writer.write([], ContinueOnError).await];
    for error in errors.map(Result::unwrap_err) {
        assert!(matches!(error.kind, ErrorKind::Lost(_)), "{error:?}");
    }
    // The server has seen it too, and the role is free.
    soon(rig.client.acquire(Role::CONTROLLER, Bid::Wait)).await.unwrap();
}
