//! The way of one packet.

use std::collections::VecDeque;

use ringway_flow::{Fate, Field, Header, Port, Rule, TableId, Version};
use ringway_topology::{Endpoint, SwitchId, Topology};

use crate::Policy;
use crate::reach::{Form, Ports};
use crate::sets::{Node, Point, Space};

/// Copies that multiply beyond this many hops are taken to be on a loop.
const MAX_HOPS: usize = 20_000;

/// The switches that a packet and its copies pass.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trace {
    /// Each comes after its parent.
    pub hops: Vec<Hop>,
}

/// What one switch does with one copy of a packet.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hop {
    /// The position of the hop that sent it here.
    pub parent: Option<usize>,
    /// The port that it comes in by.
    pub at: Endpoint,
    /// Its fields as it does.
    pub header: Header,
    /// The rule that it meets in each table.
    pub rules: Vec<Rule>,
    /// Whether another rule of equal priority could have done something else.
    pub ambiguous: bool,
    /// What becomes of each copy that the switch makes.
    pub outcomes: Vec<Outcome>,
}

/// How a copy of a packet leaves a switch, or why it does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// Over a link, to a later hop.
    Forwarded(Port),
    /// Out of an edge port, with these fields.
    Delivered(Port, Header),
    /// To the controller, with these fields.
    Controller(Header),
    /// A rule drops it.
    Dropped,
    /// No rule of this table matches. After table 0, the switch's miss policy decides.
    Miss(TableId),
    /// Its only output is the port that it came in by.
    IngressPort,
    /// It is sent to a port that the topology lacks.
    NoSuchPort(Port),
    /// It has been here before, with the same fields.
    Loop,
}

/// Follows a packet from any port, through the reactive tables too. The header's `in_port` is
/// ignored, and its version counts only at a fabric port.
pub fn trace(topology: &Topology, policy: &Policy, at: Endpoint, header: &Header) -> Trace {
    let (mut space, point, ports) = (Space::new(), Point::new(header), Ports::new(topology));
    let mut form = Form::default();
    if ports.get(at.switch, at.port).flatten().is_some() {
        form.version = Version::new(header.get(Field::Version) as u8);
    }
    let (set, open) = (space.only(&point), VecDeque::from([(None, at, form)]));
    let mut tracer = Tracer { policy, ports, space, point, set, open };
    let (mut hops, mut forms) = (Vec::<Hop>::new(), Vec::<Form>::new());
    while let Some((parent, at, form)) = tracer.open.pop_front() {
        let header = tracer.header(&form, at.port);
        let mut hop = Hop { parent, at, header, rules: vec![], ambiguous: false, outcomes: vec![] };
        let mut earlier = std::iter::successors(parent, |&index| hops[index].parent);
        let repeated = earlier.any(|index| hops[index].at == at && forms[index].repeats(&form));
        if repeated || form.is_overgrown() || hops.len() > MAX_HOPS {
            hop.outcomes.push(Outcome::Loop);
        } else {
            tracer.pass(&mut hop, hops.len(), form);
        }
        hops.push(hop);
        forms.push(form);
    }
    Trace { hops }
}

/// Edits are made as for any set, on the set of this one packet.
struct Tracer<'a> {
    policy: &'a Policy,
    ports: Ports,
    space: Space,
    point: Point,
    set: Node,
    open: VecDeque<(Option<usize>, Endpoint, Form)>,
}

impl Tracer<'_> {
    fn header(&self, form: &Form, port: Port) -> Header {
        self.point.header(&form.view(Some(port)))
    }

    /// The rule that a packet gets, and whether another might do something else.
    fn look_up(&self, switch: SwitchId, table: TableId, header: &Header) -> Option<(Rule, bool)> {
        let rules = self.policy.table(switch, table).iter().rev();
        let mut matching = rules.filter(|rule| rule.key.matches.matches(header));
        let rule = *matching.next()?;
        let mut tied = matching.take_while(|other| other.key.priority == rule.key.priority);
        Some((rule, tied.any(|other| other.actions != rule.actions)))
    }

    fn pass(&mut self, hop: &mut Hop, index: usize, mut form: Form) {
        let Endpoint { switch, port } = hop.at;
        let (mut table, from_edge) =
            (TableId::FIRST, self.ports.get(switch, port).flatten().is_none());
        let fate = loop {
            let header = self.header(&form, port);
            let reactive = || {
                self.look_up(switch, TableId::REACTIVE, &header).filter(|_| hop.rules.is_empty())
            };
            let Some((rule, tied)) = self.look_up(switch, table, &header).or_else(reactive) else {
                return hop.outcomes.push(Outcome::Miss(table));
            };
            hop.rules.push(rule);
            hop.ambiguous |= tied;
            form = form
                .edit(&mut self.space, self.set, &rule.actions.edits)
                .first()
                .map_or(form, |part| part.0);
            form.version = rule.actions.fate.stamp().filter(|_| from_edge).or(form.version);
            match rule.actions.fate.next_table() {
                Some(next) if next > table => table = next,
                _ => break rule.actions.fate,
            }
        };
        hop.outcomes = self.forward(hop.at, index, form, fate);
    }

    fn forward(&mut self, at: Endpoint, index: usize, form: Form, fate: Fate) -> Vec<Outcome> {
        let (ports, controller) = match fate {
            Fate::Output(outputs) => {
                (outputs.ports().filter(|&port| port != at.port).collect(), outputs.controller())
            }
            Fate::InPort => (vec![at.port], false),
            Fate::Drop | Fate::Goto(_) => return vec![Outcome::Dropped],
        };
        let sent = form.cross(&mut self.space, self.set).first().map_or(form, |part| part.0);
        let mut left = self.header(&sent, at.port);
        [Field::InPort, Field::Version].into_iter().for_each(|field| left.set(field, 0));
        let mut outcomes = Vec::new();
        for port in ports {
            outcomes.push(match self.ports.get(at.switch, port) {
                None => Outcome::NoSuchPort(port),
                Some(None) => Outcome::Delivered(port, left),
                Some(Some(peer)) => {
                    self.open.push_back((Some(index), peer, sent));
                    Outcome::Forwarded(port)
                }
            });
        }
        outcomes.extend(controller.then_some(Outcome::Controller(left)));
        if outcomes.is_empty() { vec![Outcome::IngressPort] } else { outcomes }
    }
}
