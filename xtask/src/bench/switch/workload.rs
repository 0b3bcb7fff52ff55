//! Rule sets, and frames for them.

use std::collections::BTreeSet;
use std::fmt::Write;

use anyhow::Result;
use ringway_flow::Rule;
use ringway_testkit::random::Random;
use ringway_testkit::{classbench_sets, rules, shared_data};

use crate::shell;

/// The distinct headers of a workload, unless it says otherwise.
pub(super) const HEADERS: usize = 100_000;

/// Rules that all output to port 2, above one that does so for any packet.
pub(super) struct Workload {
    pub(super) name: String,
    pub(super) rules: Vec<Rule>,
}

impl Workload {
    fn new(name: impl Into<String>, text: &str) -> Self {
        let mut all = rules(text);
        all.extend(rules("priority=0,actions=output:2"));
        Self { name: name.into(), rules: all }
    }

    pub(super) fn one_rule() -> Self {
        Self::new("one rule", "")
    }

    /// The published ClassBench sets whose names end so, or else a generated one of `size` rules.
    fn texts(ending: &str, size: usize) -> Vec<(String, String)> {
        let mut sets = classbench_sets();
        sets.retain(|(name, _)| name.ends_with(ending));
        if sets.is_empty() {
            sets.push((format!("generated{ending}"), Random::new(1).classbench(size)));
        }
        sets
    }

    pub(super) fn thousand() -> impl Iterator<Item = Self> {
        Self::texts("_1k", 1000).into_iter().map(|(name, text)| Self::new(name, &text))
    }

    pub(super) fn ten_thousand() -> impl Iterator<Item = Self> {
        Self::texts("_10k", 10_000).into_iter().map(|(name, text)| Self::new(name, &text))
    }

    /// Each of [`Workload::ten_thousand`], grown to ten times its size.
    pub(super) fn hundred_thousand() -> impl Iterator<Item = Self> {
        Self::texts("_10k", 10_000).into_iter().map(|(name, text)| {
            Self::new(format!("{name} x10"), &Random::new(2).scale_classbench(&text, 100_000))
        })
    }

    /// A full routing table, in which the longer prefix has the higher priority.
    pub(super) fn prefixes() -> Result<Option<Self>> {
        let Some(file) = shared_data("bgp/ipasn_20140513.dat.gz") else { return Ok(None) };
        let (table, mut text) = (shell::output(shell::command("zcat").arg(file))?, String::new());
        for prefix in table.lines().filter_map(|line| Some(line.split_once('\t')?.0)) {
            if let Some((_, length)) = prefix.split_once('/').filter(|_| !prefix.starts_with(';')) {
                writeln!(text, "priority={length},ip,nw_dst={prefix},actions=output:2")?;
            }
        }
        Ok(Some(Self::new("BGP prefixes", &text)))
    }

    /// Frames with different IPv4 5-tuples, each drawn from a rule chosen uniformly.
    pub(super) fn frames(&self, count: usize) -> Vec<Vec<u8>> {
        let any = rules("udp,actions=drop");
        let aimed = if self.rules.len() > 1 { &self.rules[..self.rules.len() - 1] } else { &any };
        let (mut random, mut seen) = (Random::new(3), BTreeSet::new());
        let drawn = (0..100 * count).map(|_| {
            let mut frame = ringway_testkit::frames::from_header(&random.header(aimed, 1)).build();
            frame.resize(frame.len().max(60), 0);
            frame
        });
        drawn
            .filter(|frame| frame[12..14] == [8, 0] && seen.insert(five_tuple(frame)))
            .take(count)
            .collect()
    }

    pub(super) fn text(&self) -> String {
        self.rules.iter().map(|rule| format!("{rule}\n")).collect()
    }
}

/// The baseline program's key for an untagged IPv4 frame without options.
pub(super) fn five_tuple(frame: &[u8]) -> [u32; 4] {
    let word =
        |at: usize| u32::from_be_bytes([frame[at], frame[at + 1], frame[at + 2], frame[at + 3]]);
    [word(26), word(30), word(34), frame[23].into()]
}
