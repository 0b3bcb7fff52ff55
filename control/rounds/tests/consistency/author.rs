//! Random rules that overlap, rewrite and span several tables.

use ringway_flow::{Port, Priority, Rule};
use ringway_testkit::random::Random;
use ringway_topology::{Endpoint, SwitchId, Topology};

/// One field: what rules match, what they set, and packets that tell all of those apart.
pub(crate) struct Dimension {
    matches: &'static [&'static str],
    /// Each edit, and a match for what it leaves.
    edits: &'static [(&'static str, &'static str)],
    pub(crate) packets: &'static [&'static str],
}

pub(crate) const DESTINATION: Dimension = Dimension {
    matches: &[
        "nw_dst=10.0.0.0",
        "nw_dst=10.0.0.1",
        "nw_dst=10.0.0.2",
        "nw_dst=10.0.0.0/31",
        "nw_dst=10.0.0.0/30",
        "nw_dst=10.0.0.1/255.255.255.253",
    ],
    edits: &[
        ("mod_nw_dst:10.0.0.1", "nw_dst=10.0.0.1"),
        ("mod_nw_dst:10.0.0.2", "nw_dst=10.0.0.2"),
    ],
    packets: &[
        "nw_dst=10.0.0.0",
        "nw_dst=10.0.0.1",
        "nw_dst=10.0.0.2",
        "nw_dst=10.0.0.3",
        "nw_dst=9.9.9.9",
    ],
};

pub(crate) const OTHERS: [Dimension; 3] = [
    Dimension {
        matches: &["nw_src=10.1.0.0", "nw_src=10.1.0.1", "nw_src=10.1.0.0/31"],
        edits: &[("mod_nw_src:10.1.0.1", "nw_src=10.1.0.1")],
        packets: &["nw_src=10.1.0.0", "nw_src=10.1.0.1", "nw_src=9.9.9.9"],
    },
    Dimension {
        matches: &["tcp,tp_dst=10", "tcp,tp_dst=10-11", "tcp,tp_dst=11-12", "tcp"],
        edits: &[("mod_tp_dst:11", "tcp,tp_dst=11-12")],
        packets: &[
            "tcp,tp_dst=10",
            "tcp,tp_dst=11",
            "tcp,tp_dst=12",
            "tcp,tp_dst=80",
            "tcp",
            "icmp",
        ],
    },
    Dimension {
        matches: &["dl_vlan=5", "dl_vlan=0xffff"],
        edits: &[("mod_vlan_vid:5", "dl_vlan=5"), ("strip_vlan", "dl_vlan=0xffff")],
        packets: &["dl_vlan=0xffff", "dl_vlan=5", "dl_vlan=6"],
    },
];

/// Rules that come and go together.
pub(crate) type Piece = Vec<(SwitchId, Rule)>;

pub(crate) fn ports(topology: &Topology, switch: SwitchId) -> Vec<Port> {
    let hosts = topology.hosts().iter().filter(|host| host.at.switch == switch);
    let links = topology.neighbours(switch).iter().map(|link| link.port);
    links.chain(hosts.map(|host| host.at.port)).collect()
}

pub(crate) struct Author<'a> {
    pub(crate) topology: &'a Topology,
    pub(crate) dimensions: Vec<&'static Dimension>,
    pub(crate) priorities: &'static [u16],
    pub(crate) random: &'a mut Random,
}

impl Author<'_> {
    /// A piece of the old policy, and what becomes of it. One in `stray` is a single rule.
    pub(crate) fn piece(&mut self, stray: usize, changing: usize) -> [Piece; 2] {
        let host = self.topology.hosts()[self.random.below(self.topology.hosts().len())].at;
        let switch = self.random.pick(&self.topology.switch_ids().collect::<Vec<_>>());
        let (is_stray, fields) = (self.random.one_in(stray), self.fields());
        let (table, priority) =
            (self.random.pick(&[0, 0, 0, 1, 1, 2]), self.random.pick(self.priorities));
        let [old, other] = [(); 2].map(|()| match is_stray {
            true => vec![(switch, self.stray(switch, table, priority, &fields))],
            false => self.path(host, priority, fields.clone()),
        });
        if !self.random.one_in(changing) {
            return [old.clone(), old];
        }
        let mut reranked = old.clone();
        reranked[0].1.key.priority = Priority(self.random.pick(self.priorities));
        match self.random.below(6) {
            0 => [old, Vec::new()],
            1 => [Vec::new(), other],
            2 => [old, reranked],
            _ => [old, other],
        }
    }

    /// A match or nothing for each dimension.
    fn fields(&mut self) -> Vec<&'static str> {
        let pick =
            |it: &&Dimension| if self.random.one_in(3) { "" } else { self.random.pick(it.matches) };
        self.dimensions.iter().map(pick).collect()
    }

    /// Perhaps an edit and a comma. `fields` is left matching what comes of it.
    fn edit(&mut self, fields: &mut [&'static str]) -> String {
        let index = self.random.below(fields.len());
        let (edit, result) = self.random.pick(self.dimensions[index].edits);
        if !self.random.one_in(3) || fields[index].is_empty() {
            return String::new();
        }
        fields[index] = result;
        format!("{edit},")
    }

    fn stray(
        &mut self,
        switch: SwitchId,
        table: u8,
        priority: u16,
        fields: &[&'static str],
    ) -> Rule {
        let ports = ports(self.topology, switch);
        let [a, b] = [(); 2].map(|()| self.random.pick(&ports));
        let fate = match self.random.below(12) {
            0 => "drop".into(),
            1 => "in_port".into(),
            2 => format!("output:{a},controller"),
            3 if a != b => format!("output:{a},output:{b}"),
            4..7 => format!("goto_table:{}", table + 1),
            _ => format!("output:{a}"),
        };
        let edit = if fate == "drop" { String::new() } else { self.edit(&mut fields.to_vec()) };
        let in_port = self.random.one_in(5).then_some(b);
        rule(table, priority, in_port, fields, &(edit + &fate))
    }

    /// Rules that lead from a host along a random walk, to another host or to nowhere.
    fn path(&mut self, start: Endpoint, priority: u16, mut fields: Vec<&'static str>) -> Piece {
        let (mut piece, mut at, mut table) = (Piece::new(), start, 0);
        let by_port = self.random.pick(&[1, 2, 9]);
        for _ in 0..7 {
            let in_port =
                (self.random.one_in(by_port) || (at == start && by_port == 2)).then_some(at.port);
            let (matched, edit) = (fields.clone(), self.edit(&mut fields));
            let mut outs = ports(self.topology, at.switch);
            outs.retain(|&port| port != at.port);
            let out = (!outs.is_empty() && (table == 3 || !self.random.one_in(5)))
                .then(|| self.random.pick(&outs));
            let fate = match out {
                Some(port) => format!("output:{port}"),
                None if table == 3 => break,
                None => format!("goto_table:{}", table + 1),
            };
            piece.push((at.switch, rule(table, priority, in_port, &matched, &(edit + &fate))));
            let link = self.topology.neighbours(at.switch).iter().find(|it| Some(it.port) == out);
            match (out, link) {
                (None, _) => table += 1,
                (_, Some(link)) => (at, table) = (link.peer, 0),
                (_, None) => break,
            }
        }
        piece
    }
}

fn rule(table: u8, priority: u16, in_port: Option<Port>, fields: &[&str], actions: &str) -> Rule {
    let in_port = in_port.map_or(String::new(), |port| format!("in_port={port},"));
    let ip = if fields.iter().any(|field| field.starts_with("nw_")) { "ip," } else { "" };
    let text = format!(
        "table={table},priority={priority},{in_port}{ip}{},actions={actions}",
        fields.join(",")
    );
    text.parse().unwrap_or_else(|error| panic!("{text}: {error}"))
}
