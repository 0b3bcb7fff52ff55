//! Tango's patterns: sequences of rule operations with their traffic, written in TOML.

use std::fmt;

use ringway_input::toml::Fault;
use ringway_input::{Error, Source};
use serde::{Deserialize, Serialize};
use toml::Spanned;

use crate::reserved::SPAN;

const VERSION: u32 = 1;
const MAX_BYTES: usize = 64 << 10;
const MAX_PACKETS: usize = 100;

const SHIPPED: [&str; 4] = [
    include_str!("../patterns/ascending.toml"),
    include_str!("../patterns/descending.toml"),
    include_str!("../patterns/equal.toml"),
    include_str!("../patterns/random.toml"),
];

/// What a step of a pattern does to each of its rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Operation {
    /// Adds it.
    Add,
    /// Changes its actions.
    Modify,
    /// Deletes it.
    Delete,
    /// Sends a packet that matches it.
    Send,
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// The priorities of the rules that a step adds, beside that of the rules that fill the table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Priorities {
    Ascending,
    Descending,
    #[default]
    Equal,
    Random,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Step {
    pub(crate) operation: Operation,
    /// How many it adds, or to how many of the pattern's oldest it applies.
    pub(crate) rules: usize,
    pub(crate) priorities: Priorities,
    /// The rules in one write.
    pub(crate) batch: usize,
    /// The packets to each rule.
    pub(crate) packets: usize,
}

/// Steps that a probe times at each of several occupancies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    pub(crate) name: String,
    pub(crate) steps: Vec<Step>,
    /// The rules that it adds, and the most that it holds at once.
    pub(crate) added: usize,
    pub(crate) room: usize,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default, rename = "version")]
    _version: u32,
    name: String,
    step: Vec<Spanned<FileStep>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FileStep {
    #[serde(rename = "do")]
    operation: Operation,
    rules: Option<usize>,
    priority: Option<Priorities>,
    batch: Option<usize>,
    packets: Option<usize>,
}

impl Pattern {
    /// Add, modify and delete in ascending, descending, equal and random priority.
    pub fn shipped() -> Vec<Self> {
        let parse = |text: &str| Self::parse(&Source::decode("shipped", text.as_bytes()));
        SHIPPED.map(|text| parse(text).expect("the shipped patterns are sound")).into()
    }

    /// Reads a pattern's TOML, in any letter case.
    pub fn parse(source: &Source) -> Result<Self, Error> {
        if source.text().len() > MAX_BYTES {
            return Err(source.error("a pattern is at most 64 KiB"));
        }
        ringway_input::toml::read(source, VERSION, Self::checked)
    }

    fn checked(file: File) -> Result<Self, Fault> {
        let name = file.name.trim().to_owned();
        if name.is_empty() || name.len() > 40 || name.contains(char::is_control) {
            return Err((None, "a pattern's name is one line of 1 to 40 characters".into()));
        }
        if file.step.is_empty() {
            return Err((None, "a pattern needs a [[step]]".into()));
        }
        let (mut pattern, mut held) = (Self { name, steps: Vec::new(), added: 0, room: 0 }, 0);
        for step in &file.step {
            held =
                pattern.push(step.get_ref(), held).map_err(|it| (Some(step.span().start), it))?;
        }
        Ok(pattern)
    }

    /// What its measurements are listed under.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Adds a step that starts with `held` rules, and returns how many it ends with.
    fn push(&mut self, step: &FileStep, held: usize) -> Result<usize, String> {
        let FileStep { operation, rules, priority, batch, packets } = *step;
        let (adds, sends) = (operation == Operation::Add, operation == Operation::Send);
        let misplaced =
            [("priority", priority.is_some() && !adds), ("batch", batch.is_some() && sends)];
        let mut misplaced = misplaced.into_iter().chain([("packets", packets.is_some() && !sends)]);
        if let Some((key, _)) = misplaced.find(|&(_, is_misplaced)| is_misplaced) {
            return Err(format!("a step that does \"{operation}\" takes no {key}"));
        }
        let rules = match rules.unwrap_or(if adds { 1 } else { held }) {
            _ if !adds && held == 0 => Err(format!("there is no rule to {operation}; add some")),
            rules if adds && rules > SPAN - self.added => {
                Err(format!("a pattern adds at most {SPAN} rules"))
            }
            rules => within("rules", rules, if adds { SPAN } else { held }),
        }?;
        let batch = within("batch", batch.unwrap_or(1), rules)?;
        let packets = within("packets", packets.unwrap_or(1), MAX_PACKETS)?;
        let priorities = priority.unwrap_or_default();
        self.steps.push(Step { operation, rules, priorities, batch, packets });
        if adds {
            (self.added, self.room) = (self.added + rules, self.room.max(held + rules));
            return Ok(held + rules);
        }
        Ok(if operation == Operation::Delete { held - rules } else { held })
    }
}

fn within(key: &str, number: usize, most: usize) -> Result<usize, String> {
    let is_valid = (1..=most).contains(&number);
    is_valid.then_some(number).ok_or_else(|| format!("{key} is from 1 to {most} in this step"))
}
