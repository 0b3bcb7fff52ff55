//! Serves an agent's or a controller's figures to Prometheus.
//!
//! Each request gets a [`Page`] made afresh from the live state, so nothing is counted twice. The
//! server has the process's TLS, like every other.

mod page;

use std::io;

use axum::http::{StatusCode, header};
use axum::routing::get;
use tokio::net::TcpListener;

pub use page::{Latencies, Page};

/// Answers `GET /metrics` with what `read` makes, on a thread that may block, until it is dropped.
pub async fn serve(
    listener: TcpListener,
    read: impl Fn() -> Result<Page, String> + Clone + Send + Sync + 'static,
) -> io::Result<()> {
    let lane = ringway_transport::Lane::new(4);
    let answer = async move || {
        let page = lane.run(read).await.map_err(|it| it.to_string());
        match page.and_then(|page| page?.text()) {
            Ok(text) => Ok(([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text)),
            Err(cause) => Err((StatusCode::SERVICE_UNAVAILABLE, cause)),
        }
    };
    let routes = axum::Router::new().route("/metrics", get(answer));
    let server = ringway_transport::server().accept_http1(true);
    ringway_transport::serve(server, routes.into(), listener).await
}
