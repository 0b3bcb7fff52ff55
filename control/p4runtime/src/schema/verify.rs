//! Whether a client's P4Info is one that this switch can serve.

use std::collections::HashSet;

use crate::UpdateError;
use crate::raw::config::match_field::{Match, MatchType};
use crate::raw::config::{P4Info, Preamble};

/// Accepts `theirs` if everything that it promises is true of `ours`.
///
/// So the P4Info of another Ringway switch, or of an earlier release, will do.
pub(crate) fn verify(theirs: &P4Info, ours: &P4Info) -> Result<(), UpdateError> {
    let known: HashSet<String> = facts(ours).into_iter().collect();
    let fault = match facts(theirs).into_iter().find(|fact| !known.contains(fact)) {
        Some(fact) => format!("Ringway's has no {fact}"),
        None if theirs.tables.is_empty() => "it has no tables".into(),
        None => return Ok(()),
    };
    Err(UpdateError::invalid(format_args!(
        "this P4Info is not Ringway's: {fault}. The pipeline is fixed, so set none, and read its \
         P4Info with GetForwardingPipelineConfig"
    )))
}

/// All that a client could rely on, in words that serve as the error too.
fn facts(info: &P4Info) -> Vec<String> {
    let mut facts = Vec::new();
    let mut object = |kind: &str, preamble: &Option<Preamble>, parts: Vec<String>| {
        let Preamble { id, name, .. } = preamble.clone().unwrap_or_default();
        facts.push(format!("{kind} {name:?} with id {id}"));
        facts.extend(parts.iter().map(|part| format!("{part} in {kind} {name:?}")));
    };
    let number = |id: u32, name: &str, width: i32| format!("{width}-bit {name:?} with id {id}");

    for table in &info.tables {
        let fields = table.match_fields.iter().map(|it| {
            format!("{} {}", match_kind(it.r#match.as_ref()), number(it.id, &it.name, it.bitwidth))
        });
        let actions = table.action_refs.iter().map(|it| format!("action with id {}", it.id));
        object("table", &table.preamble, fields.chain(actions).collect());
    }
    for action in &info.actions {
        let params = action.params.iter().map(|it| number(it.id, &it.name, it.bitwidth));
        let count = format!("list of {} parameters", action.params.len());
        object("action", &action.preamble, params.chain([count]).collect());
    }
    for header in &info.controller_packet_metadata {
        let fields = header.metadata.iter().map(|it| number(it.id, &it.name, it.bitwidth));
        object("header", &header.preamble, fields.collect());
    }
    let plain = (info.counters.iter().map(|it| ("counter", &it.preamble)))
        .chain(info.direct_counters.iter().map(|it| ("direct counter", &it.preamble)))
        .chain(info.meters.iter().map(|it| ("meter", &it.preamble)))
        .chain(info.direct_meters.iter().map(|it| ("direct meter", &it.preamble)))
        .chain(info.action_profiles.iter().map(|it| ("action profile", &it.preamble)))
        .chain(info.value_sets.iter().map(|it| ("value set", &it.preamble)))
        .chain(info.registers.iter().map(|it| ("register", &it.preamble)))
        .chain(info.digests.iter().map(|it| ("digest", &it.preamble)));
    plain.for_each(|(kind, preamble)| object(kind, preamble, Vec::new()));
    facts.extend(info.externs.iter().map(|it| format!("extern {:?}", it.extern_type_name)));
    facts
}

fn match_kind(kind: Option<&Match>) -> &str {
    match kind {
        Some(Match::MatchType(kind)) => {
            MatchType::try_from(*kind).unwrap_or_default().as_str_name()
        }
        Some(Match::OtherMatchType(name)) => name,
        None => MatchType::Unspecified.as_str_name(),
    }
}
