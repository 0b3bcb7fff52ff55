//! Traces through the rules that running switches hold.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use ringway_flow::{Fate, Header, Port, Rule};
use ringway_input::Source;
use ringway_p4runtime::{Client, RuleFilter};
use ringway_topology::{Endpoint, Topology};
use ringway_update::{Policy, Trace};
use serde_json::json;

/// Asks only the switches that the packet reaches, so one that is down elsewhere does no harm.
pub(super) async fn trace(topology: &Topology, start: Endpoint, header: &Header) -> Result<Trace> {
    let (mut policy, mut asked) = (Policy::new(topology), BTreeSet::new());
    loop {
        let trace = ringway_update::trace(topology, &policy, start, header);
        let Some(id) = trace.hops.iter().map(|hop| hop.at.switch).find(|&id| asked.insert(id))
        else {
            return Ok(trace);
        };
        let name = &topology.switch(id).name;
        let address = topology.switch(id).address.as_ref().with_context(|| {
            format!("the topology gives {name} no address; add one, or give rules with --policy")
        })?;
        let rules = rules(address).await;
        policy.set(id, rules.with_context(|| format!("cannot read the rules of {name}"))?);
    }
}

/// Traces through one agent, in a network made up of that switch and the ports that its rules use.
pub(super) async fn trace_alone(address: &str, header: &Header) -> Result<(Topology, Trace)> {
    let port =
        super::in_port(header).context("outside a known network the packet needs an in_port")?;
    let rules = rules(address).await?;
    let mut ports = BTreeSet::from([port]);
    for rule in &rules {
        if let Fate::Output(outputs) = rule.actions.fate {
            ports.extend(outputs.ports());
        }
    }
    let topology = lone_switch(address, &ports)?;
    let start = Endpoint { port, ..topology.hosts()[0].at };
    let mut policy = Policy::new(&topology);
    policy.set(start.switch, rules);
    let trace = ringway_update::trace(&topology, &policy, start, header);
    Ok((topology, trace))
}

fn lone_switch(address: &str, ports: &BTreeSet<Port>) -> Result<Topology> {
    let hosts: serde_json::Map<_, _> =
        ports.iter().map(|port| (format!("h{port}"), json!({}))).collect();
    let links: Vec<_> =
        ports.iter().map(|port| [format!("h{port}"), format!("s1-p{port}")]).collect();
    let file =
        json!({ "hosts": hosts, "switches": { "s1": { "address": address } }, "links": links });
    Ok(Topology::parse(&Source::decode(address, file.to_string().as_bytes()))?)
}

async fn rules(address: &str) -> Result<Vec<Rule>> {
    let all = RuleFilter::default().without_usage();
    let states = Client::connect(address).await?.rules(&all).await?;
    Ok(states.into_iter().map(|state| state.entry.rule).collect())
}
