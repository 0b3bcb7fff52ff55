//! Headers and frames that are aimed at rules.

use rand::RngExt;
use ringway_flow::{Field, Header, Match, Port, Rule, VLAN_PRESENT, VlanType, ether_type};

use super::Random;
use crate::frames::{self, Frame, extension};

impl Random {
    /// A header that `matches` matches, from a port up to `ports` unless the match names one. Open
    /// bits and ranges are often at their extremes, where classifiers go wrong.
    pub fn header_for(&mut self, matches: &Match, ports: u16) -> Header {
        let mut header = Header::default();
        for &field in Field::ALL.iter().filter(|field| !field.is_tag()) {
            if !header.has(field) {
                continue;
            }
            let value = match (matches.get(field), matches.range(field)) {
                (Some((value, mask)), _) => {
                    let choices = [0, field.full_mask(), self.value(field), self.bits(field)];
                    value | self.pick(&choices) & !mask
                }
                (_, Some(range)) => {
                    let inside = self.0.random_range(range.low..=range.high);
                    self.pick(&[range.low, range.high, inside]).into()
                }
                _ if field == Field::InPort => self.port(ports).get().into(),
                _ => self.value(field),
            };
            header.set(field, value);
        }
        // Only a tagged frame has a VLAN id.
        let vlan = header.get(Field::VlanVid) as u16;
        if (1..VLAN_PRESENT).contains(&vlan) {
            let untagged = matches.mask().get(Field::VlanVid) as u16 & VLAN_PRESENT != 0;
            header.set(Field::VlanVid, if untagged { 0 } else { (vlan | VLAN_PRESENT).into() });
        }
        header
    }

    /// A header for one of `rules`, as ClassBench's own traces are drawn. One in four is then
    /// moved a little, perhaps to just outside its rule.
    pub fn header(&mut self, rules: &[Rule], ports: u16) -> Header {
        let target = if rules.is_empty() { Match::default() } else { self.pick(rules).key.matches };
        let mut header = self.header_for(&target, ports);
        let near = [Field::Ipv4Src, Field::Ipv4Dst, Field::Ipv6Dst, Field::TpSrc, Field::TpDst];
        let field = self.pick(&near);
        if self.one_in(4) && header.has(field) {
            let (value, bit) = (header.get(field), 1 << self.below(field.width() as usize));
            header.set(
                field,
                self.pick(&[value.wrapping_add(1), value.wrapping_sub(1), value ^ bit]),
            );
        }
        header
    }

    /// A sound frame that `matches` matches, and the port to send it in by.
    pub fn frame_for(&mut self, matches: &Match, ports: u16) -> (Port, Vec<u8>) {
        let header = self.header_for(matches, ports);
        (in_port(&header), self.frame(&header).build())
    }

    /// A sound, plain frame with a header from [`Random::header`].
    pub fn plain_packet(&mut self, rules: &[Rule], ports: u16) -> (Port, Vec<u8>) {
        let header = self.header(rules, ports);
        (in_port(&header), self.frame(&header).build())
    }

    /// Like [`Random::plain_packet`], but one frame in four is unusual, and one in eight damaged.
    pub fn packet(&mut self, rules: &[Rule], ports: u16) -> (Port, Vec<u8>) {
        let header = self.header(rules, ports);
        let mut frame = self.frame(&header);
        while self.one_in(4) {
            frame = self.complicate(frame);
        }
        let mut bytes = frame.build();
        if self.one_in(8) {
            self.mutate(&mut bytes);
        }
        (in_port(&header), bytes)
    }

    /// Cuts a frame short, or changes a byte of its headers. An Ethernet header is always left.
    pub fn mutate(&mut self, frame: &mut Vec<u8>) {
        let place = 12 + self.below(frame.len().min(80) - 12);
        match self.below(4) {
            0 => frame.truncate(place.max(14)),
            1 => frame[place] = self.0.random(),
            _ => frame[place] ^= 1 << self.below(8),
        }
    }

    fn frame(&mut self, header: &Header) -> Frame {
        let length = self.below(48);
        let mut payload: Vec<u8> = (0..length).map(|_| self.0.random()).collect();
        if header.get(Field::EthType) == ether_type::NONE.into() {
            payload.insert(0, 0x42); // An LLC address other than SNAP's.
        }
        frames::from_header(header).payload(&payload)
    }

    fn complicate(&mut self, frame: Frame) -> Frame {
        use extension::{AUTHENTICATION, DESTINATION, HOP_BY_HOP, ROUTING};
        match self.below(8) {
            0 => frame
                .tag(self.pick(&[VlanType::Customer, VlanType::Service]), self.pick(&[5, 0x6006])),
            1 => frame.snap(),
            2 => frame.ttl(self.pick(&[0, 1, 2, 255])),
            3 => frame.fragment(self.pick(&[0, 0, 1, 185]), self.one_in(2)),
            4 => frame.pad_to(60 + self.below(100)),
            _ => {
                let kind = self.pick(&[HOP_BY_HOP, ROUTING, AUTHENTICATION, DESTINATION]);
                let body = vec![self.below(2) as u8; self.below(24)];
                frame.ipv4_options(1 + self.below(10)).extension(kind, &body)
            }
        }
    }
}

fn in_port(header: &Header) -> Port {
    crate::port(header.get(Field::InPort) as u16)
}
