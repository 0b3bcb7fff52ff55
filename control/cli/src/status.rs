//! `ringway status`: a lab's hosts and switches, and what became of their packets.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use ringway_controller::status::{self, Report};
use ringway_flow::fabric::Counter;
use ringway_lab::Lab;
use ringway_p4runtime::{Client, Counters};
use serde::Serialize;

use crate::output::{Format, Table, count};
use crate::process;
use crate::switch::WhichLab;

/// How long an agent or the controller has to answer.
const PATIENCE: Duration = Duration::from_secs(10);

const AT_CONTROLLER: &str = "dropped_at_controller";

/// Show a lab's hosts and switches, and what became of their packets
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ringway status --json | jq .packets.looped")]
pub(crate) struct Args {
    #[command(flatten)]
    lab: WhichLab,
    #[command(flatten)]
    format: Format,
}

pub(crate) fn run(args: Args) -> Result<()> {
    args.format.print(&Status::read(&ringway_lab::open(&args.lab.name)?)?)
}

#[derive(Serialize)]
pub(crate) struct Status {
    name: String,
    controller: Controller,
    hosts: Vec<Host>,
    switches: Vec<Switch>,
    /// The sums over the switches that answered.
    packets: Packets,
}

#[derive(Serialize)]
struct Controller {
    pid: u32,
    running: bool,
    log: PathBuf,
    address: Option<SocketAddr>,
    /// What it has measured and chosen, if it answered.
    #[serde(flatten)]
    report: Option<Report>,
}

#[derive(Serialize)]
struct Host {
    name: String,
    ip: Ipv4Addr,
    ip6: Ipv6Addr,
}

#[derive(Serialize)]
struct Switch {
    name: String,
    target: String,
    address: SocketAddr,
    pid: u32,
    log: PathBuf,
    packets: Option<Packets>,
    /// Why there are no `packets`.
    error: Option<String>,
}

/// Every counter by its name, and `dropped` for all reasons together.
#[derive(Serialize)]
struct Packets(BTreeMap<&'static str, u64>);

impl Packets {
    fn sum<'a>(switches: impl Iterator<Item = &'a Counters> + Clone) -> Self {
        let total = |counter| switches.clone().filter_map(|all| all.get(counter)).sum::<u64>();
        let drops = Counter::ALL.iter().filter(|counter| counter.drop_reason().is_some());
        let each = Counter::ALL.iter().map(|counter| (counter.name(), total(counter)));
        Self(each.chain([("dropped", drops.map(total).sum())]).collect())
    }

    /// Adds the packets that were lost in the controller.
    fn with_controller(mut self, dropped: u64) -> Self {
        for name in ["dropped", AT_CONTROLLER] {
            *self.0.entry(name).or_default() += dropped;
        }
        self
    }
}

impl Status {
    pub(crate) fn read(lab: &Lab) -> Result<Self> {
        let address = lab.controller_address();
        let (counters, report) = process::block_on(async {
            let (counters, report) = tokio::join!(all_counters(lab), report(address));
            Ok((counters?, report))
        })?;
        let dropped = report.as_ref().map_or(0, |report| report.dropped);
        let switch = |(switch, counters): (&ringway_lab::Switch, &Result<Counters>)| Switch {
            name: switch.name.clone(),
            target: switch.target.clone(),
            address: switch.address,
            pid: switch.agent.pid,
            log: switch.agent.log.clone(),
            packets: counters.is_ok().then(|| Packets::sum(counters.iter())),
            error: counters.as_ref().err().map(ToString::to_string),
        };
        let host =
            |host: &ringway_lab::Host| Host { name: host.name.clone(), ip: host.ip, ip6: host.ip6 };
        let (pid, log) = (lab.controller().pid, lab.controller().log.clone());
        let running = Path::new("/proc").join(pid.to_string()).exists();
        Ok(Self {
            name: lab.name().to_string(),
            controller: Controller { pid, running, log, address, report },
            hosts: lab.hosts().iter().map(host).collect(),
            switches: lab.switches().iter().zip(&counters).map(switch).collect(),
            packets: Packets::sum(counters.iter().flatten()).with_controller(dropped),
        })
    }
}

/// Asks several agents at once, though too few to run out of file descriptors.
async fn all_counters(lab: &Lab) -> Result<Vec<Result<Counters>>> {
    let mut all = Vec::new();
    for some in lab.switches().chunks(256) {
        let asked: Vec<_> = some.iter().map(|it| tokio::spawn(counters(it.address))).collect();
        for answer in asked {
            all.push(answer.await?);
        }
    }
    Ok(all)
}

async fn counters(address: SocketAddr) -> Result<Counters> {
    let ask = async { Client::connect(&address.to_string()).await?.counters().await };
    let answer = tokio::time::timeout(PATIENCE, ask).await;
    Ok(answer.with_context(|| format!("{address}: no answer in {} s", PATIENCE.as_secs()))??)
}

async fn report(address: Option<SocketAddr>) -> Option<Report> {
    let ask =
        async { status::Client::connect(&address?.to_string()).await.ok()?.describe().await.ok() };
    tokio::time::timeout(PATIENCE, ask).await.ok()?
}

/// The line that gives the URL of a lab's web page, if it has one.
pub(crate) fn page_of(lab: &Lab) -> Result<String> {
    let report = process::block_on(async { Ok(report(lab.controller_address()).await) })?;
    Ok(report.as_ref().map(page).unwrap_or_default())
}

fn page(report: &Report) -> String {
    report.page.iter().map(|url| format!("Watch it at {url}\n")).collect()
}

/// What the controller has measured and chosen, in a few lines.
fn describe(report: &Report, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    if let Some(answer) = report.answer_ms {
        write!(f, "It answers in {answer:.1} ms. ")?;
    }
    write!(f, "Packets wait up to {} ms", report.hold_ms)?;
    if let Some(pace) = report.loops.iter().map(|it| it.pace_mbps).reduce(f64::max) {
        write!(f, ", in {} of up to {pace} Mbit/s", count(report.loops.len(), "loop", "loops"))?;
    }
    write!(f, ".\n{}", page(report))?;
    let mut forbidden = report.links.iter().filter(|link| link.state != "up");
    forbidden.try_for_each(|link| {
        writeln!(f, "The link from {} to {} is {}.", link.a, link.b, link.state)
    })
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Controller { pid, running, log, report, .. } = &self.controller;
        let state = if *running { "is running" } else { "has ended" };
        writeln!(
            f,
            "Lab {}: the controller {state} (pid {pid}, log {})",
            self.name,
            log.display()
        )?;
        report.iter().try_for_each(|report| describe(report, f))?;

        let mut hosts = Table::new(&["HOST", "IPV4", "IPV6"]);
        self.hosts.iter().for_each(|host| hosts.row(&[&host.name, &host.ip, &host.ip6]));

        let headings =
            ["SWITCH", "TARGET", "ADDRESS", "LOOPED", "RELEASED", "PROXIED", "DROPPED", ""];
        let mut switches = Table::new(&headings);
        for Switch { name, target, address, packets, error, .. } in &self.switches {
            let count = |key| packets.as_ref().map_or("-".into(), |all| all.0[key].to_string());
            let [looped, released, proxied, dropped] =
                ["looped", "released", "proxied", "dropped"].map(count);
            let note = match packets {
                Some(packets) => packets.reasons(),
                None => format!("unreachable: {}", error.as_deref().unwrap_or_default()),
            };
            switches.row(&[name, target, address, &looped, &released, &proxied, &dropped, &note]);
        }

        let mut totals = Table::new(&["PACKETS", "TOTAL", ""]);
        let flow = Counter::ALL.iter().filter(|counter| counter.drop_reason().is_none());
        for name in flow.map(|counter| counter.name()) {
            totals.row(&[&name, &self.packets.0[name]]);
        }
        totals.row(&[&"dropped", &self.packets.0["dropped"], &self.packets.reasons()]);
        write!(f, "\n{hosts}\n{switches}\n{totals}")
    }
}

impl Packets {
    /// The drops that there have been, as in `by_rule 2, hold_expired 1`.
    fn reasons(&self) -> String {
        let counted = self.0.iter().filter(|&(_, &count)| count > 0);
        let reason =
            |(name, count): (&&str, _)| Some(format!("{} {count}", name.strip_prefix("dropped_")?));
        counted.filter_map(reason).collect::<Vec<_>>().join(", ")
    }
}
