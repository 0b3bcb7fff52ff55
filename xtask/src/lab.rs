//! Labs and traffic for the demonstration and the benchmarks.

use std::path::Path;

use anyhow::Result;
use ringway_lab::{Host, Lab, Options, Running};
use ringway_testkit::traffic::Pair;
use ringway_topology::Topology;

use crate::shell;

/// Starts a lab, which cannot outlive this process, with these flags for its controller.
pub(crate) fn up(ringway: &Path, topology: impl AsRef<Path>, flags: &[&str]) -> Result<Running> {
    Ok(ringway_lab::up(&Topology::load(topology)?, &options(ringway, flags)?)?)
}

/// The same on model switches. Without a profile, their writes cost nothing.
pub(crate) fn up_models(
    ringway: &Path,
    topology: &Topology,
    profile: Option<&str>,
    flags: &[&str],
) -> Result<Running> {
    let mut options = options(ringway, flags)?;
    options.target = "model".into();
    options.agent_args = profile.iter().map(|it| format!("--profile={it}")).collect();
    Ok(ringway_lab::up(topology, &options)?)
}

fn options(ringway: &Path, controller_flags: &[&str]) -> Result<Options> {
    let mut options = Options::new(ringway);
    options.name = format!("xtask-{}", std::process::id()).parse()?;
    options.controller_args = controller_flags.iter().map(ToString::to_string).collect();
    Ok(options)
}

/// What `ringway status --json` says.
pub(crate) fn status(ringway: &Path, lab: &Lab) -> Result<serde_json::Value> {
    shell::json(shell::command(ringway).args(["status", "--name", &lab.name().to_string()]))
}

/// Each host of the first half, with its counterpart in the second.
pub(crate) fn opposite_hosts(lab: &Lab) -> Vec<(&Host, &Host)> {
    let (senders, receivers) = lab.hosts().split_at(lab.hosts().len() / 2);
    senders.iter().zip(receivers).collect()
}

/// A way for datagrams between each two [`opposite_hosts`].
pub(crate) fn opposite_pairs(lab: &Lab) -> Result<Vec<Pair>> {
    let open = |(from, to): &(&Host, &Host)| {
        Ok(Pair::open(&lab.netns(&from.name)?, &lab.netns(&to.name)?, to.ip.into()))
    };
    in_parallel(&opposite_hosts(lab), open).into_iter().collect()
}

/// Does `work` on every item at once.
pub(crate) fn in_parallel<T: Sync, U: Send>(items: &[T], work: impl Fn(&T) -> U + Sync) -> Vec<U> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = items.iter().map(|item| scope.spawn(|| work(item))).collect();
        threads.into_iter().map(|thread| thread.join().expect("the work does not panic")).collect()
    })
}
