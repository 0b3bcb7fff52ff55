//! Finds where the old and the new way of each packet part, and what that demands of the writes.

use ringway_flow::TableId;
use ringway_topology::SwitchId;
use rustc_hash::FxHashSet;

use super::check::Check;
use crate::reach::{Difference, Flight, Network, Side, Sight, WriteId};
use crate::sets::{Label, Node};

/// Why one write must not come after another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Reason {
    /// Both are in one table, where the other order would give packets a third rule.
    Table,
    /// The second sends packets to the first, at the switch where they enter.
    Entrance,
    /// The second sends packets to the first, from further on. Or each turns one copy of a packet.
    Transit,
    /// Until the first, packets are sent to the second.
    Drain,
    /// The same, and there they miss and may be held.
    Hold,
}

/// That the first write must come before the second.
pub(super) type Demand = (WriteId, WriteId, Reason);

/// Packets whose two ways are the same up to one lookup, and part there.
pub(super) struct Parting {
    /// Where they enter.
    pub(super) switch: SwitchId,
    pub(super) set: Node,
    pub(super) verdict: Label,
    /// The table of that lookup, if it is at the switch where they enter.
    pub(super) table: Option<TableId>,
    /// Whether either way ends in a miss at a later switch.
    pub(super) waits: bool,
}

pub(super) struct Survey {
    pub(super) partings: Vec<Parting>,
    pub(super) demands: FxHashSet<Demand>,
    /// For each write, whether it turns a lookup behind a link on an old way, and on a new.
    pub(super) in_transit: Vec<[bool; 2]>,
}

impl Survey {
    /// Follows the packets of `focus` from every edge port, and checks the new ways as it goes.
    pub(super) fn run(
        network: &mut Network,
        difference: &Difference,
        focus: Node,
    ) -> (Self, Check) {
        let demands =
            network.table_order().into_iter().map(|(a, b)| (a, b, Reason::Table)).collect();
        let in_transit = vec![[false; 2]; difference.writes.len()];
        let mut survey = Self { partings: Vec::new(), demands, in_transit };
        let mut check = Check::default();
        let switches = network.topology().switch_ids();
        let mut starts: Vec<_> = switches.map(|switch| network.entering(switch, focus)).collect();
        starts.retain(|start| !start.set.is_empty());
        // The hosts of a switch use most of its first table, which spares asking for other packets.
        starts.iter().for_each(|start| network.note_use(start));
        for start @ Flight { switch, .. } in starts {
            let (sights, mut forked) = (network.walk(start, Side::Common), Vec::new());
            check.inspect(switch, &sights);
            for (flight, sight) in sights {
                let Sight::Turn(verdict) = sight else { continue };
                let ways = [Side::Old, Side::New].map(|side| network.walk(flight, side));
                check.inspect(switch, &ways[1]);
                check.compare(network, switch, verdict, &ways);
                survey.part(network, switch, (flight, verdict), &ways);
                forked.extend(flight.forked.then_some((flight.set, verdict)));
            }
            survey.tie_copies(network, &forked);
        }
        (survey, check)
    }

    fn part(
        &mut self,
        network: &Network,
        switch: SwitchId,
        (start, verdict): (Flight, Label),
        ways: &[Vec<(Flight, Sight)>; 2],
    ) {
        let (turns, mut waits) = (network.turns(verdict), false);
        let table = start.port.is_none().then_some(start.table);
        let lead = if table.is_some() { Reason::Entrance } else { Reason::Transit };
        if table.is_none() {
            turns.iter().for_each(|&write| self.in_transit[write] = [true; 2]);
        }
        for (side, way) in ways.iter().enumerate() {
            // Each way starts with the parting itself.
            for (flight, sight) in way.iter().skip(1) {
                waits |= sight.holds(flight);
                let Sight::Turn(later) = *sight else { continue };
                let held = flight.can_wait() && network.choices(later, Side::Old) == 0;
                for &write in network.turns(later) {
                    self.in_transit[write][side] |= flight.port.is_some();
                    self.demands.extend(turns.iter().map(|&turn| match side {
                        0 => (turn, write, if held { Reason::Hold } else { Reason::Drain }),
                        _ => (write, turn, lead),
                    }));
                }
            }
        }
        self.partings.push(Parting { switch, set: start.set, verdict, table, waits });
    }

    /// Two copies of one packet must turn together, which only versions can make them do.
    fn tie_copies(&mut self, network: &mut Network, partings: &[(Node, Label)]) {
        if partings.len() < 2 {
            return;
        }
        let mut together = Vec::new();
        let halves = partings.split_at(partings.len() / 2);
        overlapping(network, [halves.0, halves.1], &mut together);
        for (a, b) in together {
            for (&a, &b) in
                network.turns(a).iter().flat_map(|a| network.turns(b).iter().map(move |b| (a, b)))
            {
                self.demands.extend([(a, b, Reason::Transit), (b, a, Reason::Transit)]);
            }
        }
        self.tie_copies(network, halves.0);
        self.tie_copies(network, halves.1);
    }
}

/// Adds the labels of each pair of sets, one from either list, that have a packet in common.
fn overlapping(
    network: &mut Network,
    lists: [&[(Node, Label)]; 2],
    pairs: &mut Vec<(Label, Label)>,
) {
    let space = &mut network.space;
    let [a, b] = lists.map(|list| space.union(&list.iter().map(|item| item.0).collect::<Vec<_>>()));
    if space.and(a, b).is_empty() {
        return;
    }
    match lists {
        [[a], [b]] => pairs.push((a.1, b.1)),
        [a, b] => {
            let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
            let (left, right) = long.split_at(long.len() / 2);
            overlapping(network, [short, left], pairs);
            overlapping(network, [short, right], pairs);
        }
    }
}
