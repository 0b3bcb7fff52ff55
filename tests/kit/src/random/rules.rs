//! Rule sets over every field, action and table.

use std::net::{Ipv4Addr, Ipv6Addr};

use rand::RngExt;
use rand::seq::{SliceRandom, index};
use ringway_flow::{
    Actions, Edits, Fate, Field, Mac, Match, Outputs, PortRange, Priority, Rule, RuleKey, TableId,
    VlanType,
};

use super::Random;

fn field_count(matches: &Match) -> usize {
    Field::ALL.iter().filter(|&&field| matches.get(field).is_some()).count()
}

impl Random {
    /// Up to 65,536 rules for a switch with ports 1 to `ports`, in all tables, the reactive one
    /// included. No two have the same priority, so there are no ties. Cookies count up from 1.
    pub fn rules(&mut self, count: usize, ports: u16) -> Vec<Rule> {
        let mut matches: Vec<_> = (0..count).map(|_| self.matches(ports)).collect();
        // Wide rules tend to go low, or a few of them would hide all the others.
        matches.sort_by_cached_key(|matches| field_count(matches) + self.below(3));
        let mut priorities = index::sample(&mut self.0, 1 << 16, count).into_vec();
        priorities.sort_unstable();
        let mut keys: Vec<_> = priorities.into_iter().zip(matches).collect();
        keys.shuffle(&mut self.0);
        let rule = |(cookie, (priority, matches))| {
            // The widest stay out of table 0, so that some packets miss it.
            let first = field_count(&matches) > 2 && !self.one_in(4);
            let table = if first { TableId::FIRST } else { self.pick(&TableId::ALL[1..]) };
            let key = RuleKey { table, priority: Priority(priority as u16), matches };
            Rule { cookie, ..Rule::new(key, self.actions(&key, ports)) }
        };
        (1..).zip(keys).map(rule).collect()
    }

    /// A match on a few fields, with values, prefixes, masks and ranges.
    pub fn matches(&mut self, ports: u16) -> Match {
        let mut matches = Match::default();
        for &field in Field::ALL.iter().filter(|field| !field.is_tag()) {
            let wanted = match field {
                Field::EthType => !self.one_in(8),
                Field::IpProto => !self.one_in(4),
                Field::InPort | Field::EthSrc | Field::EthDst | Field::IpDscp => self.one_in(6),
                _ => self.one_in(3),
            };
            if !wanted || !matches.has(field) {
                continue;
            }
            let added = if field == Field::InPort {
                matches.set(field, self.port(ports).get().into())
            } else if Match::RANGE_FIELDS.contains(&field) && self.one_in(3) {
                let (a, b) = (self.value(field) as u16, self.value(field) as u16);
                matches.set_range(field, PortRange { low: a.min(b), high: a.max(b) })
            } else {
                matches.set_masked(field, self.value(field), self.mask(field))
            };
            added.expect("the field's prerequisite is met");
        }
        matches
    }

    fn mask(&mut self, field: Field) -> u128 {
        let all = field.full_mask();
        match self.below(4) {
            0 if field.is_maskable() => self.bits(field),
            1 if field.is_maskable() => all << self.below(field.width() as usize) & all,
            _ => all,
        }
    }

    /// Actions that suit a rule with this key, on a switch with ports 1 to `ports`.
    pub fn actions(&mut self, key: &RuleKey, ports: u16) -> Actions {
        let fate = self.fate(key.table, ports);
        let mut edits = if self.one_in(3) { Edits::default() } else { self.edits(&key.matches) };
        // Later tables know of one tag only, so none is pushed onto another on the way there.
        edits.pop_vlan |= edits.push_vlan.is_some() && matches!(fate, Fate::Goto(_));
        Actions { edits, fate }
    }

    fn fate(&mut self, table: TableId, ports: u16) -> Fate {
        let later = TableId::ALL.get(table.index() + 1..TableId::REACTIVE.index()).unwrap_or(&[]);
        match self.below(12) {
            0 => Fate::Drop,
            1 => Fate::InPort,
            2 | 3 => {
                let count = self.0.random_range(0..=Outputs::MAX_PORTS.min(ports.into()));
                let chosen = index::sample(&mut self.0, ports.into(), count);
                let chosen: Vec<_> =
                    chosen.iter().map(|index| crate::port(index as u16 + 1)).collect();
                Fate::outputs(&chosen, count == 0 || self.one_in(3)).expect("the ports differ")
            }
            4..8 if !later.is_empty() => Fate::Goto(self.pick(later)),
            _ => Fate::output(self.port(ports)),
        }
    }

    fn edits(&mut self, matches: &Match) -> Edits {
        // Now and then an edit is of a header that the rule's packets may lack.
        let mut new =
            |field| self.one_in(if matches.has(field) { 3 } else { 16 }).then(|| self.value(field));
        Edits {
            eth_src: new(Field::EthSrc).map(|bits| Mac::from_bits(bits as u64)),
            eth_dst: new(Field::EthDst).map(|bits| Mac::from_bits(bits as u64)),
            ipv4_src: new(Field::Ipv4Src).map(|bits| Ipv4Addr::from_bits(bits as u32)),
            ipv4_dst: new(Field::Ipv4Dst).map(|bits| Ipv4Addr::from_bits(bits as u32)),
            ipv6_src: new(Field::Ipv6Src).map(Ipv6Addr::from_bits),
            ipv6_dst: new(Field::Ipv6Dst).map(Ipv6Addr::from_bits),
            tp_src: new(Field::TpSrc).map(|bits| bits as u16),
            tp_dst: new(Field::TpDst).map(|bits| bits as u16),
            dec_ttl: new(Field::IpProto).is_some(),
            vlan_vid: new(Field::VlanVid).map(|bits| bits as u16 & 0xfff),
            pop_vlan: self.one_in(5),
            push_vlan: self.one_in(5).then(|| self.pick(&[VlanType::Customer, VlanType::Service])),
        }
    }
}
