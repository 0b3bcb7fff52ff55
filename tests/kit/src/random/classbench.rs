//! ClassBench sets of any size, as text.

use std::collections::HashSet;
use std::net::Ipv4Addr;

use rand::RngExt;
use rand::seq::SliceRandom;

use super::Random;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Prefix {
    address: u32,
    length: u32,
}

impl Prefix {
    fn new(address: u32, length: u32) -> Self {
        Self { address: address & !u32::MAX.checked_shr(length).unwrap_or(0), length }
    }

    fn parse(text: &str) -> Self {
        let (address, length) = text.split_once('/').expect("a prefix");
        Self::new(address.parse::<Ipv4Addr>().unwrap().into(), length.parse().unwrap())
    }
}

fn line(prefixes: [Prefix; 2], rest: &str) -> String {
    let [source, destination] =
        prefixes.map(|prefix| format!("{}/{}", Ipv4Addr::from(prefix.address), prefix.length));
    format!("@{source}\t{destination}\t{rest}\n")
}

impl Random {
    /// A set of `count` lines with nested prefixes and port ranges, narrow rules first. It stands
    /// in for the published sets where those are missing.
    pub fn classbench(&mut self, count: usize) -> String {
        const ANY: &str = "0 : 65535";
        let sites: Vec<u32> = (0..=count / 16).map(|_| self.0.random()).collect();
        let mut lines = Vec::new();
        for _ in 0..count {
            let prefixes = [(); 2].map(|()| {
                let address = self.pick(&sites) ^ self.below(1024) as u32;
                Prefix::new(address, self.pick(&[0, 8, 16, 22, 24, 24, 28, 31, 32, 32, 32]))
            });
            let proto =
                self.pick(&["0x06/0xFF", "0x06/0xFF", "0x11/0xFF", "0x01/0xFF", "0x00/0x00"]);
            let ranges = [ANY, ANY, "1024 : 65535", "53 : 53", "80 : 80", "1600 : 1649"];
            let has_ports = matches!(proto, "0x06/0xFF" | "0x11/0xFF");
            let [from, to] = [(); 2].map(|()| if has_ports { self.pick(&ranges) } else { ANY });
            let text = line(prefixes, &format!("{from}\t{to}\t{proto}\t0x0000/0x0000"));
            lines.push((64 - prefixes[0].length - prefixes[1].length, text));
        }
        lines.sort_by_key(|&(open_bits, _)| open_bits);
        lines.into_iter().map(|(_, text)| text).collect()
    }

    /// Grows a set to `count` different lines of the same character.
    ///
    /// Each copy of the set has its addresses XORed with a key of its own. That keeps the prefix
    /// lengths, the ports, the protocols and the way in which rules nest. A line's copies stand
    /// together, so narrow rules still come first. Only very wide rules, which have few different
    /// copies, become rarer.
    pub fn scale_classbench(&mut self, set: &str, count: usize) -> String {
        let mut originals: Vec<_> = set.lines().filter_map(split).enumerate().collect();
        // The last copy is partial, and should be a fair sample.
        originals.shuffle(&mut self.0);
        let (mut seen, mut lines, mut keys) = (HashSet::new(), Vec::new(), [0; 2]);
        while lines.len() < count {
            let before = lines.len();
            for &(place, (prefixes, rest)) in &originals {
                let moved = [0, 1].map(|side| {
                    Prefix::new(prefixes[side].address ^ keys[side], prefixes[side].length)
                });
                if lines.len() < count && seen.insert((moved, rest)) {
                    lines.push((place, line(moved, rest)));
                }
            }
            assert!(lines.len() > before, "the set's prefixes are too short to scale");
            keys = self.0.random();
        }
        lines.sort_by_key(|&(place, _)| place);
        lines.into_iter().map(|(_, text)| text).collect()
    }
}

/// A line's prefixes, and its other columns.
fn split(line: &str) -> Option<([Prefix; 2], &str)> {
    let (source, rest) = line.strip_prefix('@')?.split_once('\t')?;
    let (destination, rest) = rest.split_once('\t')?;
    Some(([source, destination].map(Prefix::parse), rest))
}
