//! Reads the filter sets of Taylor and Turner's ClassBench, in which the first line wins.

use ringway_input::Source;

use super::Errors;
use super::error::{Result, fault};
use super::line::check_goto;
use super::values::{exact, number, prefix, short};
use crate::{Actions, Field, Match, PortRange, Priority, Rule, RuleKey, ether_type, ip_proto};

/// The first line's priority. Counting down from a fixed place keeps a line's key the same when
/// the file grows, and this one leaves room above for other rules.
const TOP: u16 = 60_000;

/// The most lines that share a priority. It bounds the work of checking that they may.
const MAX_SHARING: usize = 64;

pub(super) fn read<'a>(
    source: &Source,
    lines: impl Iterator<Item = (usize, &'a str)>,
    actions: Actions,
) -> Result<Vec<(usize, Rule)>, Errors> {
    check_goto(&Rule::new(RuleKey::default(), actions)).map_err(|error| source.error(error))?;
    let (mut filters, mut errors) = (Vec::new(), Errors::default());
    for (number, text) in lines {
        match Filter::parse(text) {
            Ok(filter) => filters.push((number, filter)),
            Err(error) => errors.note(source, number, error),
        }
        if errors.is_full() {
            return Err(errors);
        }
    }

    let sharing = if filters.len() <= TOP.into() { 1 } else { MAX_SHARING };
    let mut priorities = (1..=TOP).rev().map(Priority);
    let mut rules = Vec::with_capacity(filters.len());
    let mut rest = filters.as_slice();
    while !rest.is_empty() && !errors.is_full() {
        let Some(priority) = priorities.next() else {
            let cause =
                format!("the order of the lines takes more than {TOP} priorities; shorten the set");
            errors.push(source.error_at(rest[0].0, cause));
            break;
        };
        let run;
        (run, rest) = rest.split_at(disjoint_run(rest, sharing));
        for &(number, filter) in run {
            for proto in filter.protocols() {
                let key = filter.matches(proto).map(|matches| RuleKey {
                    priority,
                    matches,
                    ..RuleKey::default()
                });
                match key {
                    Ok(key) => rules.push((number, Rule::new(key, actions))),
                    Err(error) => errors.note(source, number, error),
                }
            }
        }
    }
    errors.or(rules)
}

/// How many of the first filters, up to `limit`, have no packet in common, and so need no order.
fn disjoint_run(filters: &[(usize, Filter)], limit: usize) -> usize {
    let limit = limit.min(filters.len());
    let clashes = |&index: &usize| {
        filters[..index].iter().any(|(_, earlier)| earlier.overlaps(&filters[index].1))
    };
    (1..limit).find(clashes).unwrap_or(limit)
}

#[derive(Clone, Copy)]
struct Filter {
    /// The source and destination addresses, side by side.
    addresses: u64,
    mask: u64,
    ports: [PortRange; 2],
    proto: Option<u8>,
}

impl Filter {
    fn parse(text: &str) -> Result<Self> {
        let words =
            text.strip_prefix('@').unwrap_or("").split(['/', ':', ',', ';', '"', ' ', '\t']);
        let mut words = words.filter(|word| !word.is_empty());
        let mut next = || {
            words.next().ok_or_else(|| {
                fault!("a ClassBench line is @SRC/LEN DST/LEN LOW : HIGH LOW : HIGH PROTO/MASK")
            })
        };
        let (mut addresses, mut mask) = (0, 0);
        for field in [Field::Ipv4Src, Field::Ipv4Dst] {
            addresses = addresses << 32 | exact(field, next()?)? as u64;
            mask = mask << 32 | prefix(field, next()?)? as u64;
        }
        let mut ports = [PortRange::ANY; 2];
        for range in &mut ports {
            *range = PortRange { low: short(next()?)?, high: short(next()?)? };
        }
        let proto = match (number(next()?, 255)?, number(next()?, 255)?) {
            (_, 0) => None,
            (proto, 255) => Some(proto as u8),
            _ => return Err(fault!("the protocol's mask must be 0x00 or 0xFF")),
        };
        Ok(Self { addresses, mask, ports, proto })
    }

    fn overlaps(&self, other: &Self) -> bool {
        let meet = |(a, b): (&PortRange, &PortRange)| a.low <= b.high && b.low <= a.high;
        (self.addresses ^ other.addresses) & self.mask & other.mask == 0
            && self.proto.zip(other.proto).is_none_or(|(a, b)| a == b)
            && self.ports.iter().zip(&other.ports).all(meet)
    }

    /// A filter that limits the ports of any protocol is about the protocols that have ports.
    /// Leaving the ports out instead, as Open vSwitch would, would widen it.
    fn protocols(&self) -> impl Iterator<Item = Option<u8>> {
        let spread = self.proto.is_none() && self.ports != [PortRange::ANY; 2];
        let with_ports = [ip_proto::TCP, ip_proto::UDP, ip_proto::SCTP].map(Some);
        with_ports.into_iter().filter(move |_| spread).chain((!spread).then_some(self.proto))
    }

    fn matches(&self, proto: Option<u8>) -> Result<Match> {
        let mut matches = Match::default();
        matches.set(Field::EthType, ether_type::IPV4.into())?;
        for (field, shift) in [(Field::Ipv4Src, 32), (Field::Ipv4Dst, 0)] {
            let half = |both: u64| u128::from((both >> shift) as u32);
            matches.set_masked(field, half(self.addresses), half(self.mask))?;
        }
        if let Some(proto) = proto {
            matches.set(Field::IpProto, proto.into())?;
        }
        let columns = [(Field::TpSrc, Field::IcmpType), (Field::TpDst, Field::IcmpCode)];
        for ((port, icmp), range) in columns.into_iter().zip(self.ports) {
            match (proto, range.low == range.high) {
                _ if range == PortRange::ANY => {}
                (Some(ip_proto::ICMP), true) => matches.set(icmp, range.low.into())?,
                (Some(proto), _) if !matches.has(port) => {
                    return Err(fault!("protocol {proto} has no ports; write 0 : 65535"));
                }
                (_, true) => matches.set(port, range.low.into())?,
                (_, false) => matches.set_range(port, range)?,
            }
        }
        Ok(matches)
    }
}
