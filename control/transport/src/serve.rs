//! Serving a listener so that connections which do nothing cannot crowd out those that work.

use std::convert::Infallible;
use std::io;
use std::sync::LazyLock;
use std::task::{Context, Poll};
use std::time::Duration;

use http_body_util::BodyExt;
use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::body::Body;
use tonic::codegen::{BoxFuture, Service, http};
use tonic::service::Routes;
use tonic::transport::Server;

use crate::guests::{Call, Connection, Guests};

const MAX_CONNECTIONS: u64 = 8192;

/// The wait after a failure to accept, which would otherwise be repeated at once.
const PAUSE: Duration = Duration::from_millis(10);

/// All listeners draw on the same descriptors, and leave half of them for the process's own work.
static GUESTS: LazyLock<Guests> = LazyLock::new(|| {
    let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    Guests::new((descriptors / 2).min(MAX_CONNECTIONS) as usize)
});

/// Serves `routes` until it is dropped. Connections that are open then end with the runtime.
pub async fn serve(server: Server, routes: Routes, listener: TcpListener) -> io::Result<()> {
    serve_among(&GUESTS, server, routes, listener).await
}

async fn serve_among(
    guests: &Guests,
    server: Server,
    routes: Routes,
    listener: TcpListener,
) -> io::Result<()> {
    let (door, admitted) = mpsc::channel(1);
    let serving =
        server.serve_with_incoming(Counted(routes.prepare()), ReceiverStream::new(admitted));
    tokio::select! {
        served = serving => served.map_err(io::Error::other),
        never = accept(guests, listener, door) => match never {},
    }
}

async fn accept(
    guests: &Guests,
    listener: TcpListener,
    door: mpsc::Sender<io::Result<Connection>>,
) -> Infallible {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => {
                // It fails only on a connection that has already ended.
                let _ = stream.set_nodelay(true);
                if let Some(connection) = guests.admit(stream) {
                    let _ = door.send(Ok(connection)).await;
                }
                // A connection that was dismissed closes in a task of its own.
                tokio::task::yield_now().await;
            }
            Err(error) => {
                if matches!(Errno::from_io_error(&error), Some(Errno::MFILE | Errno::NFILE)) {
                    guests.make_room();
                }
                tokio::time::sleep(PAUSE).await;
            }
        }
    }
}

/// Routes whose calls count as open from the request's head to the answer's end.
#[derive(Clone)]
struct Counted(Routes);

impl Service<http::Request<Body>> for Counted {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<Self::Response, Infallible>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Service::<http::Request<Body>>::poll_ready(&mut self.0, cx)
    }

    fn call(&mut self, mut request: http::Request<Body>) -> Self::Future {
        let call = request.extensions_mut().remove().map(Call::begin);
        let answer = self.0.call(request);
        let holding_call = move |error| {
            let _call = &call;
            error
        };
        Box::pin(async move { Ok(answer.await?.map(|body| Body::new(body.map_err(holding_call)))) })
    }
}

#[cfg(test)]
mod tests;
