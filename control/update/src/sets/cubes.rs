//! The sets of a match, a value, a range and a single packet.

use ringway_flow::{Field, Match, PortRange};

use super::diagram::{Node, Space};
use super::layout::{LAYOUT, LEADING, LEVELS, Point, Var};

impl Space {
    /// The packets of `matches`, labelled as `inside`, heeding only the fields that are `kept`.
    pub(crate) fn cube(
        &mut self,
        matches: &Match,
        inside: Node,
        kept: impl Fn(Field) -> bool,
    ) -> Node {
        let mut node = inside;
        for &field in LAYOUT.upwards.iter().filter(|&&field| kept(field)) {
            if let Some((value, mask)) = matches.get(field) {
                node = self.masked(Var::Field(field), value, mask, node);
            } else if let Some(range) = matches.range(field) {
                node = self.ranged(Var::Field(field), range, node);
            }
        }
        node
    }

    /// A key that sorts matches much as the levels do.
    pub(crate) fn rank(matches: &Match) -> [u128; 4] {
        std::array::from_fn(|index| matches.value().get(LEADING[index]))
    }

    pub(crate) fn matching(&mut self, matches: &Match) -> Node {
        self.cube(matches, Node::ALL, |_| true)
    }

    pub(crate) fn equal(&mut self, var: Var, value: impl Into<u128>) -> Node {
        self.masked(var, value.into(), u128::MAX, Node::ALL)
    }

    /// The packets whose two-byte `var` is from `low` to `high`.
    pub(crate) fn between(&mut self, var: Var, low: u16, high: u16) -> Node {
        self.ranged(var, PortRange { low, high }, Node::ALL)
    }

    pub(crate) fn only(&mut self, point: &Point) -> Node {
        let bytes = point.0.into_iter().enumerate().rev();
        bytes.fold(Node::ALL, |node, (level, byte)| self.span(level, byte, byte, node))
    }

    /// The packet of a set, which must not be empty, whose bytes are the lowest.
    pub(crate) fn lowest(&self, mut set: Node) -> Point {
        let mut point = Point([0; LEVELS]);
        while set.label().is_none() {
            let (level, mut cursor) = (usize::from(self.level(set)), self.cursor(set, true));
            let mut edge = self.seek(&mut cursor, 0);
            if { edge.to }.is_empty() {
                point.0[level] = edge.last + 1;
                edge = self.seek(&mut cursor, edge.last + 1);
            }
            set = edge.to;
        }
        point
    }

    fn masked(&mut self, var: Var, value: u128, mask: u128, mut node: Node) -> Node {
        for ((level, value), mask) in var.bytes(value).zip(mask.to_le_bytes()) {
            node = if mask.leading_ones() == mask.count_ones() {
                self.span(level, value, value | !mask, node)
            } else {
                let start = self.start();
                for byte in 0..=u8::MAX {
                    self.push(start, byte, if byte & mask == value { node } else { Node::EMPTY });
                }
                self.finish(start, level as u8)
            };
        }
        node
    }

    fn ranged(&mut self, var: Var, range: PortRange, inside: Node) -> Node {
        let level = var.levels().start;
        let ([first, low], [last, high]) = (range.low.to_be_bytes(), range.high.to_be_bytes());
        let bottom = self.span(level + 1, low, if first == last { high } else { u8::MAX }, inside);
        let mut parts = vec![self.span(level, first, first, bottom)];
        if first < last {
            let top = self.span(level + 1, 0, high, inside);
            parts.push(self.span(level, last, last, top));
        }
        if last - first > 1 {
            parts.push(self.span(level, first + 1, last - 1, inside));
        }
        self.union(&parts)
    }

    /// `inside` for the bytes from `low` to `high` of a level above it.
    fn span(&mut self, level: usize, low: u8, high: u8, inside: Node) -> Node {
        let start = self.start();
        if low > 0 {
            self.push(start, low - 1, Node::EMPTY);
        }
        self.push(start, high, inside);
        if high < u8::MAX {
            self.push(start, u8::MAX, Node::EMPTY);
        }
        self.finish(start, level as u8)
    }
}
