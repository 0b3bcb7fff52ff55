//! Reads how much traffic each flow carries.

use std::net::Ipv4Addr;

use ringway_flow::{Field, Match};
use ringway_input::csv::{Row, Table, check_spelling};
use ringway_input::{Error, Source, quoted, suggestion};

const VOLUME: &[&str] = &["volume", "bytes", "traffic"];

/// Columns that hold a whole match in the flow syntax.
const WHOLE_MATCH: &[&str] = &["match", "flow"];

/// Other columns are passed over, unless they look like one of these or a field's own name, misspelt.
const ALIASES: [&str; 6] = ["nw_src", "nw_dst", "nw_proto", "dl_src", "dl_dst", "dl_vlan"];

/// What flow collectors call the fields. These count where no column has the field's own name.
const EXPORTED: [(&[&str], &[&str]); 4] = [
    (&["nw_src", "ip_src", "ipv4_src"], &["src_ip", "source_ip"]),
    (&["nw_dst", "ip_dst", "ipv4_dst"], &["dst_ip", "destination_ip"]),
    (&["tp_src", "tcp_src", "udp_src"], &["src_port", "source_port", "sport"]),
    (&["tp_dst", "tcp_dst", "udp_dst"], &["dst_port", "destination_port", "dport"]),
];

/// Columns that hold an IP protocol's number, or a shorthand such as `tcp`.
const PROTOCOL: &[&str] = &["nw_proto", "ip_proto", "proto", "protocol"];

/// What a row's packets are taken for, where its fields need that and it does not say: the first
/// with which it makes sense. Ports are not among these, since they could be TCP's or UDP's.
const IMPLIED: [&str; 4] = ["", "ip", "ipv6", "arp"];

const PROTOCOL_FIELD: &str = "nw_proto=";

/// Reads a CSV file whose header names `volume` and fields of the flow syntax, such as `nw_src`.
/// Each row gives the volume, in any unit, of the packets that enter the fabric with those fields.
/// An empty cell stands for any value.
pub fn read_volumes(source: &Source) -> Result<Vec<(Match, f64)>, Error> {
    let table = Table::read(source, &[VOLUME])?;
    let volume_column = table.column(VOLUME).unwrap_or_default();
    let fields = field_columns(&table)?;
    let mut volumes = Vec::new();
    for row in table.rows() {
        let volume = table.number(row, volume_column)?;
        if volume < 0.0 {
            return Err(table.error(row, format!("the volume {volume} is negative")));
        }
        let matches = matches(&table, row, &fields).map_err(|cause| table.error(row, cause))?;
        volumes.push((matches, volume));
    }
    match volumes.iter().map(|(_, volume)| volume).sum::<f64>() {
        0.0 => Err(source.error("no row has a volume above 0")),
        f64::INFINITY => {
            Err(source.error("the volumes are too large to add up; use a larger unit"))
        }
        _ => Ok(volumes),
    }
}

/// Each column that describes packets, with what goes before its cells in the flow syntax.
fn field_columns(table: &Table<'_>) -> Result<Vec<(usize, String)>, Error> {
    let exported = EXPORTED.iter().filter(|(own, _)| table.column(own).is_none());
    let exported = exported.filter_map(|(own, other)| Some((table.column(other)?, own[0])));
    let mut fields: Vec<_> = exported.map(|(column, name)| (column, format!("{name}="))).collect();
    for (column, name) in table.headings().iter().enumerate() {
        if WHOLE_MATCH.contains(&name.as_str()) {
            fields.push((column, String::new()));
        } else if PROTOCOL.contains(&name.as_str()) {
            fields.push((column, PROTOCOL_FIELD.into()));
        } else if format!("{name}=*").parse::<Match>().is_ok() {
            fields.push((column, format!("{name}=")));
        } else {
            let hint = suggestion(name, Field::ALL.iter().map(|it| it.name()).chain(ALIASES));
            if !hint.is_empty() {
                let cause = format!("{} is not a field{hint}", quoted(name));
                return Err(table.error(table.header(), cause));
            }
        }
    }
    let others: Vec<_> = EXPORTED.iter().map(|it| it.1).chain([VOLUME, PROTOCOL]).collect();
    check_spelling(table.headings(), &others).map_err(|it| table.error(table.header(), it))?;
    if fields.is_empty() {
        return Err(table.error(table.header(), "the header names no flow field, such as nw_src"));
    }
    Ok(fields)
}

/// A cell's text. Spreadsheets write whole numbers as `80.0`, `8.0E+01` or `5,201`.
fn value(table: &Table<'_>, row: &Row, column: usize) -> String {
    let text = row.text(column);
    let is_plain = text.bytes().all(|it| it.is_ascii_digit()) || text.parse::<Ipv4Addr>().is_ok();
    let number = (!is_plain).then(|| table.number(row, column).ok()).flatten();
    number.map_or_else(|| text.into(), |number| number.to_string())
}

fn matches(table: &Table<'_>, row: &Row, fields: &[(usize, String)]) -> Result<Match, String> {
    let cells = fields.iter().map(|(column, name)| (name.as_str(), value(table, row, *column)));
    let field = |(name, cell): (&str, String)| match name {
        PROTOCOL_FIELD if cell.starts_with(char::is_alphabetic) => cell,
        _ => format!("{name}{cell}"),
    };
    let text = cells.filter(|(_, cell)| !cell.is_empty()).map(field).collect::<Vec<_>>().join(",");
    // Such a row is most likely a spreadsheet's total.
    if text.is_empty() {
        return Err("the row has a volume and no field; write * for all packets".into());
    }
    let read = |kind| format!("{kind},{text}").parse::<Match>();
    IMPLIED.into_iter().find_map(|kind| read(kind).ok()).map_or_else(|| read(""), Ok).map_err(
        |cause| match ["tcp", "tcp6", "icmp", "icmp6"].into_iter().any(|kind| read(kind).is_ok()) {
            true => {
                "the row needs a protocol; add a column nw_proto, with tcp or udp for ports".into()
            }
            false => cause.to_string(),
        },
    )
}
