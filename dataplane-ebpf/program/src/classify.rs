//! The `classify` stage. A table's root leads through its shadow part and on into its main part.

use ringway_abi::{END, Search, Verdict};

use crate::kernel::{self, Steps};
use crate::maps::{self, Tables};
use crate::packet::Packet;

/// The cells visited without a call, which is slow where returns are mitigated, and then in each
/// call. The verifier checks every visit, so more of them make the program slower to load.
const FIRST_STRIDE: u32 = 24;
const STRIDE: u32 = 6;
/// Enough strides to visit every cell that a table can have.
const MAX_STRIDES: u32 = 1 << 22;

impl Steps for Search {
    #[inline(always)]
    fn step(&mut self) -> bool {
        self.advance(&Tables, STRIDE)
    }
}

/// Looks the packet up, in most cases without a call.
#[inline(always)]
pub fn classify(packet: &mut Packet, table: usize) -> Verdict {
    begin(packet, table);
    let search = &mut packet.search;
    if search.advance(&Tables, FIRST_STRIDE) { search.best() } else { finish(search) }
}

/// Looks the packet up in a table that `goto_table` named.
#[inline(always)]
pub fn classify_later(packet: &mut Packet, table: usize) -> Verdict {
    begin(packet, table);
    finish(&mut packet.search)
}

#[inline(always)]
fn begin(packet: &mut Packet, table: usize) {
    packet.search.best = Verdict::MISS;
    packet.search.epoch = packet.snapshot.epoch();
    packet.search.cursor = maps::state().map_or(END, |all| all.roots[packet.snapshot.root(table)]);
}

#[inline(always)]
fn finish(search: &mut Search) -> Verdict {
    kernel::repeat(search, MAX_STRIDES);
    search.best()
}
