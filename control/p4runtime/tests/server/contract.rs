//! What other people's programs rely on: the messages, and the ids of the P4Info.

use std::process::Command;

use ringway_p4runtime::raw::config::match_field::{Match, MatchType};
use ringway_p4runtime::raw::config::{MatchField, Preamble};

use crate::rig::P4INFO;

#[test]
fn the_messages_are_those_that_the_p4_project_publishes() {
    let Some(python) = ringway_testkit::python("") else { return };
    let output = Command::new(python)
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/python/compare_descriptors.py"))
        .arg(concat!(env!("OUT_DIR"), "/descriptors.bin"))
        // The published modules are too old for the faster implementations of protobuf.
        .env("PROTOCOL_BUFFERS_PYTHON_IMPLEMENTATION", "python")
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

/// A line may be added to `ids.txt`, or made longer. Nothing in it may change.
#[test]
fn the_ids_are_those_that_were_released() {
    let line = |kind: &str, preamble: &Option<Preamble>, parts: Vec<String>| {
        let Preamble { id, name, .. } = preamble.as_ref().unwrap();
        format!("{id:#010x} {kind} {name}{}\n", parts.concat())
    };
    let number = |id: u32, name: &str, width: i32| format!(" {id}:{name}/{width}");
    let field = |field: &MatchField| {
        let Some(Match::MatchType(kind)) = field.r#match else { panic!("{field:?}") };
        let kind = MatchType::try_from(kind).unwrap().as_str_name();
        format!("{}/{kind}", number(field.id, &field.name, field.bitwidth))
    };
    let tables = (P4INFO.tables.iter()).map(|table| {
        line("table", &table.preamble, table.match_fields.iter().map(field).collect())
    });
    let actions = P4INFO.actions.iter().map(|action| {
        let params = action.params.iter().map(|it| number(it.id, &it.name, it.bitwidth));
        line("action", &action.preamble, params.collect())
    });
    let headers = P4INFO.controller_packet_metadata.iter().map(|header| {
        let fields = header.metadata.iter().map(|it| number(it.id, &it.name, it.bitwidth));
        line("header", &header.preamble, fields.collect())
    });
    let counters = (P4INFO.counters.iter().map(|it| &it.preamble))
        .chain(P4INFO.direct_counters.iter().map(|it| &it.preamble))
        .map(|preamble| line("counter", preamble, Vec::new()));
    let ids: String = actions.chain(tables).chain(headers).chain(counters).collect();
    assert!(ids == include_str!("ids.txt"), "the ids are now:\n{ids}");
}
