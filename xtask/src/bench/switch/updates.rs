//! What changing rules costs: loading a set, one insert, forwarding meanwhile, and memory.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ringway_flow::{Fate, Field, Priority, Rule};
use ringway_p4runtime::{Atomicity, Bid, Client, Events, Key, Role, Update, Writer};
use ringway_testkit::ovs::BRIDGE;
use ringway_testkit::random::Random;
use ringway_testkit::{frames, port};
use tokio::runtime::Runtime;

use super::peers::{open_vswitch, without_ranges};
use super::subject::{Agent, delivery_rate};
use super::workload::{HEADERS, Workload};
use crate::bench::heading;
use crate::shell;
use crate::stats::{median, quantile};

const ROUNDS: usize = 5;
const SINGLE_INSERTS: usize = 2000;
/// The churn is this many inserts at each tick.
const CHURN: usize = 100;
const TICK: Duration = Duration::from_millis(10);

pub(in crate::bench) fn run(ringway: &Path) -> Result<()> {
    loading(ringway)?;
    let large = Workload::hundred_thousand().last().context("there is no rule set")?;
    single_inserts(ringway, &large)?;
    churn(ringway, &large)?;
    memory(ringway, &large)
}

fn loading(ringway: &Path) -> Result<()> {
    heading(
        1,
        "Rule set | `ringway flows add` | Flows for Open vSwitch | `ovs-ofctl add-flows` | Ratio",
    );
    for workload in Workload::ten_thousand() {
        let (text, masked) = (workload.text(), without_ranges(&workload)?);
        let file = shell::file_with(&masked)?;
        let round = |_| {
            let ours = Agent::start(ringway, 0)?.add(&text)?;
            let (ovs, _rig) = open_vswitch()?;
            let started = Instant::now();
            ovs.ofctl(&["add-flows", BRIDGE, &file.path().to_string_lossy()]);
            Ok((1e3 * ours.as_secs_f64(), 1e3 * started.elapsed().as_secs_f64()))
        };
        let (ours, theirs) = (0..ROUNDS).map(round).collect::<Result<(Vec<_>, Vec<_>)>>()?;
        let (ours, theirs, flows) = (median(ours), median(theirs), masked.lines().count());
        let name = workload.name;
        println!("| {name} | {ours:.0} ms | {flows} | {theirs:.0} ms | {:.1}x |", theirs / ours);
    }
    Ok(())
}

/// A P4Runtime client of an agent.
struct Session {
    writer: Writer,
    _events: Events,
    runtime: Runtime,
}

impl Session {
    fn open(agent: &Agent) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let connect =
            async { Client::connect(&agent.address).await?.acquire(Role::FLOWS, Bid::Wait).await };
        let (writer, _events) = agent.rig.switch().run(|| runtime.block_on(connect))??;
        Ok(Self { writer, _events, runtime })
    }

    fn write(&self, updates: impl IntoIterator<Item = Update>) -> Result<()> {
        Ok(self.runtime.block_on(self.writer.write(updates, Atomicity::ContinueOnError))?)
    }
}

/// A rule with the shape of one of `like`, for other addresses.
fn similar(like: &[Rule], random: &mut Random) -> Result<Rule> {
    let (old, mut new) = (random.pick(like), Rule::new(Default::default(), Fate::output(port(2))));
    new.key.priority = Priority(random.below(1 << 16) as u16);
    for &field in Field::ALL {
        if let Some((value, mask)) = old.key.matches.get(field) {
            let is_address = matches!(field, Field::Ipv4Src | Field::Ipv4Dst);
            let value = if is_address { random.below(1 << 32) as u128 } else { value };
            new.key.matches.set_masked(field, value, mask)?;
        } else if let Some(range) = old.key.matches.range(field) {
            new.key.matches.set_range(field, range)?;
        }
    }
    Ok(new)
}

fn single_inserts(ringway: &Path, large: &Workload) -> Result<()> {
    let agents = [Agent::start(ringway, 0)?, Agent::with(ringway, large)?];
    let sessions = [Session::open(&agents[0])?, Session::open(&agents[1])?];
    let (mut random, mut times) = (Random::new(4), [Vec::new(), Vec::new()]);
    // In runs, so that each agent's background work falls on its own inserts.
    for turn in 0..2 * ROUNDS {
        let (agent, session) = (&agents[turn % 2], &sessions[turn % 2]);
        for _ in 0..SINGLE_INSERTS / ROUNDS {
            times[turn % 2].push(single_insert(agent, session, large, &mut random)?);
            std::thread::sleep(Duration::from_millis(1));
        }
        std::thread::sleep(Duration::from_secs(1));
    }

    println!();
    heading(
        1,
        &format!(
            "One insert, until a packet hits it | Empty table | {} rules | Ratio",
            large.rules.len()
        ),
    );
    for (name, fraction) in [("Median", 0.5), ("99th percentile", 0.99)] {
        let micros = |times: &Vec<_>| {
            quantile(times, fraction).map_or(0.0, |it: Duration| 1e6 * it.as_secs_f64())
        };
        let [none, many] = times.each_ref().map(micros);
        println!("| {name} | {none:.0} us | {many:.0} us | {:.2} |", many / none);
    }
    Ok(())
}

/// The time from writing a rule until a packet has come back by it.
fn single_insert(
    agent: &Agent,
    session: &Session,
    large: &Workload,
    random: &mut Random,
) -> Result<Duration> {
    // Only this rule sends the packet back.
    let mut rule = similar(&large.rules[..large.rules.len() / 2], random)?;
    (rule.key.priority, rule.actions) = (Priority(u16::MAX), Fate::InPort.into());
    let frame = frames::from_header(&random.header_for(&rule.key.matches, 1)).build();
    let wire = agent.rig.wire(1);
    let started = Instant::now();
    session.write([Update::Put(rule.into())])?;
    wire.send(&frame)?;
    wire.receive(Duration::from_secs(5))?.context("the new rule was missed")?;
    Ok(started.elapsed())
}

fn churn(ringway: &Path, large: &Workload) -> Result<()> {
    println!();
    heading(1, "Rule set | Inserts a second | Forwarding when idle | Meanwhile | Ratio");
    let small = Workload::ten_thousand().last().context("there is no rule set")?;
    for workload in [&small, large] {
        let (agent, frames) = (Agent::with(ringway, workload)?, workload.frames(HEADERS));
        let session = Session::open(&agent)?;
        let rate = || delivery_rate(&agent.rig, &frames, Duration::from_secs(2));
        let mut rounds = Vec::new();
        for _ in 0..ROUNDS {
            std::thread::sleep(Duration::from_secs(1));
            let (idle, stop) = (rate()?, AtomicBool::new(false));
            let (busy, inserts) = std::thread::scope(|scope| {
                let inserter = scope.spawn(|| insert_until(&stop, &session, &workload.rules));
                let busy = rate();
                stop.store(true, Ordering::Relaxed);
                (busy, inserter.join().expect("the inserter does not panic"))
            });
            rounds.push([inserts?, idle / 1000.0, busy? / 1000.0]);
        }
        let ratio = median(rounds.iter().map(|[_, idle, busy]| busy / idle));
        let [inserts, idle, busy] = [0, 1, 2].map(|at| median(rounds.iter().map(|row| row[at])));
        println!("| {} | {inserts:.0} | {idle:.0}k/s | {busy:.0}k/s | {ratio:.2} |", workload.name);
    }
    Ok(())
}

/// Inserts rules at a steady rate, removes them again, and returns the inserts a second.
fn insert_until(stop: &AtomicBool, session: &Session, like: &[Rule]) -> Result<f64> {
    let (mut random, mut inserted, started) = (Random::new(5), Vec::new(), Instant::now());
    while !stop.load(Ordering::Relaxed) {
        let batch: Vec<_> =
            (0..CHURN).map(|_| similar(like, &mut random)).collect::<Result<_>>()?;
        session.write(batch.iter().map(|&rule| Update::Put(rule.into())))?;
        inserted.extend(batch.iter().map(|rule| rule.key));
        std::thread::sleep(
            (TICK * (inserted.len() / CHURN) as u32).saturating_sub(started.elapsed()),
        );
    }
    let rate = inserted.len() as f64 / started.elapsed().as_secs_f64();
    let original: std::collections::HashSet<_> = like.iter().map(|rule| rule.key).collect();
    inserted.retain(|key| !original.contains(key));
    session.write(inserted.into_iter().map(|key| Update::Discard(Key::Rule(key))))?;
    Ok(rate)
}

fn memory(ringway: &Path, large: &Workload) -> Result<()> {
    println!();
    heading(0, "Rules, of a capacity of 131,072 | Agent | BPF maps and programs | Total");
    for quarters in [0, 1, 2, 4] {
        let rules = large.rules[..large.rules.len() * quarters / 4].to_vec();
        let (count, part) = (rules.len(), Workload { name: String::new(), rules });
        let (process, maps) = Agent::with(ringway, &part)?.memory()?;
        let [process, maps] = [process, maps].map(|bytes| bytes as f64 / 1e6);
        println!("| {count} | {process:.0} MB | {maps:.0} MB | {:.0} MB |", process + maps);
    }
    Ok(())
}
