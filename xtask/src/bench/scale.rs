//! What one controller holds, with model switches that each have an agent of their own.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use ringway_flow::fabric::PacketOut;
use ringway_netdev::Netns;
use ringway_p4runtime::{Bid, Client, Role};
use ringway_testkit::process::Server;
use ringway_testkit::{frames, metrics};
use ringway_topology::{Host, Switch, Topology};

use super::{heading, memory, processor};
use crate::shell::{self, number};

const NETWORKS: [&str; 3] = ["fattree:8", "fattree:16", "fattree:32"];
const FIRST_PORT: usize = 20_000;
const METRICS: &str = "127.0.0.1:9551";

/// The new flows of one burst, and the switches that they start from.
const FLOWS: usize = 4096;
const ENTRANCES: usize = 32;
const PATIENCE: Duration = Duration::from_secs(120);

pub(super) fn run(ringway: &Path) -> Result<()> {
    heading(
        1,
        "Network | Switches | Hosts | Set-up | Restart | Memory | Idle processor | New flows a \
         second | A link fails | One agent",
    );
    NETWORKS.iter().try_for_each(|network| Netns::silent()?.run(|| measure(ringway, network))?)
}

fn measure(ringway: &Path, network: &str) -> Result<()> {
    let mut topology = Topology::load(network)?;
    let agents = start_agents(ringway, &mut topology);
    let file = shell::file_with(&topology.to_json())?;
    let start = || {
        let (file, started) = (file.path().to_string_lossy(), Instant::now());
        let controller = serve(ringway, &["controller", &file, "--metrics", METRICS]);
        (controller, started.elapsed().as_secs_f64())
    };
    let (_, set_up) = start();
    let (controller, restart) = start();

    let idle = idle_share(controller.id())?;
    let rate = FLOWS as f64 / burst(&topology)?.as_secs_f64();

    let entrance = topology.hosts()[0].at.switch;
    let uplink = topology.neighbours(entrance)[0].peer.switch;
    let [a, b] = [entrance, uplink].map(|it| topology.switch(it).name.as_str());
    let mut forbid = shell::command(ringway);
    let moved = shell::json(forbid.args(["link", "forbid", a, b, "--controller=127.0.0.1:9550"]))?;
    let megabytes = |pids: Vec<u32>| anyhow::Ok(memory::of(pids)?.0 as f64 / 1e6);
    println!(
        "| {network} | {} | {} | {set_up:.1} s | {restart:.1} s | {:.0} MB | {:.1}% | {rate:.0} | \
         {:.0} ms for {} flows | {:.1} MB |",
        agents.len(),
        topology.hosts().len(),
        megabytes(vec![controller.id()])?,
        100.0 * idle,
        number(&moved["ms"])?,
        moved["flows"],
        megabytes(agents.iter().map(|it| it.id()).collect())? / agents.len() as f64,
    );
    Ok(())
}

fn serve(ringway: &Path, words: &[&str]) -> Server {
    Server::start(shell::command(ringway).args(words).env("RINGWAY_LOG", "error"))
}

/// Starts a model for each switch, and puts its address in the topology.
fn start_agents(ringway: &Path, topology: &mut Topology) -> Vec<Server> {
    let start = |(port, switch): (usize, &mut Switch)| {
        let address = switch.address.insert(format!("127.0.0.1:{port}"));
        serve(ringway, &["agent", "--target=model", "--listen", address])
    };
    (FIRST_PORT..).zip(topology.switches_mut()).map(start).collect()
}

/// The share of a processor that a process takes while it is left alone.
fn idle_share(pid: u32) -> Result<f64> {
    let (before, rest) = (processor::of(pid)?, Duration::from_secs(3));
    std::thread::sleep(rest);
    Ok((processor::of(pid)? - before).div_duration_f64(rest))
}

/// The time until every flow of a burst across the network has its path.
fn burst(topology: &Topology) -> Result<Duration> {
    let (senders, receivers) = topology.hosts().split_at(topology.hosts().len() / 2);
    let pairs = senders.iter().zip(receivers).step_by(senders.len() / ENTRANCES);
    let runtime = tokio::runtime::Runtime::new()?;
    let mut ways = Vec::new();
    for (from, to) in pairs {
        let address = topology.switch(from.at.switch).address.as_deref().context("no address")?;
        let acquire = async {
            Client::connect(address).await?.acquire(Role::named(&from.name), Bid::Preempt).await
        };
        ways.push((runtime.block_on(acquire)?, from, to));
    }
    let started = Instant::now();
    for flow in 0..FLOWS {
        let ((writer, _), from, to) = &ways[flow % ways.len()];
        runtime.block_on(writer.packet_out(first_packet(from, to, flow)))?;
    }
    while metrics::value(&metrics::scrape(METRICS)?, "ringway_answer_seconds_count")
        < Some(FLOWS as f64)
    {
        ensure!(started.elapsed() < PATIENCE, "some flows got no path");
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(started.elapsed())
}

/// A model takes back in what it is told to send.
fn first_packet(from: &Host, to: &Host, flow: usize) -> PacketOut {
    let frame = frames::udp(&format!("{}:{}", from.ip, flow + 1), &format!("{}:9", to.ip));
    PacketOut { out_port: from.at.port, payload: frame.macs(from.mac, to.mac).build() }
}
