//! The flags that say who may connect.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Result;
use ringway_transport::Credentials;

/// Every command takes it.
#[derive(clap::Args)]
pub(crate) struct Tls {
    /// Use mutual TLS on every connection, with this folder from `ringway certs`
    #[arg(long, global = true, value_name = "DIR", help_heading = "Security")]
    tls: Option<PathBuf>,
}

impl Tls {
    pub(crate) fn adopt(&self) -> Result<()> {
        Ok(self
            .tls
            .iter()
            .try_for_each(|folder| Credentials::read(folder).map(Credentials::adopt))?)
    }
}

/// A command that listens takes it.
#[derive(clap::Args, Clone, Copy)]
pub(crate) struct Exposure {
    /// Listen beyond loopback without --tls, so that anyone who can connect is in control
    #[arg(long, env = "RINGWAY_INSECURE", help_heading = "Security",
          value_parser = clap::builder::FalseyValueParser::new())]
    insecure: bool,
}

impl Exposure {
    /// Fails if `address` may not be listened on.
    pub(crate) fn check(self, address: SocketAddr) -> Result<()> {
        Ok(ringway_transport::check_exposure(address, self.insecure)?)
    }
}
