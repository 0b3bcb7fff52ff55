//! The `--metrics` flag of agent and controller.

use std::net::{SocketAddr, TcpListener};

use anyhow::{Context, Result};

use crate::security::Exposure;

#[derive(clap::Args)]
pub(crate) struct Metrics {
    /// Serve Prometheus metrics at /metrics here
    #[arg(long, value_name = "IP:PORT")]
    metrics: Option<SocketAddr>,
}

impl Metrics {
    /// A listener that is ready for Tokio, if one was asked for.
    pub(crate) fn bind(&self, exposure: Exposure) -> Result<Option<TcpListener>> {
        let Some(address) = self.metrics else { return Ok(None) };
        exposure.check(address)?;
        let listener =
            TcpListener::bind(address).and_then(|it| it.set_nonblocking(true).map(|()| it));
        listener.map(Some).with_context(|| format!("cannot serve --metrics on {address}"))
    }
}
