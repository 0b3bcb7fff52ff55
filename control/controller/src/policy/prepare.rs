//! Checks a new policy, and plans the way to it from what the switches hold. This blocks.

use ringway_flow::{Field, Rule};
use ringway_placement::offload::{self, Gain};
use ringway_topology::Topology;
use ringway_update::{Change, Policy};

use super::error::Error;
use super::fabric::Readings;
use super::order::Target;
use super::service::Listener;
use super::{Finding, Findings, News, Offload, Planned};
use crate::{Shared, json};

pub(super) fn prepare(
    shared: &Shared,
    readings: &Readings,
    target: &Target,
    listener: &Listener,
) -> Result<(ringway_rounds::Planned, Planned), Error> {
    let topology = &shared.topology;
    let change = check(topology, &readings.policy, &target.policy, listener)?;
    let mut offloaded = target.offload.map(|it| spread(shared, readings, target, it));
    let differing = offloaded.as_mut().filter(|(policy, _)| *policy != target.policy);
    let planned = differing.and_then(|(policy, gain)| {
        let change = Change::new(topology, &readings.policy, policy).map_err(Error::from);
        let planned = change.and_then(|change| plan(topology, &change, readings, target));
        planned.map_err(|cause| gain.give_up(cause)).ok()
    });
    let mut planned = planned.map_or_else(|| plan(topology, &change, readings, target), Ok)?;
    // They have been told already, and those about covers and guards would be noise.
    planned.summary.warnings.clear();
    let offload = offloaded.map(|(_, gain)| json(&gain)).unwrap_or_default();
    let summary = json(&planned.summary);
    Ok((planned, Planned { summary, offload }))
}

fn check(
    topology: &Topology,
    old: &Policy,
    new: &Policy,
    listener: &Listener,
) -> Result<Change, Error> {
    let has_version = |rule: &Rule| {
        rule.key.matches.get(Field::Version).is_some() || rule.actions.fate.stamp().is_some()
    };
    if let Some(id) = topology.switch_ids().find(|&id| old.rules(id).iter().any(has_version)) {
        return Err(Error::Leftovers(topology.switch(id).name.clone()));
    }
    let change = Change::new(topology, old, new);
    let findings = match &change {
        Ok(change) => change.warnings(),
        Err(ringway_update::Error::Refused(errors)) => errors,
        Err(_) => &[],
    };
    let finding = |it: &ringway_update::Finding| Finding {
        switch: topology.switch(it.switch).name.clone(),
        rule: it.rule.map(|rule| rule.to_string()).unwrap_or_default(),
        message: it.to_string(),
    };
    if !findings.is_empty() {
        let findings = findings.iter().map(finding).collect();
        listener.tell(News::Findings(Findings { errors: change.is_err(), findings }));
    }
    Ok(change?)
}

fn spread(
    shared: &Shared,
    readings: &Readings,
    target: &Target,
    bounds: Offload,
) -> (Policy, Gain) {
    let mut options = offload::Options::default();
    options.budget = bounds.budget.map(|budget| budget as usize);
    options.capacities = readings.room.iter().map(|room| room.unwrap_or(0)).collect();
    let costs = |id| shared.writes.costs(id).unwrap_or_default();
    offload::offload_policy(&shared.topology, &readings.policy, &target.policy, &options, costs)
}

fn plan(
    topology: &Topology,
    change: &Change,
    readings: &Readings,
    target: &Target,
) -> Result<ringway_rounds::Planned, Error> {
    let bytes = |id, key: &_| readings.bytes.get(&(id, *key)).map_or(0.0, |&bytes| bytes as f64);
    let traffic = match target.volumes.as_slice() {
        [] => (!readings.bytes.is_empty()).then(|| change.traffic_from_counters(bytes)),
        volumes => Some(change.traffic_from_volumes(volumes)?),
    };
    Ok(ringway_rounds::plan(topology, change, traffic.as_ref(), &readings.room, &target.planning)?)
}
