//! Where a controller keeps its state.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use ringway_store::Cluster;

/// Controllers and their clients both take these.
#[derive(clap::Args)]
pub(crate) struct Etcd {
    /// The members of the etcd cluster in which controllers keep their state and elect a leader
    #[arg(long, value_name = "HOST:PORT,...", value_delimiter = ',')]
    etcd: Vec<String>,
    /// What the fabric's keys in that cluster start with
    #[arg(long, value_name = "PREFIX", default_value = "/ringway", requires = "etcd")]
    etcd_prefix: String,
}

impl Etcd {
    /// This needs a runtime.
    pub(crate) fn cluster(&self) -> Result<Option<Cluster>> {
        let is_given = !self.etcd.is_empty();
        Ok(is_given.then(|| Cluster::new(&self.etcd, &self.etcd_prefix)).transpose()?)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "State")]
pub(super) struct Keeping {
    /// Keep the policy, and an update that is under way, here for the next controller
    #[arg(long, value_name = "DIR", conflicts_with = "etcd")]
    pub(super) state_dir: Option<PathBuf>,
    #[command(flatten)]
    pub(super) etcd: Etcd,
    /// Where clients are sent while this controller leads [default: that of --listen]
    #[arg(long, value_name = "HOST:PORT", requires = "etcd")]
    advertise: Option<String>,
}

impl Keeping {
    /// The address that clients can reach a listener by.
    pub(super) fn advertised(&self, own: SocketAddr) -> Result<String> {
        let Some(address) = &self.advertise else {
            ensure!(!own.ip().is_unspecified(), "no client can be sent to {own}; give --advertise");
            return Ok(own.to_string());
        };
        let is_address = ringway_transport::endpoint(address).is_some();
        ensure!(is_address, "--advertise {address:?} is not HOST:PORT");
        Ok(address.clone())
    }
}
