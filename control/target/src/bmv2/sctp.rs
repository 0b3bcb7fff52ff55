//! The tables with which `p4/checksums.p4` updates an SCTP checksum.

use ringway_p4runtime::raw::v1::update::Type::Insert;

use super::plan::Plan;
use super::program::Program;

/// CRC-32C's polynomial. The lowest bit is the highest power.
const CASTAGNOLI: u32 = 0x82f6_3b78;
const ONE: u32 = 1 << 31;

/// Plans the entries that give x^(8n), modulo the polynomial, for each byte of a length n.
pub(super) fn fill_powers(program: &Program, plan: &mut Plan) {
    let times_x = |remainder: u32, _| (remainder >> 1) ^ ((remainder & 1) * CASTAGNOLI);
    for (digit, bits) in [("low", 8), ("high", 8 * 256)] {
        let control = format!("ingress.forward.rewrite.sctp.{digit}");
        let (table, action) = (format!("{control}.powers"), format!("{control}.power"));
        let mut remainder = ONE;
        for value in 0..256 {
            let entry = program.exact(&table, &[("digit", value)], &action, &[remainder.into()]);
            plan.push(Insert, entry);
            remainder = (0..bits).fold(remainder, times_x);
        }
    }
}
