//! Reads how much traffic each flow carries.

use ringway_flow::{Field, Match};
use ringway_input::csv::{Row, Table};
use ringway_input::{Error, Source, suggestion};

const VOLUME: &[&str] = &["volume", "bytes", "traffic"];

/// Columns that hold a whole match in the flow syntax.
const WHOLE_MATCH: &[&str] = &["match", "flow"];

/// Other columns are passed over, unless they look like one of these or a field's own name, misspelt.
const ALIASES: [&str; 6] = ["nw_src", "nw_dst", "nw_proto", "dl_src", "dl_dst", "dl_vlan"];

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
        volumes.push((matches(row, &fields).map_err(|cause| table.error(row, cause))?, volume));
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
    let mut fields = Vec::new();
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
                return Err(table.error(table.header(), format!("{name:?} is not a field{hint}")));
            }
        }
    }
    if fields.is_empty() {
        return Err(table.error(table.header(), "the header names no flow field, such as nw_src"));
    }
    Ok(fields)
}

fn matches(row: &Row, fields: &[(usize, String)]) -> Result<Match, String> {
    let cells = fields.iter().map(|(column, name)| (name.as_str(), row.text(*column)));
    let field = |(name, cell): (&str, &str)| match name {
        PROTOCOL_FIELD if cell.starts_with(char::is_alphabetic) => cell.into(),
        // A column of whole numbers with gaps comes out of pandas as 80.0.
        _ if cell.parse::<f64>().is_ok() => {
            format!("{name}{}", cell.strip_suffix(".0").unwrap_or(cell))
        }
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
