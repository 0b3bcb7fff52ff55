//! What `ringway probe` has learnt of a topology's switches.

use std::path::Path;

use anyhow::{Result, ensure};
use ringway_probe::Database;
use ringway_schedule::SwitchCosts;
use ringway_topology::{SwitchId, Topology};

/// The scores in `file`, or else those in the usual place.
pub(crate) fn database(file: Option<&Path>) -> Result<Database> {
    if let Some(file) = file {
        ensure!(file.exists(), "{}: no such file; `ringway probe` makes it", file.display());
        return Ok(Database::read(file)?);
    }
    // Nobody asked for these, and everything works without them.
    let read = Database::default_path().map(|file| Database::read(&file)).transpose();
    let read = read.inspect_err(|error| tracing::warn!("going on without scores: {error}"));
    Ok(read.ok().flatten().unwrap_or_default())
}

/// The costs of those switches that have been probed.
pub(crate) fn costs(
    file: Option<&Path>,
    topology: &Topology,
) -> Result<Vec<(SwitchId, SwitchCosts)>> {
    let database = database(file)?;
    let costs = |id| {
        let switch = topology.switch(id);
        let address = switch.address.as_deref().unwrap_or(&switch.name);
        let record =
            database.find(&switch.name, address, switch.target.as_deref().unwrap_or("xdp"))?;
        Some((id, record.scores.schedule_costs()))
    };
    Ok(topology.switch_ids().filter_map(costs).collect())
}
