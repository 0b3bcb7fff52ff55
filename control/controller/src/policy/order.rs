//! A request, read and checked.

use std::collections::BTreeSet;
use std::time::Duration;

use ringway_flow::{Match, text};
use ringway_input::Source;
use ringway_topology::{SwitchId, Topology};
use ringway_update::Policy;

use super::error::Error;
use super::journal::Direction;
use super::{ApplyRequest, Goal, Offload, Volume};

const PATIENCE: Duration = Duration::from_secs(10);

/// What an update is to do.
pub(super) enum Aim {
    Reach(Box<Target>),
    /// Bring the update that has stopped to this end.
    Settle(Direction),
}

/// A policy, and how to plan the way there.
pub(super) struct Target {
    pub(super) policy: Policy,
    pub(super) planning: ringway_rounds::Request,
    pub(super) volumes: Vec<(Match, f64)>,
    pub(super) offload: Option<Offload>,
}

/// How an update is to be carried out.
pub(super) struct Manner {
    pub(super) dry_run: bool,
    pub(super) rolls_back: bool,
    pub(super) patience: Duration,
    pub(super) drain: Option<Duration>,
    pub(super) without: BTreeSet<SwitchId>,
}

impl Default for Manner {
    fn default() -> Self {
        let without = BTreeSet::new();
        Self { dry_run: false, rolls_back: true, patience: PATIENCE, drain: None, without }
    }
}

pub(super) fn read(topology: &Topology, request: ApplyRequest) -> Result<(Aim, Manner), Error> {
    let millis = |ms: u32| Duration::from_millis(ms.into());
    let manner = Manner {
        dry_run: request.dry_run,
        rolls_back: !request.no_rollback,
        patience: request.patience_ms.map_or(PATIENCE, millis),
        drain: request.drain_ms.map(millis),
        without: request.without.iter().map(|it| switch(topology, it)).collect::<Result<_, _>>()?,
    };
    let aim = match Goal::try_from(request.goal).map_err(invalid("the goal"))? {
        Goal::Policy => Aim::Reach(target(topology, request)?.into()),
        Goal::Finish => Aim::Settle(Direction::Forward),
        Goal::RollBack => Aim::Settle(Direction::Back),
    };
    Ok((aim, manner))
}

fn target(topology: &Topology, request: ApplyRequest) -> Result<Target, Error> {
    let (mut policy, mut named) = (Policy::new(topology), BTreeSet::new());
    for table in request.tables {
        let id = switch(topology, &table.switch)?;
        if !named.insert(id) {
            return Err(Error::Invalid(format!("switch {:?} is given twice", table.switch)));
        }
        let source = Source::decode(&table.switch, table.flows.as_bytes());
        let rules = text::read_rules(&source, None).map_err(invalid("the policy"))?;
        policy.set(id, rules.into_iter().map(|(_, rule)| rule));
    }
    let planning = match request.planning.as_str() {
        "" => ringway_rounds::Request::default(),
        json => serde_json::from_str(json).map_err(invalid("the planner's request"))?,
    };
    let volumes = request.volumes.iter().map(volume).collect::<Result<_, _>>()?;
    Ok(Target { policy, planning, volumes, offload: request.offload })
}

fn volume(&Volume { ref flow, volume }: &Volume) -> Result<(Match, f64), Error> {
    if !(volume.is_finite() && volume >= 0.0) {
        return Err(Error::Invalid(format!("the volume of {flow:?} cannot be {volume}")));
    }
    Ok((flow.parse().map_err(invalid("a volume's flow"))?, volume))
}

fn switch(topology: &Topology, name: &str) -> Result<SwitchId, Error> {
    crate::find_switch(topology, name).map_err(|unknown| Error::Invalid(unknown.to_string()))
}

fn invalid<E: std::fmt::Display>(what: &str) -> impl Fn(E) -> Error {
    move |cause| Error::Invalid(format!("{what} cannot be read: {cause}"))
}
