//! The steps that make many writes as one, with versions.
//!
//! Old packets are stamped at the edge and given copies of the old rules. Behind their backs the
//! rules for unstamped packets are rewritten, and each rule at the edge that is rewritten stops stamping.
//! Where new packets would then meet rules that are not rewritten yet, they get a second version,
//! and copies of the new rules.
//!
//! A rule with copies is made to match version 0 meanwhile. So no packet matches both a rule and
//! its copy, all keep their priorities, and a stamped packet can still miss.

use std::collections::BTreeMap;

use ringway_flow::{Field, Rule, RuleKey, Version};
use ringway_topology::SwitchId;

use super::graph::Method;
use crate::{Phase, Step, Wait, Write};

const UNSTAMPED: u8 = 0;
const OLD: u8 = 1;
const NEW: u8 = 2;

/// One key that a transaction writes to. A rule that only stamps is the same before and after.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub(super) before: Option<Rule>,
    pub(super) after: Option<Rule>,
    pub(super) stamps: bool,
    pub(super) copied: bool,
    pub(super) depth: usize,
}

/// How many entries a write with copies takes at its worst, beyond the one that it has anyway.
pub(super) fn helpers(write: &Write, method: Method) -> usize {
    1 + usize::from(method == Method::TwoVersions && Method::of(write) == Method::Modify)
}

fn for_version(mut rule: Rule, version: u8) -> Rule {
    let set = rule.key.matches.set(Field::Version, version.into());
    set.expect("a policy's rules were checked to match no version");
    rule
}

impl Cell {
    fn copy(&self, rule: Option<Rule>, version: u8) -> Option<Rule> {
        rule.filter(|_| self.copied).map(|rule| for_version(rule, version))
    }

    /// The rule as unstamped packets see it, giving them `stamp`.
    fn base(&self, rule: Option<Rule>, stamp: u8) -> Option<Rule> {
        let mut rule = self.copy(rule, UNSTAMPED).or(rule)?;
        rule.actions.fate =
            rule.actions.fate.with_stamp(Version::new(stamp).filter(|_| self.stamps));
        Some(rule)
    }

    fn restamp(&self, rule: Option<Rule>, from: u8, to: u8) -> Option<Write> {
        Write::between(self.base(rule, from), self.base(rule, to))
    }

    /// When it is rewritten. With two versions, rules that stay change their stamp while the
    /// table holds both policies whole. With one, they lose it once all else is done.
    fn turn(&self, two_versions: bool) -> (u8, usize) {
        match (self.before, self.after) {
            (before, after) if !two_versions => ((before == after).into(), self.depth),
            (None, _) => (0, self.depth),
            (_, Some(_)) => (1, 0),
            (_, None) => (2, self.depth),
        }
    }
}

pub(super) struct Transaction {
    pub(super) cells: BTreeMap<(SwitchId, RuleKey), Cell>,
    pub(super) two_versions: bool,
    /// What rids the fabric of unstamped packets that the writes concern.
    pub(super) first_drain: Wait,
    /// What rids it of all stamped packets.
    pub(super) last_drain: Wait,
}

impl Transaction {
    /// Its steps, of which some may be without writes.
    pub(super) fn steps(&self) -> Vec<Step> {
        self.set_up().into_iter().chain(self.flips()).chain(self.tidy()).collect()
    }

    /// Makes the copies, and then has the edge stamp old packets.
    fn set_up(&self) -> [Step; 4] {
        let (phase, none) = (Phase::Install, Wait::None);
        [
            self.step(phase, none, |cell| [cell.copy(cell.before, UNSTAMPED).map(Write::Add)]),
            self.step(phase, none, |cell| [cell.before.filter(|_| cell.copied).map(Write::Delete)]),
            self.step(phase, none, |cell| self.copies(cell).map(|copy| copy.map(Write::Add))),
            self.step(phase, self.first_drain, |cell| [cell.restamp(cell.before, UNSTAMPED, OLD)]),
        ]
    }

    fn flips(&self) -> impl Iterator<Item = Step> {
        let mut turns = BTreeMap::<_, Vec<_>>::new();
        for (&(switch, _), cell) in &self.cells {
            let write = Write::between(
                cell.base(cell.before, OLD),
                cell.base(cell.after, self.new_stamp()),
            );
            let writes = turns.entry(cell.turn(self.two_versions)).or_default();
            writes.extend(write.map(|write| (switch, write)));
        }
        turns.into_values().map(|writes| Step { phase: Phase::Flip, writes, wait: Wait::None })
    }

    /// Undoes [`Transaction::set_up`], from its last step to its first.
    fn tidy(&self) -> [Step; 4] {
        let (phase, none, new) = (Phase::Tidy, Wait::None, self.new_stamp());
        [
            self.step(phase, self.last_drain, |cell| [cell.restamp(cell.after, new, UNSTAMPED)]),
            self.step(phase, none, |cell| self.copies(cell).map(|copy| copy.map(Write::Delete))),
            self.step(phase, none, |cell| [cell.after.filter(|_| cell.copied).map(Write::Add)]),
            self.step(phase, none, |cell| [cell.copy(cell.after, UNSTAMPED).map(Write::Delete)]),
        ]
    }

    fn new_stamp(&self) -> u8 {
        if self.two_versions { NEW } else { UNSTAMPED }
    }

    /// The entries of a cell that stamped packets meet.
    fn copies(&self, cell: &Cell) -> [Option<Rule>; 2] {
        [cell.copy(cell.before, OLD), cell.copy(cell.after, NEW).filter(|_| self.two_versions)]
    }

    fn step<const N: usize>(
        &self,
        phase: Phase,
        wait: Wait,
        writes: impl Fn(&Cell) -> [Option<Write>; N],
    ) -> Step {
        let writes = self.cells.iter().flat_map(|(&(switch, _), cell)| {
            writes(cell).into_iter().flatten().map(move |write| (switch, write))
        });
        Step { phase, writes: writes.collect(), wait }
    }
}
