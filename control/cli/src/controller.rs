//! `ringway controller`.

mod flags;
mod keeping;
mod office;
mod page;

use std::net::{SocketAddr, TcpListener};
use std::os::fd::RawFd;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ringway_controller::DEFAULT_ADDRESS;
use ringway_topology::Topology;

pub(crate) use self::flags::Flags;
pub(crate) use self::keeping::Etcd;
use self::keeping::Keeping;
use self::office::Office;
use crate::metrics::Metrics;
use crate::security::Exposure;
use crate::{listener, process, scores};

/// Drive agents that already run: install waiting loops, then a path for each new flow
///
/// Prints `ready` once the fabric forwards. SIGTERM ends it, and leaves every rule in place.
/// With --etcd it prints `standby` instead while another controller leads. It serves a read-only
/// web page, whose URL is in its log.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ringway controller topology.json --hold 1000 --state-dir /var/lib/ringway/controller
  ringway controller topology.json --etcd 127.0.0.1:2379 --listen 127.0.0.1:9551")]
pub(crate) struct Args {
    /// A topology file that gives each switch's address
    topology: PathBuf,
    /// Where to take requests [default: 127.0.0.1:9550; for a lab's topology, the
    /// lab's address]
    #[arg(long, value_name = "IP:PORT")]
    listen: Option<SocketAddr>,
    /// An inherited TCP listener, to use instead
    #[arg(long, hide = true)]
    listen_fd: Option<RawFd>,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    metrics: Metrics,
    #[command(flatten)]
    keeping: Keeping,
    #[command(flatten)]
    exposure: Exposure,
}

pub(crate) fn run(args: Args) -> Result<()> {
    // Before any other descriptor is opened, so that a wrong number cannot name one of ours.
    let inherited = args.listen_fd.map(listener::inherit).transpose()?;
    let (topology, options) = (Topology::load(&args.topology)?, args.flags.options()?);
    let costs = scores::costs(args.flags.scores.as_deref(), &topology)?;
    let listener = inherited.map_or_else(|| args.bind(), |inherited| Ok(Some(inherited)))?;
    let metrics = args.metrics.bind(args.exposure)?;
    let file = args.topology.display().to_string();
    // Last, so that its usual port gives way to one that was asked for.
    let page = page::bind(args.flags.page, args.exposure)?;
    process::block_on(async {
        let page = page.map(|listener| office::open_page(&topology, &listener)).transpose()?;
        let office = Office { file, topology, options, costs, listener, metrics, page };
        let (termination, mut store) = (process::termination()?, None);
        let ended = tokio::select! {
            Err(error) = office.hold(&args.keeping, &mut store) => Err(error),
            () = termination => Ok(()),
        };
        if let Some(store) = store {
            store.resign().await;
        }
        ended
    })
}

impl Args {
    /// There is none if the usual address is taken, as it is for a second controller.
    fn bind(&self) -> Result<Option<TcpListener>> {
        let Some(address) = self.listen else {
            return Ok(
                TcpListener::bind(lab_address(&self.topology).unwrap_or(DEFAULT_ADDRESS)).ok()
            );
        };
        self.exposure.check(address)?;
        TcpListener::bind(address).map(Some).with_context(|| format!("cannot listen on {address}"))
    }
}

/// A controller that is started on a lab's own topology stands in for the lab's, so that commands
/// find it by the lab's name.
fn lab_address(topology: &Path) -> Option<SocketAddr> {
    let topology = topology.canonicalize().ok()?;
    let lab = ringway_lab::open(&topology.parent()?.file_name()?.to_str()?.parse().ok()?).ok()?;
    lab.controller_address()
        .filter(|_| lab.topology_file().canonicalize().is_ok_and(|it| it == topology))
}
