//! What `ringway probe` has learnt of a topology's switches.

use std::path::Path;

use anyhow::{Result, ensure};
use ringway_probe::Database;
use ringway_schedule::SwitchCosts;
use ringway_topology::{SwitchId, Topology};

/// The costs of those switches that have been probed, from `file` or else from the usual place.
pub(crate) fn costs(
    file: Option<&Path>,
    topology: &Topology,
) -> Result<Vec<(SwitchId, SwitchCosts)>> {
    let database = match file {
        Some(file) => {
            ensure!(file.exists(), "{}: no such file; `ringway probe` makes it", file.display());
            Database::read(file)?
        }
        // Nobody asked for these, and everything works without them.
        None => Database::default_path()
            .map(|file| Database::read(&file))
            .and_then(|read| {
                read.inspect_err(|it| tracing::warn!("going on without scores: {it}")).ok()
            })
            .unwrap_or_default(),
    };
    let costs = |id| {
        let switch = topology.switch(id);
        let address = switch.address.as_deref().unwrap_or(&switch.name);
        let record =
            database.find(&switch.name, address, switch.target.as_deref().unwrap_or("xdp"))?;
        Some((id, record.scores.schedule_costs()))
    };
    Ok(topology.switch_ids().filter_map(costs).collect())
}
