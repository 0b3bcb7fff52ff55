//! The packets of a switch that were dropped, there or in the controller, and how that changes.

use ringway_p4runtime::Counters;
use ringway_topology::SwitchId;

use crate::Shared;
use crate::gauges::Discard;
use crate::status::{Dropped, Kind, Unreachable};

/// The totals so far for each reason that has any: those in `counters`, then the controller's.
pub(crate) fn drops(shared: &Shared, id: SwitchId, counters: &Counters) -> Vec<Dropped> {
    let own = counters.iter().filter_map(|(counter, &packets)| {
        Some((false, counter.drop_reason()?, counter.meaning(), packets))
    });
    let losses = Discard::ALL.into_iter().filter(|(reason, _)| reason.is_loss());
    let here =
        losses.map(|(it, name)| (true, name, it.meaning(), shared.gauges.discarded_from(id, it)));
    let dropped = |(in_controller, reason, meaning, packets): (_, &str, &str, _)| Dropped {
        switch: shared.switch_name(id),
        in_controller,
        reason: reason.into(),
        meaning: meaning.into(),
        packets,
    };
    own.chain(here).filter(|&(.., packets)| packets > 0).map(dropped).collect()
}

/// What one watcher has been told of one switch's drops.
pub(super) struct Tally {
    pub(super) id: SwitchId,
    /// The switch's counters when it last answered.
    counters: Option<Counters>,
    told: Vec<Dropped>,
    is_unreachable: bool,
}

impl Tally {
    /// One that takes all drops so far as told.
    pub(super) fn new(shared: &Shared, id: SwitchId) -> Self {
        let counters = shared.agents.latest(id).and_then(Result::ok).map(|it| it.counters.clone());
        let told = drops(shared, id, counters.as_ref().unwrap_or(&Counters::new()));
        Self { id, counters, told, is_unreachable: false }
    }

    /// What has happened since the last call.
    pub(super) fn news(&mut self, shared: &Shared) -> Vec<Kind> {
        let (mut news, was_known) = (Vec::new(), self.counters.is_some());
        let sample = shared.agents.latest(self.id).and_then(Result::ok);
        if !std::mem::replace(&mut self.is_unreachable, sample.is_none()) && sample.is_none() {
            news.push(Kind::Unreachable(Unreachable { switch: shared.switch_name(self.id) }));
        }
        self.counters = sample.map(|it| it.counters.clone()).or(self.counters.take());
        let totals = drops(shared, self.id, self.counters.as_ref().unwrap_or(&Counters::new()));
        // What a switch had counted before its first answer may be from any time.
        let recent = totals.iter().filter(|total| was_known || total.in_controller);
        news.extend(recent.filter_map(|total| self.rise(total)).map(Kind::Drop));
        self.told = totals;
        news
    }

    fn rise(&self, total: &Dropped) -> Option<Dropped> {
        let is_same =
            |it: &&Dropped| (it.in_controller, &it.reason) == (total.in_controller, &total.reason);
        let before = self.told.iter().find(is_same).map_or(0, |it| it.packets);
        // A counter that has fallen is that of a new agent, which began at 0.
        let packets = total.packets.checked_sub(before).unwrap_or(total.packets);
        (packets > 0).then(|| Dropped { packets, ..total.clone() })
    }
}
