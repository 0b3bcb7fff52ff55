//! Taking packets for the controller, and echoes, out of the program's ring.

use std::io;

use aya::maps::{MapData, RingBuf};
use ringway_abi::Report;
use ringway_abi::tag::{HeldTag, LOOP};
use ringway_flow::Port;
use ringway_flow::fabric::{PacketIn, Reason};

use super::reader::Reader;
use super::shared::Plain;
use crate::{Config, tag};

pub(super) fn start(ring: RingBuf<MapData>, config: &Config) -> io::Result<Reader> {
    let config = config.clone();
    Reader::start("reports", ring, move |ring| {
        ring.next().map(|record| deliver(&record, &config)).is_some()
    })
}

fn deliver(record: &[u8], config: &Config) -> Option<()> {
    let (report, payload) = Report::read_from(record)?;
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
