//! Reads a whole rule file.

use ringway_input::{Error, Source};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::line::{self, Form};
use super::{Errors, SyntaxError, classbench, dump};
use crate::{Actions, Rule, RuleKey};

/// The most rules in a file: four times what the largest switch holds.
const MAX_RULES: usize = 1 << 22;

/// Reads a flow file, a dump or a ClassBench file: its rules in order, each with its line.
///
/// No two have the same key, since a later line replaces an earlier one. `classbench_action` is
/// what the rules of a ClassBench file do. Such a file needs it, and other files ignore it.
pub fn read_rules(
    source: &Source,
    classbench_action: Option<Actions>,
) -> Result<Vec<(usize, Rule)>, Errors> {
    read(source, Form::Rule, classbench_action)
}

/// Reads the same files as [`read_rules`], for the keys alone. Actions may be left out.
pub fn read_keys(source: &Source) -> Result<Vec<(usize, RuleKey)>, Errors> {
    let rules = read(source, Form::Key, Some(Actions::default()))?;
    Ok(rules.into_iter().map(|(line, rule)| (line, rule.key)).collect())
}

fn read(
    source: &Source,
    form: Form,
    classbench_action: Option<Actions>,
) -> Result<Vec<(usize, Rule)>, Errors> {
    check_limits(source)?;
    // Looking past the first line lays the blame on a title, and not on the filters below it.
    if lines(source).take(8).any(|(_, text)| text.starts_with('@')) {
        let actions = classbench_action.ok_or_else(|| {
            source.error("a ClassBench file has no actions; say what its rules do with --action")
        })?;
        return classbench::read(source, lines(source), actions);
    }
    let as_written = read_flows(source, |text| line::parse(text, form));
    as_written.or_else(|errors| {
        let is_dump = source.lines().any(|(_, text)| dump::is_header(text));
        let translated = |text: &str| line::parse(&dump::in_later_terms(text), form);
        is_dump.then(|| read_flows(source, translated).ok()).flatten().ok_or(errors)
    })
}

fn read_flows(
    source: &Source,
    parse: impl Fn(&str) -> Result<Rule, SyntaxError>,
) -> Result<Vec<(usize, Rule)>, Errors> {
    let (mut rules, mut errors) = (Vec::new(), Errors::default());
    for (number, text) in lines(source) {
        match parse(text) {
            Ok(rule) => rules.push((number, rule)),
            Err(error) => errors.note(source, number, error),
        }
        if errors.is_full() {
            break;
        }
    }
    errors.or(rules).map(without_replaced)
}

fn check_limits(source: &Source) -> Result<(), Error> {
    source.check_text()?;
    source.check_line_lengths()?;
    // Counting line ends is much quicker than looking at the lines.
    if source.text().lines().count() > MAX_RULES
        && let Some((line, _)) = lines(source).nth(MAX_RULES)
    {
        let cause = format!("there are more rules than the limit of {MAX_RULES}");
        return Err(source.error_at(line, cause));
    }
    Ok(())
}

/// The lines that should hold rules, without what a spreadsheet or a dump puts around them.
fn lines(source: &Source) -> impl Iterator<Item = (usize, &str)> {
    let bare = source.lines().map(|(number, text)| {
        let text = text.trim_matches([',', ';', ' ', '\t']);
        let quoted = text.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
        (number, quoted.map_or(text, str::trim))
    });
    let below_command = bare.skip_while(|(_, text)| dump::is_command(text));
    below_command.filter(|(_, text)| !text.is_empty() && !dump::is_header(text))
}

fn without_replaced(mut rules: Vec<(usize, Rule)>) -> Vec<(usize, Rule)> {
    let mut seen = FxHashSet::with_capacity_and_hasher(rules.len(), FxBuildHasher);
    let mut is_last: Vec<bool> =
        rules.iter().rev().map(|(_, rule)| seen.insert(&rule.key)).collect();
    rules.retain(|_| is_last.pop() == Some(true));
    rules
}
