//! A server with room for few connections. Its clients speak HTTP/1, which is easy to do by hand.

use std::net::SocketAddr;

use http_body::Frame;
use http_body_util::StreamBody;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tonic::codegen::Bytes;
use tonic::server::NamedService;

use super::*;

const ROOM: usize = 4;

/// Starts an answer that never ends.
#[derive(Clone)]
struct Endless;

impl NamedService for Endless {
    const NAME: &str = "endless";
}

impl Service<http::Request<Body>> for Endless {
    type Error = Infallible;
    type Response = http::Response<Body>;
    type Future = BoxFuture<Self::Response, Infallible>;

    fn call(&mut self, _: http::Request<Body>) -> Self::Future {
        let nothing = tokio_stream::pending::<Result<Frame<Bytes>, Infallible>>();
        let body = Body::new(StreamBody::new(nothing));
        Box::pin(async { Ok(http::Response::new(body)) })
    }

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Ok(()).into()
    }
}

async fn start() -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, server) = (listener.local_addr().unwrap(), crate::server().accept_http1(true));
    let routes = Routes::new(Endless);
    tokio::spawn(async { serve_among(&Guests::new(ROOM), server, routes, listener).await });
    address
}

/// Whether a call gets the head of an answer.
async fn calls(stream: &mut TcpStream, path: &str) -> bool {
    let request = format!("GET {path} HTTP/1.1\r\nHost: test\r\n\r\n");
    let (sent, mut head) = (stream.write_all(request.as_bytes()).await, Vec::new());
    while sent.is_ok() && !head.ends_with(b"\r\n\r\n") {
        let Ok(byte) = stream.read_u8().await else { return false };
        head.push(byte);
    }
    sent.is_ok()
}

async fn having_called(address: SocketAddr, path: &str) -> TcpStream {
    let mut stream = TcpStream::connect(address).await.unwrap();
    assert!(calls(&mut stream, path).await);
    stream
}

#[tokio::test]
async fn silent_connections_give_way_before_one_that_has_called() {
    let address = start().await;
    let mut idle = having_called(address, "/").await;
    let mut silent = Vec::new();
    for _ in 0..50 {
        silent.push(TcpStream::connect(address).await.unwrap());
    }
    having_called(address, "/").await;
    assert!(calls(&mut idle, "/").await);
    for stream in &mut silent[..50 - ROOM] {
        assert!(!calls(stream, "/").await);
    }
}

#[tokio::test]
async fn an_idle_connection_gives_way_and_one_with_an_open_call_does_not() {
    let address = start().await;
    let mut busy = Vec::new();
    for _ in 1..ROOM {
        busy.push(having_called(address, "/endless/call").await);
    }
    let mut idle = having_called(address, "/").await;
    busy.push(having_called(address, "/endless/call").await);
    assert!(!calls(&mut idle, "/").await);
    assert!(!calls(&mut TcpStream::connect(address).await.unwrap(), "/").await);
}

#[tokio::test]
async fn a_connection_that_makes_no_call_is_closed_in_time() {
    let address = start().await;
    let mut halting = TcpStream::connect(address).await.unwrap();
    halting.write_all(b"PRI * HTTP/2").await.unwrap();
    let mut working = having_called(address, "/").await;
    // The steps are short, since HTTP/1 has a timeout of its own between calls.
    for _ in 0..13 {
        tokio::time::pause();
        tokio::time::advance(Duration::from_secs(5)).await;
        tokio::time::resume();
        assert!(calls(&mut working, "/").await);
    }
    let mut greeting = Vec::new();
    let closed = tokio::time::timeout(Duration::from_secs(30), halting.read_to_end(&mut greeting));
    assert!(closed.await.is_ok());
}
