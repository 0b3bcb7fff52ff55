//! Prints rules in a form that reads back, here and (extensions apart) in `ovs-ofctl`.

use std::fmt::{self, Display, Formatter};
use std::net::{Ipv4Addr, Ipv6Addr};

use super::line::REACTIVE;
use super::names::{self, SHORTHANDS, TCP_FLAGS};
use crate::{
    Actions, Fate, Field, Format, Mac, Match, Rule, RuleKey, TableId, Usage, VLAN_PRESENT, Version,
};

/// Writes items with commas between them.
struct List<'a, 'f> {
    out: &'a mut Formatter<'f>,
    empty: bool,
}

impl<'a, 'f> List<'a, 'f> {
    fn new(out: &'a mut Formatter<'f>) -> Self {
        Self { out, empty: true }
    }

    fn item(&mut self, item: impl Display) -> fmt::Result {
        let comma = if std::mem::take(&mut self.empty) { "" } else { "," };
        write!(self.out, "{comma}{item}")
    }

    fn some(&mut self, name: &str, value: Option<impl Display>) -> fmt::Result {
        value.map_or(Ok(()), |value| self.item(format_args!("{name}{value}")))
    }

    fn table(&mut self, table: TableId) -> fmt::Result {
        match table {
            TableId::FIRST => Ok(()),
            TableId::REACTIVE => self.some("table=", Some(REACTIVE)),
            _ => self.some("table=", Some(table.index())),
        }
    }

    fn priority_and_match(&mut self, key: &RuleKey) -> fmt::Result {
        self.some("priority=", Some(key.priority.0))?;
        self.matches(&key.matches)
    }

    fn matches(&mut self, matches: &Match) -> fmt::Result {
        let is = |field, value: u128| matches.get(field).is_some_and(|(own, _)| own == value);
        let shorthand = SHORTHANDS.iter().find(|&&(_, eth_type, proto)| {
            is(Field::EthType, eth_type.into())
                && proto.is_none_or(|proto| is(Field::IpProto, proto.into()))
        });
        self.some("", shorthand.map(|shorthand| shorthand.0))?;
        for &field in Field::ALL {
            match (field, shorthand, matches.get(field), matches.range(field)) {
                (Field::EthType, Some(_), ..) | (Field::IpProto, Some((.., Some(_))), ..) => {}
                (.., Some((value, mask)), _) => self.item(Constraint { field, value, mask })?,
                (.., Some(range)) => {
                    self.item(format_args!("{}={}-{}", field.name(), range.low, range.high))?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// `set_field` is the only way to set an IPv6 address that `ovs-ofctl` has, but it needs a
    /// match on IPv6.
    fn actions(&mut self, &Actions { edits, fate }: &Actions, ipv6: bool) -> fmt::Result {
        self.some("", edits.pop_vlan.then_some("pop_vlan"))?;
        if let Some(kind) = edits.push_vlan {
            self.item(format_args!("push_vlan:{:#x}", kind as u16))?;
        }
        self.some("mod_vlan_vid:", edits.vlan_vid)?;
        self.some("mod_dl_src:", edits.eth_src)?;
        self.some("mod_dl_dst:", edits.eth_dst)?;
        self.some("mod_nw_src:", edits.ipv4_src)?;
        self.some("mod_nw_dst:", edits.ipv4_dst)?;
        for (name, address) in [("ipv6_src", edits.ipv6_src), ("ipv6_dst", edits.ipv6_dst)] {
            match address {
                Some(address) if ipv6 => self.item(format_args!("set_field:{address}->{name}"))?,
                Some(address) => self.item(format_args!("mod_{name}:{address}"))?,
                None => {}
            }
        }
        self.some("mod_tp_src:", edits.tp_src)?;
        self.some("mod_tp_dst:", edits.tp_dst)?;
        self.some("", edits.dec_ttl.then_some("dec_ttl"))?;
        self.some("set_version:", fate.stamp().map(Version::get))?;
        match fate {
            Fate::Drop => self.some("", edits.is_empty().then_some("drop")),
            Fate::InPort => self.item("in_port"),
            Fate::Goto(table) => self.some("goto_table:", Some(table.index())),
            Fate::Output(outputs) => {
                outputs.ports().try_for_each(|port| self.some("output:", Some(port)))?;
                self.some("", outputs.controller().then_some("controller"))
            }
        }
    }
}

struct Constraint {
    field: Field,
    value: u128,
    mask: u128,
}

impl Display for Constraint {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { field, value, mask } = *self;
        let (name, whole) = (names::printed(field), mask == field.full_mask());
        let show = |bits| Value(field.format(), bits);
        let length = mask.count_ones();
        match (field, field.format()) {
            (Field::VlanVid, _) => match value.checked_sub(VLAN_PRESENT.into()) {
                Some(id) if whole => write!(f, "dl_vlan={id}"),
                _ => write!(f, "vlan_tci={value:#06x}/{mask:#06x}"),
            },
            (Field::TcpFlags, _) if !whole => {
                write!(f, "{name}=")?;
                let mut flags =
                    TCP_FLAGS.iter().enumerate().filter(|(bit, _)| mask >> bit & 1 == 1);
                flags.try_for_each(|(bit, flag)| {
                    write!(f, "{}{flag}", if value >> bit & 1 == 1 { '+' } else { '-' })
                })
            }
            _ if whole => write!(f, "{name}={}", show(value)),
            (_, Format::Decimal) => write!(f, "{name}={value:#x}/{mask:#x}"),
            (_, Format::Ipv4 | Format::Ipv6) if length + mask.trailing_zeros() == field.width() => {
                write!(f, "{name}={}/{length}", show(value))
            }
            _ => write!(f, "{name}={}/{}", show(value), show(mask)),
        }
    }
}

pub(super) struct Value(pub(super) Format, pub(super) u128);

impl Display for Value {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self(format, bits) = *self;
        match format {
            Format::Decimal => bits.fmt(f),
            Format::Hex => write!(f, "{bits:#06x}"),
            Format::Mac => Mac::from_bits(bits as u64).fmt(f),
            Format::Ipv4 => Ipv4Addr::from_bits(bits as u32).fmt(f),
            Format::Ipv6 => Ipv6Addr::from_bits(bits).fmt(f),
        }
    }
}

struct Line<'a>(&'a Rule, Option<Usage>);

impl Display for Line<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self(rule, usage) = *self;
        let mut list = List::new(f);
        if rule.cookie != 0 {
            list.item(format_args!("cookie={:#x}", rule.cookie))?;
        }
        list.table(rule.key.table)?;
        list.some("n_packets=", usage.map(|usage| usage.packets))?;
        list.some("n_bytes=", usage.map(|usage| usage.bytes))?;
        list.some("idle_timeout=", rule.idle_timeout)?;
        list.some("hard_timeout=", rule.hard_timeout)?;
        list.priority_and_match(&rule.key)?;
        f.write_str(" actions=")?;
        List::new(f).actions(&rule.actions, rule.key.matches.has(Field::Ipv6Src))
    }
}

/// A rule with its counters, as a line of a dump. Reading the line gives the rule again.
pub fn with_usage(rule: &Rule, usage: Usage) -> impl Display {
    Line(rule, Some(usage))
}

impl Display for Rule {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Line(self, None).fmt(f)
    }
}

impl Display for RuleKey {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut list = List::new(f);
        list.table(self.table)?;
        list.priority_and_match(self)
    }
}

/// The match of every packet prints as nothing.
impl Display for Match {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        List::new(f).matches(self)
    }
}

impl Display for Actions {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        List::new(f).actions(self, true)
    }
}
