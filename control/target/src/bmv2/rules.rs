//! How a rule is written as an entry of `p4/stages/classify.p4`.

use ringway_flow::{Edits, Fate, Field, Match, PortRange, RuleKey, TableId};
use ringway_p4runtime::raw::v1::TableEntry;
use ringway_table::{Entry, Overlap};

use super::groups::{Groups, Replicas};
use super::program::{CPU_PORT, Key, Program, port_number};

/// One of the P4 tables that make up a logical table, in the order of lookup.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    /// The hash table, which only the reactive table has.
    Flows,
    Shadow,
    Main,
}

/// The fates of `p4/metadata.p4`.
enum Kind {
    Drop = 1,
    Output,
    Replicate,
    InPort,
    Goto,
}

/// The fields of the key that hold several of a rule's, each shifted left by so many bits.
const KEY: [(&str, &[(Field, u32)]); 14] = {
    use Field::*;
    [
        ("eth_dst", &[(EthDst, 0)]),
        ("eth_type", &[(EthType, 0)]),
        ("nw_src", &[(Ipv4Src, 0), (Ipv6Src, 0), (ArpSpa, 0), (ArpSha, 32)]),
        ("nw_dst", &[(Ipv4Dst, 0), (Ipv6Dst, 0), (ArpTpa, 0), (ArpTha, 32)]),
        ("nw_proto", &[(IpProto, 0), (ArpOp, 0)]),
        ("tp_src", &[(TpSrc, 0), (IcmpType, 0)]),
        ("tp_dst", &[(TpDst, 0), (IcmpCode, 0)]),
        ("in_port", &[(InPort, 0)]),
        ("eth_src", &[(EthSrc, 0)]),
        ("vlan_vid", &[(VlanVid, 0)]),
        ("ip_dscp", &[(IpDscp, 0)]),
        ("tcp_flags", &[(TcpFlags, 0)]),
        ("version", &[(Version, 0)]),
        ("held_at", &[(HeldAt, 0)]),
    ]
};

/// How many of the first fields of [`KEY`] are the key of [`Part::Flows`].
const FLOW_FIELDS: usize = 7;

/// Whether a rule can go in [`Part::Flows`]: it is an IP 5-tuple with an Ethernet destination.
pub(super) fn is_flow(RuleKey { table, matches, .. }: &RuleKey) -> bool {
    let (exact, free) = KEY.split_at(FLOW_FIELDS);
    let fields = |key: &'static [(&str, &[(Field, u32)])]| {
        key.iter().flat_map(|(_, fields)| *fields).map(|&(field, _)| field)
    };
    let is_exact = |field: Field| matches.get(field).is_some_and(|it| it.1 == field.full_mask());
    *table == TableId::REACTIVE
        && matches.has(Field::IpProto)
        && fields(exact).filter(|&field| matches.has(field)).all(is_exact)
        && fields(free).all(|field| matches.get(field).is_none())
}

/// Whether a rule releases the packets of another switch's loop.
pub(super) fn is_release(key: &RuleKey) -> bool {
    key.matches.get(Field::HeldAt).is_some()
}

/// The entry that tells `p4/stages/untag.p4` whether there are release rules.
pub(super) fn early_release(program: &Program, any: bool) -> TableEntry {
    let control = "ingress.untag.tags.loop";
    let action = program.call(&format!("{control}.has_release_rules"), &[any.into()]);
    program.default_entry(&format!("{control}.early_release"), action)
}

/// Writes entries for one switch.
pub(super) struct Encoder<'a> {
    pub(super) program: &'a Program,
    pub(super) groups: &'a Groups,
    pub(super) overlap: Overlap,
}

impl Encoder<'_> {
    /// What identifies an entry.
    pub(super) fn key(&self, key: &RuleKey, part: Part) -> TableEntry {
        let control = control(key.table);
        let mut masked = KEY.map(|(name, fields)| (name, merged(&key.matches, fields)));
        // A packet that passes by on its loop must meet no rule but a release rule.
        let [.., (_, (_, held_at_mask))] = &mut masked;
        *held_at_mask = Field::HeldAt.full_mask();
        let priority = u128::from(key.priority.0);
        let (table, highest_floor) = match part {
            Part::Flows => {
                let exact = masked.map(|(name, (value, _))| (name, Key::Exact(value)));
                return self.program.key(&format!("{control}.flows"), &exact[..FLOW_FIELDS]);
            }
            // Of two equal rules, the one in the shadow part wins.
            Part::Shadow => ("shadow", priority + 1),
            Part::Main => ("main", priority),
        };
        let range = |field| {
            let PortRange { low, high } = key.matches.range(field).unwrap_or(PortRange::ANY);
            Key::Range(low.into(), high.into())
        };
        let mut fields = vec![
            ("floor", Key::Range(0, highest_floor)),
            ("tp_src_range", range(Field::TpSrc)),
            ("tp_dst_range", range(Field::TpDst)),
        ];
        fields.extend(masked.map(|(name, (value, mask))| (name, Key::Masked(value, mask))));
        // P4Runtime's priorities start at 1.
        let priority = i32::from(key.priority.0) + 1;
        TableEntry { priority, ..self.program.key(&format!("{control}.{table}"), &fields) }
    }

    /// A whole entry. Its multicast group, if it needs one, must be held.
    pub(super) fn entry(&self, entry: &Entry, part: Part) -> TableEntry {
        let floor = match (self.overlap, part) {
            (Overlap::Partition, Part::Shadow) => u32::MAX,
            _ => u32::from(entry.key.priority.0) + 1,
        };
        let (kind, target, copies) = self.fate(entry.actions.fate);
        let mut arguments =
            vec![entry.rule.0.into(), floor.into(), kind as u128, target.into(), copies as u128];
        arguments.push(entry.actions.fate.stamp().map_or(0, |version| version.get().into()));
        let mut action = control(entry.key.table) + ".hit";
        if !entry.actions.edits.is_empty() {
            action += "_and_edit";
            arguments.extend(edits(&entry.actions.edits));
        }
        TableEntry { action: self.program.call(&action, &arguments), ..self.key(&entry.key, part) }
    }

    fn fate(&self, fate: Fate) -> (Kind, u16, usize) {
        match (fate, Replicas::of(fate)) {
            (_, Some(all)) => (Kind::Replicate, self.groups.id(&all).0, all.copies()),
            (Fate::Output(outputs), None) => {
                (Kind::Output, outputs.ports().next().map_or(CPU_PORT, port_number), 1)
            }
            (Fate::Drop, _) => (Kind::Drop, 0, 0),
            (Fate::InPort, _) => (Kind::InPort, 0, 1),
            (Fate::Goto(table), _) => (Kind::Goto, table.index() as u16, 0),
        }
    }
}

fn control(table: TableId) -> String {
    match table {
        TableId::REACTIVE => "ingress.reactive".into(),
        _ => format!("ingress.table{}", table.index()),
    }
}

fn merged(matches: &Match, fields: &[(Field, u32)]) -> (u128, u128) {
    fields.iter().fold((0, 0), |(values, masks), &(field, shift)| {
        let (value, mask) = matches.get(field).unwrap_or_default();
        (values | value << shift, masks | mask << shift)
    })
}

/// The members of `edits_t`: a bit for each edit that is wanted, and then their values.
fn edits(edits: &Edits) -> impl Iterator<Item = u128> {
    let vlan = [edits.push_vlan.map(|kind| kind as u128), edits.vlan_vid.map(Into::into)];
    let values = vlan.into_iter().chain(edits.assignments().map(|(_, value)| value));
    let wanted = values.clone().map(|value| value.is_some());
    let wanted = [edits.pop_vlan].into_iter().chain(wanted).chain([edits.dec_ttl]);
    let which = wanted.enumerate().map(|(bit, wanted)| u128::from(wanted) << bit).sum();
    [which].into_iter().chain(values.map(Option::unwrap_or_default))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_key_has_a_place_for_every_field() {
        let mut placed: Vec<_> = KEY.iter().flat_map(|(_, all)| *all).map(|it| it.0).collect();
        placed.sort();
        assert_eq!(placed, Field::ALL);
    }

    #[test]
    fn only_whole_flows_are_hashed() {
        let is_flow = |text: &str| is_flow(&text.parse().unwrap());
        let hosts = "table=reactive,dl_dst=2:0:0:0:0:1,ip,nw_src=10.0.0.1,nw_dst=10.0.0.2";
        assert!(is_flow(&format!("{hosts},nw_proto=17,tp_src=0,tp_dst=2")));
        assert!(is_flow(&format!("{hosts},nw_proto=1,icmp_type=8,icmp_code=0")));
        assert!(is_flow(&format!("{hosts},nw_proto=47")));
        assert!(!is_flow(hosts));
        assert!(!is_flow(&format!("{hosts},nw_proto=17,tp_src=1")));
        assert!(!is_flow(&format!("{hosts},nw_proto=17,tp_src=1,tp_dst=2-3")));
        assert!(!is_flow(&format!("{hosts},nw_proto=47,in_port=1")));
        assert!(!is_flow(&format!("{hosts},nw_proto=47,version=0")));
        assert!(!is_flow(&format!("{hosts},nw_proto=47,held_at=1")));
    }
}
