//! A policy that was read from its folder, and the line from which each rule came.

use std::path::{Path, PathBuf};

use anyhow::Result;
use ringway_flow::{Rule, text};
use ringway_topology::{SwitchId, Topology};
use ringway_update::{Finding, Policy};

pub(crate) struct PolicyFolder {
    pub(crate) policy: Policy,
    /// For each switch, its file and the line of each of [`Policy::rules`].
    files: Vec<(PathBuf, Vec<usize>)>,
}

impl PolicyFolder {
    pub(crate) fn read(folder: &Path, topology: &Topology) -> Result<Self> {
        let names: Vec<_> = topology.switches().iter().map(|it| it.name.as_str()).collect();
        let mut read = text::read_policy(folder, &names)?;
        let (mut policy, mut files) = (Policy::new(topology), Vec::new());
        for (switch, name) in topology.switch_ids().zip(names) {
            let mut rules = read.remove(name).unwrap_or_default();
            rules.sort_unstable_by_key(|it| it.1.key);
            let lines = rules.iter().map(|&(line, _)| line).collect();
            files.push((folder.join(format!("{name}.flows")), lines));
            policy.set(switch, rules.into_iter().map(|(_, rule)| rule));
        }
        Ok(Self { policy, files })
    }

    /// `file:line`, if the rule is in this policy.
    pub(crate) fn place(&self, switch: SwitchId, rule: &Rule) -> Option<String> {
        let (rules, (file, lines)) = (self.policy.rules(switch), &self.files[switch.index()]);
        let index = rules.binary_search_by(|other| other.key.cmp(&rule.key)).ok()?;
        (rules[index] == *rule).then(|| format!("{}:{}", file.display(), lines[index]))
    }

    /// A finding, behind the place of its rule.
    pub(crate) fn explain(&self, finding: &Finding) -> String {
        match finding.rule.and_then(|rule| self.place(finding.switch, &rule)) {
            Some(place) => format!("{place}: {finding}"),
            None => finding.to_string(),
        }
    }
}
