//! Follows a set of packets from a table to wherever they end.

use ringway_flow::{Actions, Fate, Field, Port, TableId};
use ringway_topology::SwitchId;
use rustc_hash::FxHashMap;

use super::{Form, Network};
use crate::sets::{Label, Node, Var};

/// Packets that are about to be looked up, all in the same table after the same edits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Flight {
    pub(crate) switch: SwitchId,
    pub(crate) table: TableId,
    /// The fabric port that they came in by. There is none at the switch where they entered.
    pub(crate) port: Option<Port>,
    pub(crate) form: Form,
    pub(crate) set: Node,
    /// Whether a rule on their way had several outputs, or tied with another.
    pub(crate) forked: bool,
    pub(crate) tied: bool,
}

impl Flight {
    pub(crate) fn entering(switch: SwitchId, set: Node) -> Self {
        let (table, form) = (TableId::FIRST, Form::default());
        Self { switch, table, port: None, form, set, forked: false, tied: false }
    }

    /// Whether this is the first lookup of their way.
    pub(crate) fn is_first(&self) -> bool {
        self.port.is_none() && self.table == TableId::FIRST
    }

    /// Whether a miss here would hold them, after other rules have dealt with them.
    pub(crate) fn can_wait(&self) -> bool {
        self.port.is_some() && self.table == TableId::FIRST
    }

    fn repeats(&self, other: &Self) -> bool {
        (self.switch, self.table, self.port) == (other.switch, other.table, other.port)
            && self.form.repeats(&other.form)
    }
}

/// The policy that a walk follows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Old,
    New,
    /// Both, and only as far as they agree.
    Common,
}

impl Side {
    pub(super) fn policy(self) -> usize {
        (self != Self::Old).into()
    }
}

/// What a walk comes across. It is reported with the packets concerned, at their last lookup.
pub(crate) enum Sight {
    /// A lookup whose verdict is not the same under both policies.
    Turn(Label),
    /// Rules of equal priority that do different things.
    Tie,
    End(End),
}

impl Sight {
    /// Whether it is a miss that holds packets which other rules have dealt with.
    pub(crate) fn holds(&self, flight: &Flight) -> bool {
        flight.can_wait() && matches!(self, Self::End(End::Miss))
    }
}

pub(crate) enum End {
    /// Out of an edge port, or with none back out of the port that they entered by.
    Delivered(Option<Port>, Form),
    Controller(Form),
    Dropped,
    Miss,
    /// Their only output was the port that they came in by.
    IngressPort,
    NoSuchPort(Port),
    /// They go round these switches.
    Loop(Vec<SwitchId>),
}

struct Walk<'n, 'a> {
    network: &'n mut Network<'a>,
    side: Side,
    /// Flights yet to be looked up, each with the length of its path.
    open: Vec<(Flight, usize)>,
    /// The lookups that led to the present one.
    path: Vec<Flight>,
    sights: Vec<(Flight, Sight)>,
}

impl Network<'_> {
    /// Everything that the packets of `start` come across, each sight after those on its way.
    pub(crate) fn walk(&mut self, start: Flight, side: Side) -> Vec<(Flight, Sight)> {
        let open = Vec::from_iter((!start.set.is_empty()).then_some((start, 0)));
        let mut walk = Walk { network: self, side, open, path: Vec::new(), sights: Vec::new() };
        // Copies that meet again could multiply without bound. Two show all that more would.
        let mut copies = FxHashMap::<Flight, usize>::default();
        while let Some((flight, depth)) = walk.open.pop() {
            walk.path.truncate(depth);
            let repeated = walk.path.iter().position(|earlier| earlier.repeats(&flight));
            if let Some(start) = repeated.or(flight.form.is_overgrown().then_some(0)) {
                let hops = walk.path[start..].iter().filter(|hop| hop.table == TableId::FIRST);
                walk.end(flight, End::Loop(hops.map(|hop| hop.switch).collect()));
            } else if !flight.forked
                || *copies.entry(flight).and_modify(|seen| *seen += 1).or_insert(1) <= 2
            {
                walk.path.push(flight);
                walk.look_up(flight);
            }
        }
        walk.sights
    }
}

impl Walk<'_, '_> {
    fn look_up(&mut self, flight: Flight) {
        if self.side != Side::Old {
            self.network.note_use(&flight);
        }
        for (verdict, set) in self.network.look_up(&flight) {
            let mut flight = Flight { set, ..flight };
            let [old, new] = &self.network.shared.verdicts.values[verdict as usize].actions;
            if old != new {
                self.sights.push((flight, Sight::Turn(verdict)));
                if self.side == Side::Common {
                    continue;
                }
            }
            let choices = self.network.choices(verdict, self.side);
            match choices {
                0 => self.end(flight, End::Miss),
                1 => {}
                _ => {
                    self.sights.push((flight, Sight::Tie));
                    (flight.forked, flight.tied) = (true, true);
                }
            }
            for choice in 0..choices {
                let shared = &self.network.shared;
                let number =
                    shared.verdicts.values[verdict as usize].actions[self.side.policy()][choice];
                self.act(flight, shared.actions.values[number as usize]);
            }
        }
    }

    fn act(&mut self, flight: Flight, Actions { edits, fate }: Actions) {
        if fate == Fate::Drop {
            return self.end(flight, End::Dropped);
        }
        for (mut form, set) in flight.form.edit(&mut self.network.space, flight.set, &edits) {
            let flight = Flight { set, ..flight };
            form.version = fate.stamp().filter(|_| flight.port.is_none()).or(form.version);
            match (fate, fate.next_table(), flight.port) {
                (_, Some(table), _) => {
                    self.open.push((Flight { table, form, ..flight }, self.path.len()))
                }
                (Fate::Output(outputs), ..) => {
                    let lone = outputs.ports().count() == 1 && !outputs.controller();
                    let flight =
                        Flight { forked: flight.forked || outputs.ports().count() > 1, ..flight };
                    outputs.ports().for_each(|port| self.output(flight, form, port, lone));
                    if outputs.controller() {
                        self.end(flight, End::Controller(form));
                    }
                }
                (.., Some(port)) => self.send(flight, form, port),
                (.., None) => self.end(flight, End::Delivered(None, form)),
            }
        }
    }

    /// Sends the packets that did not come in by `port` out of it.
    fn output(&mut self, flight: Flight, form: Form, port: Port, lone: bool) {
        let is_edge = self.network.ports.get(flight.switch, port) == Some(None);
        let space = &mut self.network.space;
        let [skipped, sent] = match flight.port {
            Some(own) if own == port => [flight.set, Node::EMPTY],
            None if is_edge => {
                let own = space.equal(Var::Field(Field::InPort), port.get());
                [space.and(flight.set, own), space.minus(flight.set, own)]
            }
            _ => [Node::EMPTY, flight.set],
        };
        if lone && !skipped.is_empty() {
            self.end(Flight { set: skipped, ..flight }, End::IngressPort);
        }
        if !sent.is_empty() {
            self.send(Flight { set: sent, ..flight }, form, port);
        }
    }

    fn send(&mut self, flight: Flight, form: Form, port: Port) {
        match self.network.ports.get(flight.switch, port) {
            None => self.end(flight, End::NoSuchPort(port)),
            Some(None) => self.end(flight, End::Delivered(Some(port), form)),
            Some(Some(peer)) => {
                let (switch, table, port) = (peer.switch, TableId::FIRST, Some(peer.port));
                for (form, set) in form.cross(&mut self.network.space, flight.set) {
                    self.open.push((
                        Flight { switch, table, port, form, set, ..flight },
                        self.path.len(),
                    ));
                }
            }
        }
    }

    fn end(&mut self, flight: Flight, end: End) {
        self.sights.push((flight, Sight::End(end)));
    }
}
