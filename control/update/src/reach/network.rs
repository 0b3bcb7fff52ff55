//! A fabric under two policies, whose tables are compiled when packets first reach them.

use ringway_flow::{Edits, Field, Port, Rule, TableId, ether_type};
use ringway_topology::{Endpoint, SwitchId, Topology};
use rustc_hash::{FxHashMap, FxHashSet};

use super::table::{Half, Verdicts};
use super::walk::{Flight, Side};
use super::winners::{Compiled, Winners};
use super::{Difference, Form, Ports, WriteId, tags};
use crate::sets::{Label, Node, Shape, Space, Var, View};
use crate::{Packet, Policy};

struct Table {
    /// The old rules and the new.
    compiled: [Compiled; 2],
    verdicts: Node,
    /// The fields that can differ from view to view, and that no rule here matches.
    ignored: Vec<Field>,
    /// Which new rules a packet has been seen to use, and how many that can win are left.
    used: Vec<bool>,
    unused: usize,
}

impl Table {
    /// Lookups are remembered by their view, so it leaves out what makes no difference.
    fn view(&self, flight: &Flight) -> View {
        let mut view = flight.form.view(flight.port);
        self.ignored.iter().for_each(|&field| view.show(field, Var::Field(field)));
        view
    }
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
    compiled: FxHashMap<&'a [Rule], Compiled>,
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
        for host in topology.hosts() {
            edge_ports[host.at.switch.index()].push(host.at.port);
        }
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

    /// The rules to which a table gives some packet of a flight. A lumped table gives more.
    pub(crate) fn rules(&mut self, flight: &Flight, side: Side) -> Vec<&'a Rule> {
        let rules = self.policies[side.policy()].table(flight.switch, flight.table);
        let found: Vec<_> = self.positions(flight, side).into_iter().map(|at| &rules[at]).collect();
        if !self.table(flight.switch, flight.table).compiled[side.policy()].lumped {
            return found;
        }
        let example = self.space.lowest(flight.set).header(&flight.form.view(flight.port));
        let alike =
            rules.iter().rev().filter(|rule| found.iter().any(|it| it.actions == rule.actions));
        let mut alike: Vec<_> = alike.collect();
        // The rule of the lowest packet comes first, for messages.
        alike.sort_by_key(|rule| !rule.key.matches.matches(&example));
        alike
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

    /// Divides a flight by verdict.
    pub(super) fn look_up(&mut self, flight: &Flight) -> Vec<(Label, Node)> {
        let table = self.table(flight.switch, flight.table);
        let (verdicts, view) = (table.verdicts, table.view(flight));
        self.space.split(flight.set, verdicts, &view)
    }

    /// Notes the new rules that a flight uses, unless all that can be are known already.
    pub(crate) fn note_use(&mut self, flight: &Flight) {
        if self.table(flight.switch, flight.table).unused > 0 {
            let positions = self.positions(flight, Side::New);
            let table = self.table(flight.switch, flight.table);
            for position in positions {
                table.unused -= usize::from(!std::mem::replace(&mut table.used[position], true));
            }
        }
    }

    fn positions(&mut self, flight: &Flight, side: Side) -> Vec<usize> {
        let table = self.table(flight.switch, flight.table);
        let (winners, view) = (table.compiled[side.policy()].winners, table.view(flight));
        let labels = self.space.labels(flight.set, winners, &view);
        labels.into_iter().flat_map(|label| self.winners.positions(label)).collect()
    }

    fn table(&mut self, switch: SwitchId, id: TableId) -> &mut Table {
        let Self { space, winners, shared, compiled, unchanged, difference, policies, .. } = self;
        self.tables.entry((switch, id)).or_insert_with(|| {
            let [old, new] = policies.map(|policy| policy.table(switch, id));
            let same = old == new;
            let halves = [old, new].map(|rules| {
                let write = |rule: &Rule| (!same).then(|| difference.find(switch, &rule.key))?;
                let compiled =
                    *compiled.entry(rules).or_insert_with(|| winners.compile(space, rules));
                Half { rules, compiled, writes: rules.iter().map(write).collect() }
            });
            let mut compare = || shared.compare(space, winners, &halves);
            let verdicts =
                if same { *unchanged.entry(new).or_insert_with(compare) } else { compare() };
            let compiled = halves.map(|half| half.compiled);
            // Of a lumped table there is no telling, so no rule counts as unused.
            let wanted = if compiled[1].lumped { Node::EMPTY } else { Node::ALL };
            let labels = space.labels(wanted, compiled[1].winners, &View::PLAIN).into_iter();
            let winning: FxHashSet<_> = labels.flat_map(|label| winners.positions(label)).collect();
            let used = vec![compiled[1].lumped; new.len()];
            Table { compiled, verdicts, ignored: ignored(old, new), used, unused: winning.len() }
        })
    }
}

fn ignored(old: &[Rule], new: &[Rule]) -> Vec<Field> {
    let fields =
        Edits::default().assignments().map(|(field, _)| field).into_iter().chain([Field::InPort]);
    let is_ignored = |&field: &Field| {
        let mut matches = old.iter().chain(new).map(|rule| &rule.key.matches);
        matches.all(|matches| matches.mask().get(field) == 0 && matches.range(field).is_none())
    };
    fields.filter(is_ignored).collect()
}
