//! Taking packets for the controller, and echoes, out of the program's ring.

#![allow(unsafe_code)]

use std::io;

use aya::maps::{MapData, RingBuf};
use ringway_abi::Report;
use ringway_abi::tag::{HeldTag, LOOP};
use ringway_flow::Port;
use ringway_flow::fabric::{PacketIn, Reason};

use super::reader::Reader;
use crate::{Config, tag};

pub(super) fn start(ring: RingBuf<MapData>, config: &Config) -> io::Result<Reader> {
    let config = config.clone();
    Reader::start("reports", ring, move |ring| {
        ring.next().map(|record| deliver(&record, &config)).is_some()
    })
}

fn deliver(record: &[u8], config: &Config) -> Option<()> {
    let (report, payload) = record.split_first_chunk::<{ size_of::<Report>() }>()?;
    // SAFETY: the bytes are as many as a report has, and it is made of integers alone.
    let report = unsafe { report.as_ptr().cast::<Report>().read_unaligned() };
    let in_port = Port::new(report.in_port.into()).ok()?;
    if report.reason == ringway_abi::Reason::Echo as u32 {
        let echo = HeldTag { flags: report.tag.flags | HeldTag::ECHO, ..report.tag };
        (config.tagged_sink)(Some(in_port), tag::wrap(LOOP, &echo, payload)?);
    } else {
        let reason = Reason::new(report.reason as u8)?;
        (config.sink)(PacketIn { in_port, reason, length: report.length, payload: payload.into() });
    }
    Some(())
}
