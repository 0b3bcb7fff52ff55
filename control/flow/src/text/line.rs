//! Reads one line of the flow syntax.

use std::num::NonZeroU16;
use std::str::FromStr;

use ringway_input::{folded, quoted};

use super::error::{Faults, Result, SyntaxError, fault};
use super::matches::Draft;
use super::tokens::{Token, Tokens, lower, strip_word};
use super::values::{number, short};
use super::{actions, names};
use crate::{Actions, Field, Header, Match, Priority, Rule, RuleKey, TableId};

/// The name of [`TableId::REACTIVE`], which has no number.
pub(super) const REACTIVE: &str = "reactive";

const SETTINGS: [&str; 5] = ["priority", "table", "cookie", "idle_timeout", "hard_timeout"];

/// What a dump shows that has no bearing on packets.
const STATISTICS: &[&str] = &[
    "duration",
    "n_packets",
    "n_bytes",
    "idle_age",
    "hard_age",
    "n_offload_packets",
    "n_offload_bytes",
    "reset_counts",
    "no_packet_counts",
    "no_byte_counts",
    "send_flow_rem",
    "check_overlap",
    "importance",
];

/// How much of a rule a line holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Rule,
    /// Actions may be left out.
    Key,
    /// Header fields alone.
    Match,
}

pub(super) fn parse(text: &str, form: Form) -> Result<Rule> {
    // Some keyboards type wide digits, signs and spaces.
    let narrow = (!text.is_ascii()).then(|| folded(text));
    let text = narrow.as_deref().unwrap_or(text);
    let mut tokens = Tokens(strip_word(text, "add ").unwrap_or(text));
    let (mut line, mut faults) = (Line::default(), Faults::default());
    let action_text = loop {
        if let Some(text) = tokens.actions().filter(|_| form != Form::Match) {
            break Some(text);
        }
        match tokens.next() {
            Some(token) if !faults.is_full() => faults.note(line.take(token, form)),
            _ => break None,
        }
    };
    let Line { mut rule, draft, .. } = line;
    // With a field unread, prerequisites would seem to be missing that are not.
    let sound = faults.is_empty();
    if sound {
        faults.note(draft.finish().map(|matches| rule.key.matches = matches));
    }
    if form != Form::Match && faults.is_empty() {
        faults.note(check_release(&rule.key));
    }
    if let Some(text) = action_text {
        let matches = faults.is_empty().then_some(&rule.key.matches);
        faults.note(actions::parse(text, matches).map(|actions| rule.actions = actions));
        faults.note(check_goto(&rule));
    } else if form == Form::Rule && sound {
        faults.note(Err(fault!("the rule has no actions; end it with actions=drop or the like")));
    }
    faults.or(rule)
}

pub(super) fn check_goto(rule: &Rule) -> Result<()> {
    match rule.actions.fate.next_table() {
        Some(next) if next <= rule.key.table => {
            Err(fault!("goto_table:{} must name a later table than the rule's own", next.index()))
        }
        _ => Ok(()),
    }
}

fn check_release(key: &RuleKey) -> Result<()> {
    match key.matches.get(Field::HeldAt) {
        Some(_) if key.table != TableId::REACTIVE => {
            Err(fault!("held_at can only be matched in table={REACTIVE}"))
        }
        Some((0, _)) => Err(fault!("held_at=0 names no entrance; leave it out")),
        _ => Ok(()),
    }
}

#[derive(Default)]
struct Line<'a> {
    rule: Rule,
    draft: Draft<'a>,
    given: [bool; SETTINGS.len()],
}

impl<'a> Line<'a> {
    fn take(&mut self, token: Token<'a>, form: Form) -> Result<()> {
        let name = &*lower(token.name);
        let setting = SETTINGS.iter().position(|&setting| setting == name);
        if let Some(index) = setting.filter(|_| form != Form::Match) {
            let before = self.rule;
            token.read(|text| set(&mut self.rule, name, text))?;
            if std::mem::replace(&mut self.given[index], true) && self.rule != before {
                return Err(fault!("{name} is given twice, with different values"));
            }
            return Ok(());
        }
        match self.draft.take(name, token) {
            Some(result) => result,
            None if STATISTICS.contains(&name) => Ok(()),
            None if setting.is_some() => Err(fault!("{name} is not a header field")),
            None => Err(refusal(name, token)),
        }
    }
}

fn set(rule: &mut Rule, name: &str, text: &str) -> Result<()> {
    match name {
        "priority" => rule.key.priority = Priority(short(text)?),
        "table" if text.eq_ignore_ascii_case(REACTIVE) => rule.key.table = TableId::REACTIVE,
        "table" => rule.key.table = TableId::policy(number(text, 255)?)?,
        "cookie" if text.contains('/') => return Err(fault!("a mask is not supported")),
        "cookie" => rule.cookie = number(text, u64::MAX)?,
        "idle_timeout" => rule.idle_timeout = NonZeroU16::new(short(text)?),
        _ => rule.hard_timeout = NonZeroU16::new(short(text)?),
    }
    Ok(())
}

fn refusal(name: &str, token: Token<'_>) -> SyntaxError {
    if name.is_empty() {
        return fault!("the value {} has no field", quoted(token.value.unwrap_or("")));
    }
    if names::is_foreign_field(name) {
        return SyntaxError::unsupported("field", token.name);
    }
    let shorthands = names::SHORTHANDS.iter().map(|shorthand| shorthand.0);
    let known = names::fields().map(|field| field.0).chain(shorthands);
    SyntaxError::unknown("field", token.name, known.chain(SETTINGS).chain(["actions"]))
}

/// Reads a packet's description, such as `in_port=1,tcp,tp_dst=80`. Fields left out are zero.
pub fn parse_packet(text: &str) -> Result<Header> {
    let matches: Match = text.parse()?;
    let open = |&&field: &&Field| {
        matches.range(field).is_some()
            || matches.get(field).is_some_and(|(_, mask)| mask != field.full_mask())
    };
    match Field::ALL.iter().find(open) {
        Some(&field) => Err(fault!("a packet's {} is one value", names::printed(field))),
        None => Ok(*matches.value()),
    }
}

impl FromStr for Rule {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self> {
        parse(text, Form::Rule)
    }
}

impl FromStr for RuleKey {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self> {
        parse(text, Form::Key).map(|rule| rule.key)
    }
}

impl FromStr for Match {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self> {
        parse(text, Form::Match).map(|rule| rule.key.matches)
    }
}

/// Reads an action list, with or without `actions=` before it.
impl FromStr for Actions {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self> {
        actions::parse(Tokens(text).actions().unwrap_or(text), None)
    }
}
