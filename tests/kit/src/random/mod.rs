//! Seeded rules and traffic. One seed gives the same values on every machine.
//!
//! ```
//! use ringway_testkit::{oracle, random::Random};
//! let mut random = Random::new(1);
//! let rules = random.rules(50, 4);
//! let (in_port, frame) = random.packet(&rules, 4);
//! let outcome = oracle::run(&rules, in_port, &frame);
//! assert_eq!(outcome.dropped.is_some(), outcome.ports.is_empty() && !outcome.controller);
//! ```

mod classbench;
mod rules;
mod traffic;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use ringway_flow::{Field, Port};

/// A source of random rules and frames.
pub struct Random(ChaCha8Rng);

impl Random {
    /// The source with this seed.
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    /// A number from 0 to `limit - 1`.
    pub fn below(&mut self, limit: usize) -> usize {
        self.0.random_range(0..limit)
    }

    /// True once in `times`.
    pub fn one_in(&mut self, times: usize) -> bool {
        self.below(times) == 0
    }

    /// One of `choices`.
    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// A port from 1 to `ports`.
    pub fn port(&mut self, ports: u16) -> Port {
        crate::port(self.0.random_range(1..=ports))
    }

    fn bits(&mut self, field: Field) -> u128 {
        self.0.random::<u128>() & field.full_mask()
    }

    /// A value of `field`. Most come from a handful, so that rules overlap and edits lead to them.
    fn value(&mut self, field: Field) -> u128 {
        use ringway_flow::{ether_type::*, ip_proto::*};
        match field {
            Field::EthType => self
                .pick(&[IPV4, IPV4, IPV4, IPV4, IPV6, IPV6, IPV6, ARP, RARP, NONE, 0x88b5])
                .into(),
            Field::IpProto => self.pick(&[TCP, TCP, TCP, UDP, UDP, SCTP, ICMP, ICMPV6, 47]).into(),
            Field::VlanVid => self.pick(&[0, 0, 0, 0x1000, 0x1005, 0x1006, 0x1fff]),
            _ if self.one_in(4) => self.bits(field),
            Field::Ipv4Src | Field::Ipv4Dst => 0x0a00_0000 | self.below(4) as u128,
            Field::Ipv6Src | Field::Ipv6Dst => 0xfd << 120 | self.below(4) as u128,
            Field::TpSrc | Field::TpDst => self.pick(&[0, 80, 1000, 1024, 65535]),
            _ => self.below(4) as u128,
        }
    }
}
