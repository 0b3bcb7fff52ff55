//! A fabric under two policies, whose tables are compiled when packets first reach them.

use ringway_flow::{Field, Port, Rule, TableId, ether_type};
use ringway_topology::{Endpoint, SwitchId, Topology};
use rustc_hash::FxHashMap;

use super::table::{Difference, Half, Verdicts, WriteId};
use super::walk::{Flight, Side};
use super::winners::Winners;
use super::{Form, tags};
use crate::sets::{Label, Node, Shape, Space, Var};
use crate::{Packet, Policy};

/// For each port that exists, the far end of its link. An edge port has none.
pub(crate) struct Ports(FxHashMap<Endpoint, Option<Endpoint>>);

impl Ports {
    pub(crate) fn new(topology: &Topology) -> Self {
        let links = topology
            .links()
            .iter()
            .flat_map(|link| [(link.a, Some(link.b)), (link.b, Some(link.a))]);
        Self(links.chain(topology.hosts().iter().map(|host| (host.at, None))).collect())
    }

    pub(crate) fn get(&self, switch: SwitchId, port: Port) -> Option<Option<Endpoint>> {
        self.0.get(&Endpoint { switch, port }).copied()
    }
}

pub(super) struct Table {
    /// The diagrams of the old and the new [`Winners`].
    winners: [Node; 2],
    pub(super) verdicts: Node,
    /// Which new rules a packet has been seen to use, and how many are left.
    used: Vec<bool>,
    unused: usize,
}

pub(crate) struct Network<'a> {
    pub(crate) space: Space,
    pub(crate) ports: Ports,
    topology: &'a Topology,
    policies: [&'a Policy; 2],
    difference: &'a Difference,
    winners: Winners,
    pub(super) shared: Verdicts,
    tables: FxHashMap<(SwitchId, TableId), Table>,
    /// Switches often hold the same rules, such as an access list. Those are compiled once.
    compiled: FxHashMap<&'a [Rule], Node>,
    unchanged: FxHashMap<&'a [Rule], Node>,
    edge_ports: Vec<Vec<Port>>,
}

impl<'a> Network<'a> {
    /// With an empty `difference`, lookups still tell where the policies differ, but not why.
    pub(crate) fn new(
        topology: &'a Topology,
        policies: [&'a Policy; 2],
        difference: &'a Difference,
    ) -> Self {
        let mut space = Space::new();
        let mut edge_ports = vec![Vec::new(); topology.switches().len()];
        topology
            .hosts()
            .iter()
            .for_each(|host| edge_ports[host.at.switch.index()].push(host.at.port));
        Self {
            winners: Winners::new(&mut space),
            space,
            ports: Ports::new(topology),
            topology,
            policies,
            difference,
            shared: Verdicts::new(),
            tables: FxHashMap::default(),
            compiled: FxHashMap::default(),
            unchanged: FxHashMap::default(),
            edge_ports,
        }
    }

    pub(crate) fn topology(&self) -> &'a Topology {
        self.topology
    }

    pub(crate) fn edge_ports(&self, switch: SwitchId) -> &[Port] {
        &self.edge_ports[switch.index()]
    }

    /// The packets of `set` that can enter at the edge ports of a switch.
    pub(crate) fn entering(&mut self, switch: SwitchId, set: Node) -> Flight {
        let space = &mut self.space;
        let ports = self.edge_ports[switch.index()].iter();
        let ports: Vec<_> =
            ports.map(|port| space.equal(Var::Field(Field::InPort), port.get())).collect();
        let typed = space.between(Var::Type(0), ether_type::NONE, u16::MAX);
        let (tagged, plain) = (tags::tagged(space, 0), tags::last_layer(space, 0));
        let untagged = space.equal(Var::Id(0), 0u8);
        let frames = [space.and(tagged, typed), space.and(untagged, plain)];
        let (frames, ports) = (space.union(&frames), space.union(&ports));
        let possible = space.and(frames, ports);
        Flight::entering(switch, space.and(set, possible))
    }

    /// The most ordinary packet of a set that enters at a switch, and the set of it alone.
    pub(crate) fn example(&mut self, switch: SwitchId, mut set: Node) -> (Option<Packet>, Node) {
        let mut wishes = vec![(Var::Shape, Shape::Whole as u128), (Var::Id(0), 0)];
        wishes.push((Var::Type(0), ether_type::IPV4.into()));
        for (var, value) in wishes {
            let wish = self.space.equal(var, value);
            set = Some(self.space.and(set, wish)).filter(|set| !set.is_empty()).unwrap_or(set);
        }
        let point = self.space.lowest(set);
        let header = point.header(&Form::default().view(None));
        let unparsed = point.get(Var::Shape) != Shape::Whole as u128;
        let port = Port::new(header.get(Field::InPort) as u64).ok();
        let packet = port.map(|port| Packet { at: Endpoint { switch, port }, header, unparsed });
        (packet, self.space.only(&point))
    }

    /// The rules to which a table gives some packet of a flight.
    pub(crate) fn rules(&mut self, flight: &Flight, side: Side) -> Vec<&'a Rule> {
        let rules = self.policies[side.policy()].table(flight.switch, flight.table);
        self.positions(flight, side).into_iter().map(|position| &rules[position]).collect()
    }

    /// The rules of a table under both policies.
    pub(crate) fn both_rules(
        &self,
        switch: SwitchId,
        table: TableId,
    ) -> impl Iterator<Item = &'a Rule> {
        self.policies.into_iter().flat_map(move |policy| policy.table(switch, table))
    }

    /// The new rules that no walk has given a packet.
    pub(crate) fn unused(
        &self,
        switch: SwitchId,
        table: TableId,
    ) -> impl Iterator<Item = &'a Rule> {
        let used = self.tables.get(&(switch, table)).map(|table| &table.used);
        let rules = self.policies[1].table(switch, table).iter().enumerate();
        rules.filter(move |(at, _)| used.is_none_or(|used| !used[*at])).map(|(_, rule)| rule)
    }

    /// The writes at which a verdict turns from old to new.
    pub(crate) fn turns(&self, verdict: Label) -> &[WriteId] {
        &self.shared.verdicts.values[verdict as usize].turns
    }

    /// How many different things a verdict may do under one policy. None is a miss.
    pub(crate) fn choices(&self, verdict: Label, side: Side) -> usize {
        self.shared.verdicts.values[verdict as usize].actions[side.policy()].len()
    }

    /// The order within each table that keeps its lookups old or new.
    pub(crate) fn table_order(&mut self) -> Vec<(WriteId, WriteId)> {
        for (switch, write) in &self.difference.writes {
            self.table(*switch, write.key().table);
        }
        std::mem::take(&mut self.shared.order)
    }

    pub(super) fn note_use(&mut self, flight: &Flight) {
        if self.table(flight.switch, flight.table).unused > 0 {
            let positions = self.positions(flight, Side::New);
            let table = self.table(flight.switch, flight.table);
            for position in positions {
                table.unused -= usize::from(!std::mem::replace(&mut table.used[position], true));
            }
        }
    }

    fn positions(&mut self, flight: &Flight, side: Side) -> Vec<usize> {
        let winners = self.table(flight.switch, flight.table).winners[side.policy()];
        let labels = self.space.labels(flight.set, winners, &flight.view());
        labels.into_iter().flat_map(|label| self.winners.positions(label)).collect()
    }

    pub(super) fn table(&mut self, switch: SwitchId, id: TableId) -> &mut Table {
        let Self { space, winners, shared, compiled, unchanged, difference, policies, .. } = self;
        self.tables.entry((switch, id)).or_insert_with(|| {
            let [old, new] = policies.map(|policy| policy.table(switch, id));
            let same = old == new;
            let halves = [old, new].map(|rules| {
                let write = |rule: &Rule| (!same).then(|| difference.find(switch, &rule.key))?;
                let winners =
                    *compiled.entry(rules).or_insert_with(|| winners.highest(space, rules));
                Half { rules, winners, writes: rules.iter().map(write).collect() }
            });
            let mut compare = || shared.compare(space, winners, &halves);
            let verdicts =
                if same { *unchanged.entry(new).or_insert_with(compare) } else { compare() };
            let winners = halves.map(|half| half.winners);
            Table { winners, verdicts, used: vec![false; new.len()], unused: new.len() }
        })
    }
}
