//! The switches as one update sees them: read all at once, and written through the scheduler.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{join_all, try_join_all};
use ringway_flow::{Rule, RuleKey, TableId};
use ringway_p4runtime::{Counters, Key, RuleFilter, RuleState, Update};
use ringway_topology::SwitchId;
use ringway_update::{Policy, Write};
use rustc_hash::FxHashMap;
use tokio::time::{Instant, sleep, timeout};

use super::error::Trouble;
use super::order::Manner;
use super::service::Listener;
use crate::Shared;
use crate::writes::{Job, Refusal};

/// How often a switch that is away is looked for.
const POLL: Duration = Duration::from_millis(25);
/// How long a drain waits to hear from a switch.
const ROLL_CALL: Duration = Duration::from_secs(5);

pub(super) struct Fabric<'a> {
    pub(super) shared: &'a Arc<Shared>,
    pub(super) manner: &'a Manner,
    pub(super) listener: &'a Listener,
}

/// What the switches say of themselves.
pub(super) struct Readings {
    pub(super) policy: Policy,
    /// For each switch, its capacity less the entries that are not policy.
    pub(super) room: Vec<Option<usize>>,
    /// The traffic of each rule that has had any.
    pub(super) bytes: FxHashMap<(SwitchId, RuleKey), u64>,
}

impl Fabric<'_> {
    pub(super) fn name(&self, id: SwitchId) -> String {
        self.shared.switch_name(id)
    }

    fn takes_part(&self, id: SwitchId) -> bool {
        !self.manner.without.contains(&id)
    }

    /// Reads every switch, and waits a while for those that are away.
    pub(super) async fn read(&self, with_usage: bool) -> Result<Readings, Trouble> {
        let topology = &self.shared.topology;
        let filter = RuleFilter::default();
        let filter = if with_usage { filter } else { filter.without_usage() };
        let ids = topology.switch_ids().filter(|&id| self.takes_part(id));
        let tables = try_join_all(ids.clone().map(|id| self.read_switch(id, &filter))).await?;
        let mut readings = Readings {
            policy: Policy::new(topology),
            room: vec![None; topology.switches().len()],
            bytes: FxHashMap::default(),
        };
        for (id, (capacity, mut states)) in ids.zip(tables) {
            self.shared.writes.set_held(id, states.iter().map(|it| &it.entry.rule.key).collect());
            let others = states.extract_if(.., |state| !is_policy(state)).count();
            readings.room[id.index()] = Some(capacity.saturating_sub(others));
            let used = states.iter().filter(|state| state.usage.bytes > 0);
            readings.bytes.extend(used.map(|it| ((id, it.entry.rule.key), it.usage.bytes)));
            readings.policy.set(id, states.into_iter().map(|state| state.entry.rule));
        }
        Ok(readings)
    }

    /// The policy that one switch holds.
    pub(super) async fn policy_of(&self, id: SwitchId) -> Result<Policy, Trouble> {
        let (_, states) = self.read_switch(id, &RuleFilter::default().without_usage()).await?;
        let mut policy = Policy::new(&self.shared.topology);
        policy.set(id, states.into_iter().filter(is_policy).map(|state| state.entry.rule));
        Ok(policy)
    }

    async fn read_switch(
        &self,
        id: SwitchId,
        filter: &RuleFilter,
    ) -> Result<(usize, Vec<RuleState>), Trouble> {
        let (deadline, mut has_told) = (Instant::now() + self.manner.patience, false);
        loop {
            let cause = match self.shared.writes.client(id) {
                Some(client) => match client.rules(filter).await {
                    Ok(states) => return Ok((client.info().capacity, states)),
                    Err(error) => error.to_string(),
                },
                None => "the controller has no connection to its agent".into(),
            };
            if Instant::now() >= deadline {
                return Err(Trouble::Away { switch: self.name(id), cause });
            }
            if !std::mem::replace(&mut has_told, true) {
                self.listener.note(format!("waiting for {}, which is away", self.name(id)));
            }
            sleep(POLL).await;
        }
    }

    /// Each switch's counters, if it answers. One that is left out counts nothing.
    pub(super) async fn counters(&self) -> Vec<Option<Counters>> {
        let ask = async |id| {
            if !self.takes_part(id) {
                return Some(Counters::new());
            }
            timeout(ROLL_CALL, self.shared.writes.client(id)?.counters()).await.ok()?.ok()
        };
        join_all(self.shared.topology.switch_ids().map(ask)).await
    }

    /// Makes each group of writes after the one before, and counts them. A write that is already in
    /// force does no harm, so after a failure the whole call can be made again.
    pub(super) async fn write<'w>(
        &self,
        groups: impl IntoIterator<Item = &'w [(SwitchId, Write)]>,
    ) -> Result<usize, Trouble> {
        let (mut job, mut barrier, mut count) = (Job::default(), None, 0);
        for group in groups {
            let writes = group.iter().filter(|(id, _)| self.takes_part(*id));
            let requests: Vec<_> =
                writes.map(|(id, it)| job.push(barrier, *id, update(it))).collect();
            count += requests.len();
            barrier = Some(job.join(requests.into_iter().chain(barrier)));
        }
        if count > 0 {
            self.shared.writes.run(job).await.map_err(|refusals| self.trouble(refusals))?;
        }
        Ok(count)
    }

    /// Gives switches rules that they have lost, and counts them.
    pub(super) async fn put_back(&self, rules: Vec<(SwitchId, Rule)>) -> Result<usize, Trouble> {
        // From the last table back and the top down, a packet finds its own rule or none.
        let rank = |write: &Write| Reverse((write.key().table, write.key().priority));
        let mut writes: Vec<_> = rules.into_iter().map(|(id, it)| (id, Write::Add(it))).collect();
        writes.sort_by_key(|(_, write)| rank(write));
        self.write(writes.chunk_by(|a, b| rank(&a.1) == rank(&b.1))).await
    }

    /// A switch that is away comes first, since no rollback can do without it.
    fn trouble(&self, refusals: Vec<Refusal>) -> Trouble {
        let first = refusals.into_iter().min_by_key(|refusal| refusal.error.is_some());
        let Refusal { switch, error } = first.expect("a job that fails names a refusal");
        match (self.name(switch), error) {
            (switch, Some(error)) => Trouble::Refused { switch, cause: error.to_string() },
            (switch, None) => Trouble::Away { switch, cause: "its connection was lost".into() },
        }
    }
}

fn is_policy(state: &RuleState) -> bool {
    let rule = &state.entry.rule;
    rule.key.table != TableId::REACTIVE && rule.cookie != ringway_probe::COOKIE
}

fn update(write: &Write) -> Update {
    match write.after() {
        Some(&rule) => Update::Put(rule.into()),
        None => Update::Discard(Key::Rule(*write.key())),
    }
}
