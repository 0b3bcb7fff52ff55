//! What `ovs-ofctl dump-flows` prints that a flow file does not have.

use super::names;
use super::print::Value;
use super::tokens::{Token, Tokens, lower, strip_word};
use super::values::number;
use crate::Format;

/// A long dump has one for each part of the switch's reply.
pub(super) fn is_header(line: &str) -> bool {
    let heads = |reply| strip_word(line, reply).is_some_and(|rest| !rest.contains("actions"));
    heads("NXST_FLOW") || heads("OFPST_FLOW")
}

/// The command itself, copied from a terminal along with its output.
pub(super) fn is_command(line: &str) -> bool {
    line.contains("dump-flows") && !line.contains("actions")
}

/// Unless told otherwise `ovs-ofctl` speaks OpenFlow 1.0, in which it shows `goto_table` as
/// `resubmit` and some `set_field` as `load`. This gives the line with those put back.
pub(super) fn in_later_terms(line: &str) -> String {
    let lower_case = lower(line);
    let Some((head, actions)) = lower_case.split_once("actions=") else { return line.into() };
    let (mut tokens, mut written) = (Tokens(actions), Vec::new());
    loop {
        let before = tokens.0;
        let Some(token) = tokens.next() else { break };
        let translated = match token.name {
            "resubmit" => goto_table(token),
            "load" => set_field(token, &mut tokens),
            _ => None,
        };
        written.push(translated.unwrap_or_else(|| before[..before.len() - tokens.0.len()].into()));
    }
    format!("{head}actions={}", written.join(","))
}

/// The rules of `goto_table` then make sure that it comes last, and leads to a later table.
fn goto_table(resubmit: Token<'_>) -> Option<String> {
    Some(format!("goto_table:{}", resubmit.value?.strip_prefix(',')?))
}

/// An IPv6 address is loaded in two halves, the lower first.
fn set_field(load: Token<'_>, following: &mut Tokens<'_>) -> Option<String> {
    let (low, name, bits) = parts(load)?;
    let field = names::field(name)?;
    let value = match (field.format(), bits) {
        (Format::Ipv6, "0..63") => match parts(following.next()?)? {
            (high, other, "64..127") if other == name => high << 64 | low,
            _ => return None,
        },
        (_, "") if low <= field.full_mask() => low,
        _ => return None,
    };
    Some(format!("set_field:{}->{name}", Value(field.format(), value)))
}

/// The value, the field and the bits of `load:0x1->nxm_nx_ipv6_src[0..63]`.
fn parts(load: Token<'_>) -> Option<(u128, &str, &str)> {
    let (value, place) = load.value.filter(|_| load.name == "load")?.split_once("->")?;
    let (field, bits) = place.strip_suffix(']')?.split_once('[')?;
    let name = ["nxm_of_", "nxm_nx_", "oxm_of_"].iter().find_map(|it| field.strip_prefix(it))?;
    Some((number(value, u64::MAX).ok()?.into(), name, bits))
}
