//! Link reports, which travel in the stream's field for messages of an architecture's own.

use std::time::Duration;

use prost::Message;
use prost_types::Any;
use ringway_flow::fabric::LinkReport;

use super::Result;
use super::numbers::port;
use crate::UpdateError;
use crate::extension::{self, LINKS};

#[derive(Message)]
struct Links {
    #[prost(message, repeated, tag = "1")]
    links: Vec<Link>,
}

#[derive(Message)]
struct Link {
    #[prost(uint32, tag = "1")]
    port: u32,
    #[prost(bool, tag = "2")]
    up: bool,
    #[prost(uint64, optional, tag = "3")]
    delay_ns: Option<u64>,
    #[prost(uint64, optional, tag = "4")]
    speed_kbps: Option<u64>,
    #[prost(uint64, tag = "5")]
    sent_kbps: u64,
}

pub(crate) fn encode(reports: &[LinkReport]) -> Any {
    let link = |report: &LinkReport| Link {
        port: report.port.get().into(),
        up: report.up,
        delay_ns: report.delay.map(|delay| delay.as_nanos().try_into().unwrap_or(u64::MAX)),
        speed_kbps: report.speed_kbps,
        sent_kbps: report.sent_kbps,
    };
    extension::pack(LINKS, Links { links: reports.iter().map(link).collect() }.encode_to_vec())
}

/// The reports in a message, unless it is of another type.
pub(crate) fn decode(message: &Any) -> Result<Option<Vec<LinkReport>>> {
    if extension::type_name(message) != LINKS {
        return Ok(None);
    }
    let report = |link: Link| {
        let mut report = LinkReport::new(port(link.port.into())?, link.up);
        report.delay = link.delay_ns.map(Duration::from_nanos);
        (report.speed_kbps, report.sent_kbps) = (link.speed_kbps, link.sent_kbps);
        Ok(report)
    };
    let Links { links } = Links::decode(&message.value[..]).map_err(UpdateError::invalid)?;
    links.into_iter().map(report).collect::<Result<_>>().map(Some)
}
