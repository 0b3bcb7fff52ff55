//! `ringway route`: paths for demands, as a policy for `apply`.

mod folder;
mod report;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::value_parser;
use ringway_flow::{Fate, Rule, RuleKey};
use ringway_input::{Source, suggestion};
use ringway_placement::{Flow, Network, Options, Routing, read_flows};
use ringway_topology::{Endpoint, LinkId, Topology};

use self::report::Report;
use crate::output::{self, Format, count};
use crate::policy_folder::PolicyFolder;
use crate::progress;
use crate::values::{fraction, seconds};

/// Choose paths for demands so that the slowest switch is done soonest, and write them as a policy
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ringway route fattree:4 demands.csv --out policy && ringway apply policy
  ringway route abilene.xml abilene.xml --utilisation 80% --json
  ringway route fattree:4 demands.csv --from policy --forbid s1,s9 --out repaired")]
pub(crate) struct Args {
    /// A topology file, or a generator such as fattree:4
    topology: PathBuf,
    /// CSV with the columns source, target and mbps, or SNDlib's XML
    demands: PathBuf,
    /// The folder for the policy; one that `route` wrote is replaced
    #[arg(long, short, visible_alias = "output", value_name = "DIR", default_value = "policy")]
    out: PathBuf,
    /// The policy that the switches hold; its other rules are kept, and flows move only if need be
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// Keep off the links between two switches; may be repeated
    #[arg(long, value_name = "SWITCH,SWITCH")]
    forbid: Vec<String>,
    /// How many of its shortest paths a demand chooses from
    #[arg(long, short = 'k', value_name = "K", default_value_t = Options::default().paths as u8)]
    #[arg(value_parser = value_parser!(u8).range(1..=64))]
    paths: u8,
    /// The most of each link's bandwidth that may be used, as 80% or 0.8
    #[arg(long, alias = "utilization", value_name = "SHARE", default_value = "100%", value_parser = share)]
    utilisation: f64,
    /// The bandwidth of links for which the topology has none [default: no limit]
    #[arg(long, value_name = "MBITS", value_parser = positive)]
    link_mbps: Option<f64>,
    /// The score database with the switches' costs [default: that of `ringway probe`]
    #[arg(long, value_name = "FILE")]
    scores: Option<PathBuf>,
    /// How long HiGHS may look for the exact optimum of a small case; 0 leaves it out
    #[arg(long, value_name = "SECONDS", default_value = "2", value_parser = seconds)]
    time_limit: Duration,
    /// Fail, and write nothing, unless every demand fits
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    format: Format,
}

fn positive(text: &str) -> Result<f64> {
    let number = text.trim().parse().ok().filter(|&it: &f64| it.is_finite() && it > 0.0);
    number.context("give a number above 0")
}

fn share(text: &str) -> Result<f64> {
    let share = fraction(text).ok().filter(|&share| share > 0.0 && share <= 1.0);
    share.context("give a share above 0 and up to 100%, as 80% or 0.8")
}

pub(crate) fn run(args: Args) -> Result<()> {
    let topology = Topology::load(&args.topology)?;
    let mut flows = read_flows(&Source::read(&args.demands)?, &topology)?;
    folder::check(&args.out)?;
    let mut network = Network::new(&topology);
    let probed = learn(&mut network, &topology, args.scores.as_deref())?;
    args.link_mbps.into_iter().for_each(|mbps| network.assume_mbps(mbps));
    for pair in &args.forbid {
        links_between(&topology, pair)?.into_iter().for_each(|link| network.forbid(link));
    }
    let mut policy = match &args.from {
        Some(folder) => inherit(&mut network, &topology, folder, &mut flows)?,
        None => vec![Vec::new(); topology.switches().len()],
    };

    let mut options = Options::default();
    (options.paths, options.utilisation) = (args.paths.into(), args.utilisation);
    options.exact = Some(args.time_limit).filter(|limit| !limit.is_zero());
    let demands: Vec<_> = flows.iter().map(|flow| flow.demand.clone()).collect();
    progress::show(format!("routing {}", count(demands.len(), "demand", "demands")));
    let routing = network.route(&demands, &options);
    add_rules(&mut policy, &flows, &routing);

    let report = Report::new(&topology, &flows, &routing, &policy, &args.out, probed);
    for misfit in &report.unrouted {
        output::note(format_args!("{}:{misfit}", args.demands.display()));
    }
    let unrouted = count(report.unrouted.len(), "demand does", "demands do");
    ensure!(
        !args.strict || report.unrouted.is_empty(),
        "{unrouted} not fit, so nothing is written"
    );
    folder::write(&args.out, &topology, &policy)?;
    args.format.print(&report)
}

/// Gives the switches what probing has learnt of them, and says how many that are.
fn learn(network: &mut Network, topology: &Topology, scores: Option<&Path>) -> Result<usize> {
    let (database, mut probed) = (crate::scores::database(scores)?, 0);
    for (id, switch) in topology.switch_ids().zip(topology.switches()) {
        let address = switch.address.as_deref().unwrap_or(&switch.name);
        let record = match &switch.target {
            Some(target) => database.find(&switch.name, address, target),
            None => database.get(&switch.name).or_else(|| database.get(address)),
        };
        let Some(record) = record else { continue };
        let (known, scores) = (network.switch_mut(id), &record.scores);
        known.costs = scores.schedule_costs();
        known.capacity =
            known.capacity.into_iter().chain(scores.filled.then_some(scores.capacity)).min();
        probed += 1;
    }
    Ok(probed)
}

fn links_between(topology: &Topology, pair: &str) -> Result<Vec<LinkId>> {
    let (a, b) = pair
        .split_once(',')
        .with_context(|| format!("--forbid {pair}: name two switches, as s1,s2"))?;
    let [a, b] = [a, b].map(str::trim).map(|name| {
        let hint = || suggestion(name, topology.switches().iter().map(|it| it.name.as_str()));
        topology.find_switch(name).with_context(|| format!("there is no switch {name:?}{}", hint()))
    });
    let (links, b) = (topology.neighbours(a?).iter(), b?);
    let links: Vec<_> = links.filter(|it| it.peer.switch == b).map(|it| it.link).collect();
    ensure!(!links.is_empty(), "--forbid {pair}: there is no link between them");
    Ok(links)
}

/// Tells the network and the flows of the rules in `folder`. Returns those that are no flow's.
fn inherit(
    network: &mut Network,
    topology: &Topology,
    folder: &Path,
    flows: &mut [Flow],
) -> Result<Vec<Vec<Rule>>> {
    let old = PolicyFolder::read(folder, topology)?.policy;
    let mut flows: HashMap<RuleKey, _> =
        flows.iter_mut().map(|it| (it.key, &mut it.demand)).collect();
    let others = |switch| {
        let mut rules = old.rules(switch).to_vec();
        network.switch_mut(switch).held = rules.iter().map(|rule| &rule.key).collect();
        rules.retain(|rule| {
            let Some(demand) = flows.get_mut(&rule.key) else { return true };
            if let Fate::Output(outputs) = rule.actions.fate {
                demand
                    .installed
                    .extend(outputs.ports().next().map(|port| Endpoint { switch, port }));
            }
            false
        });
        rules
    };
    Ok(topology.switch_ids().map(others).collect())
}

fn add_rules(policy: &mut [Vec<Rule>], flows: &[Flow], routing: &Routing) {
    for (flow, path) in flows.iter().zip(&routing.paths) {
        path.iter().flatten().for_each(|&hop| policy[hop.switch.index()].push(flow.rule(hop)));
    }
}
