//! The way of a probe packet through a model switch.

use std::collections::BTreeSet;
use std::time::Duration;

use ringway_flow::fabric::{Counter, MissPolicy, PacketIn, REPORT_BYTES, Reason};
use ringway_flow::{Edits, Fate, Field, Header, Piece, Port, TableId, VLAN_PRESENT};
use ringway_table::Write;

use super::noise::Disturber;
use super::tcam::Tcam;
use crate::Error;
use crate::counts::Counts;

/// What packets meet.
pub(super) struct Pipeline {
    pub(super) tcam: Tcam,
    pub(super) noise: Disturber,
    pub(super) ports: BTreeSet<Port>,
    pub(super) fabric_ports: BTreeSet<Port>,
    pub(super) miss: MissPolicy,
    pub(super) counts: Counts,
}

impl Pipeline {
    /// The time that a write takes on this occasion, if it can be made. Only the first of a batch
    /// can stall.
    pub(super) fn cost(&mut self, write: &Write, is_first: bool) -> Result<Duration, Error> {
        let cost = self.tcam.cost(write)?;
        Ok(if is_first { self.noise.disturb(cost) } else { self.noise.jitter(cost) })
    }

    /// Takes in a frame. Returns what the controller gets of it, and after how long.
    pub(super) fn run(&mut self, in_port: Port, frame: &[u8]) -> Option<(Duration, PacketIn)> {
        let (latency, reason) =
            self.walk(in_port, frame).map_err(|drop| self.counts.count(drop)).ok()??;
        let held = reason == Reason::Held;
        self.counts.count(if held { Counter::Reported } else { Counter::Punted });
        let payload =
            frame[..if held { frame.len().min(REPORT_BYTES) } else { frame.len() }].into();
        let length = frame.len().try_into().unwrap_or(u16::MAX);
        Some((self.noise.disturb(latency), PacketIn { in_port, reason, length, payload }))
    }

    fn walk(&mut self, in_port: Port, frame: &[u8]) -> Result<Option<(Duration, Reason)>, Counter> {
        let parsed = Header::parse(frame, frame.len(), in_port);
        if parsed.malformed {
            return Err(Counter::DroppedMalformed);
        }
        let mut header = parsed.header;
        let has_ports = parsed.transport_offset.is_some() && parsed.piece == Some(Piece::Whole);
        let takes_stamps = !self.fabric_ports.contains(&in_port);
        let mut first = [TableId::FIRST, TableId::REACTIVE].into_iter();
        let Some((mut actions, mut latency)) =
            first.find_map(|table| self.tcam.hit(table, &header, frame.len()))
        else {
            return self.miss().map(|reason| Some((self.tcam.profile.miss_latency, reason)));
        };
        while let Some(table) = actions.fate.next_table() {
            if let Some(version) = actions.fate.stamp().filter(|_| takes_stamps) {
                header.set(Field::Version, version.get().into());
            }
            edit(&mut header, &actions.edits, parsed.piece.is_some(), has_ports);
            let next = self.tcam.hit(table, &header, frame.len()).ok_or(Counter::DroppedNoRule)?;
            (actions, latency) = (next.0, latency.max(next.1));
        }
        Ok(self.forward(in_port, actions.fate)?.then_some((latency, Reason::Action)))
    }

    /// Says whether the controller gets a copy. The others go nowhere, since a model has no links.
    fn forward(&self, in_port: Port, fate: Fate) -> Result<bool, Counter> {
        match fate {
            Fate::Output(outputs) => {
                let ports: Vec<_> = outputs.ports().filter(|&port| port != in_port).collect();
                if ports.is_empty() && !outputs.controller() {
                    return Err(Counter::DroppedInPort);
                }
                let missing = ports.iter().filter(|port| !self.ports.contains(port)).count();
                (0..missing).for_each(|_| self.counts.count(Counter::DroppedNoPort));
                Ok(outputs.controller())
            }
            Fate::InPort => Ok(false),
            Fate::Drop | Fate::Goto(_) => Err(Counter::DroppedByRule),
        }
    }

    fn miss(&self) -> Result<Reason, Counter> {
        match self.miss {
            MissPolicy::Drop => return Err(Counter::DroppedNoRule),
            MissPolicy::Controller => return Ok(Reason::Miss),
            MissPolicy::Report => self.counts.count(Counter::DroppedNoRule),
            // A model has no links, so its loops lead nowhere.
            MissPolicy::Loop(_) => self.counts.count(Counter::DroppedLoopBroken),
        }
        Ok(Reason::Held)
    }
}

/// Changes the fields that later tables see.
fn edit(header: &mut Header, edits: &Edits, has_ip: bool, has_ports: bool) {
    let tagged = edits.vlan_vid.or(edits.push_vlan.map(|_| 0)).map(|id| id | VLAN_PRESENT);
    let vlan = (Field::VlanVid, tagged.or(edits.pop_vlan.then_some(0)).map(u128::from));
    for (field, value) in [vlan].into_iter().chain(edits.assignments()) {
        let parsed = match field {
            Field::VlanVid | Field::EthSrc | Field::EthDst => true,
            Field::TpSrc | Field::TpDst => has_ports,
            _ => has_ip,
        };
        if let Some(value) = value.filter(|_| parsed && header.has(field)) {
            header.set(field, value);
        }
    }
}
