//! A real etcd cluster, on a namespace's loopback interface.

use std::net::TcpStream;
use std::path::Path;

use ringway_netdev::Netns;

use crate::{Daemon, eventually};

/// Three members.
pub struct Etcd {
    /// Their processes.
    pub members: Vec<Daemon>,
    /// Where each takes clients.
    pub endpoints: Vec<String>,
}

impl Etcd {
    /// Starts them, with their data in `folder`. They may not have a quorum yet.
    pub fn start(netns: &Netns, folder: &Path) -> Self {
        let endpoints: Vec<_> = (0..3).map(|it| format!("127.0.0.1:{}", 2379 + 10 * it)).collect();
        let peer = |member| format!("http://127.0.0.1:{}", 2380 + 10 * member);
        let all: Vec<_> = (0..3).map(|it| format!("etcd{it}={}", peer(it))).collect();
        let start = |(member, endpoint)| {
            let (name, mut command) = (format!("etcd{member}"), netns.command("etcd"));
            let (peer, clients) = (peer(member), format!("http://{endpoint}"));
            command.args(["--name", &name, "--initial-cluster", &all.join(",")]);
            command.args(["--listen-peer-urls", &peer, "--initial-advertise-peer-urls", &peer]);
            command.args(["--listen-client-urls", &clients, "--advertise-client-urls", &clients]);
            command.args(["--auto-compaction-retention=1m", "--data-dir"]).arg(folder.join(&name));
            Daemon::start(command, &folder.join(name))
        };
        let members = endpoints.iter().enumerate().map(start).collect();
        let listens = |endpoint| netns.run(|| TcpStream::connect(endpoint).is_ok()).unwrap();
        eventually("etcd to listen", || endpoints.iter().all(listens));
        Self { members, endpoints }
    }
}
