//! Demands as a table, a row for each.

use ringway_flow::ip_proto;
use ringway_input::csv::{self, Table};
use ringway_input::{Error, Source, folded, suggestion};

use super::Row;

const SOURCE: &[&str] = &["source", "src", "from", "origin", "nw_src"];
const TARGET: &[&str] = &["target", "destination", "dst", "dest", "to", "nw_dst"];
const RATE: &[&str] = &[
    "mbps",
    "gbps",
    "kbps",
    "bps",
    "demand",
    "rate",
    "bandwidth",
    "volume",
    "traffic",
    "value",
    "demandvalue",
    "demand_mbps",
    "rate_mbps",
    "bandwidth_mbps",
];
const NAME: &[&str] = &["name", "id"];
const PROTOCOL: &[&str] = &["protocol", "proto", "nw_proto"];
const PORTS: [&[&str]; 2] = [
    &["source_port", "src_port", "sport", "tp_src"],
    &["target_port", "destination_port", "dst_port", "dport", "tp_dst"],
];

const PROTOCOLS: [(&str, u8); 4] = [
    ("tcp", ip_proto::TCP),
    ("udp", ip_proto::UDP),
    ("sctp", ip_proto::SCTP),
    ("icmp", ip_proto::ICMP),
];

pub(super) fn rows(source: &Source) -> Result<Vec<Row>, Error> {
    let required = [SOURCE, TARGET, RATE];
    let table = Table::read(source, &required)?;
    let [from, to, rate] = required.map(|names| table.column(names).unwrap_or_default());
    let [name, protocol, from_port, to_port] =
        [NAME, PROTOCOL, PORTS[0], PORTS[1]].map(|names| table.column(names));
    let in_header = |cause| table.error(table.header(), cause);
    let columns = [SOURCE, TARGET, RATE, NAME, PROTOCOL, PORTS[0], PORTS[1]];
    csv::check_spelling(table.headings(), &columns).map_err(in_header)?;
    let unit = csv::mbps_per_unit(&table.headings()[rate]).map_err(in_header)?;
    let read = |row: &csv::Row| {
        let mbps = table.number(row, rate)? * unit;
        if !(0.0..f64::INFINITY).contains(&mbps) {
            return Err(table.error(row, format!("{} is not a rate from 0", row.text(rate))));
        }
        let whole = |column, names| whole(&table, row, column, names);
        Ok(Row {
            line: row.line(),
            name: name.map_or("", |column| row.text(column)).into(),
            ends: [from, to].map(|column| row.text(column).into()),
            mbps,
            narrowing: [whole(protocol, &PROTOCOLS)?, whole(from_port, &[])?, whole(to_port, &[])?],
        })
    };
    table.rows().iter().map(read).collect()
}

/// A port or a protocol, as a number or one of `names`, unless the cell is empty or missing.
fn whole(
    table: &Table,
    row: &csv::Row,
    column: Option<usize>,
    names: &[(&str, u8)],
) -> Result<Option<u16>, Error> {
    let Some(column) = column.filter(|&it| !matches!(row.text(it), "" | "*")) else {
        return Ok(None);
    };
    let word = folded(row.text(column));
    if let Some(&(_, number)) = names.iter().find(|it| it.0 == word) {
        return Ok(Some(number.into()));
    }
    let number = table.number(row, column).map_err(|mut error| {
        error.cause += &suggestion(&word, names.iter().map(|it| it.0));
        error
    })?;
    let cause =
        || format!("{} {number} is not a whole number up to 65535", table.headings()[column]);
    (f64::from(number as u16) == number)
        .then_some(Some(number as u16))
        .ok_or_else(|| table.error(row, cause()))
}
