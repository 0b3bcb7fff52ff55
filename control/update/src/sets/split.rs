//! Looks a whole set of packets up in a diagram.

use rustc_hash::{FxHashMap, FxHashSet};

use super::diagram::{Cursor, Label, Node, Space};
use super::layout::{Source, View};

/// Most lookups end within this many nodes, and are quicker for not remembering any.
const UNREMEMBERED: usize = 32;
/// A result that took no more nodes than this is as quickly found again.
const WORTH_KEEPING: usize = 4;

/// The runs of byte values, at one level, in which a set has packets and neither it nor a
/// function branches.
struct Runs {
    level: u8,
    cursors: [Cursor; 2],
    next: Option<u8>,
}

impl Runs {
    /// Follows `function` through the bytes that `view` fixes. Gives its label, if that is all
    /// that it looks at.
    fn new(space: &Space, set: Node, mut function: Node, view: &View) -> Result<Self, Label> {
        let theirs = loop {
            function.label().map_or(Ok(()), Err)?;
            match view.0[usize::from(space.level(function))] {
                Source::Level(level) => break level,
                Source::Byte(byte) => {
                    function = space.seek(&mut space.cursor(function, true), byte).to;
                }
            }
        };
        let (own, level) = (space.level(set), space.level(set).min(theirs));
        let cursors = [space.cursor(set, own == level), space.cursor(function, theirs == level)];
        Ok(Self { level, cursors, next: Some(0) })
    }

    /// The first and last byte of the next run, and what is left there of set and function.
    fn next(&mut self, space: &Space) -> Option<(u8, u8, Node, Node)> {
        loop {
            let first = self.next?;
            let set = space.seek(&mut self.cursors[0], first);
            self.next = set.last.checked_add(1);
            if !{ set.to }.is_empty() {
                let function = space.seek(&mut self.cursors[1], first);
                let last = set.last.min(function.last);
                self.next = last.checked_add(1);
                return Some((first, last, set.to, function.to));
            }
        }
    }
}

/// A set, a function, and the number of a view.
type Lookup = (Node, Node, u32);

/// The results of costly lookups. Many sets share their lower parts, and many switches a table.
#[derive(Default)]
pub(super) struct Memory {
    views: FxHashMap<View, u32>,
    parts: FxHashMap<Lookup, Box<[(Label, Node)]>>,
    labels: FxHashMap<Lookup, Vec<Label>>,
}

impl Memory {
    fn number(&mut self, view: &View) -> u32 {
        let next = self.views.len() as u32;
        *self.views.entry(view.clone()).or_insert(next)
    }
}

struct Splitter<'a> {
    space: &'a mut Space,
    view: &'a View,
    /// The view's number, once the lookup has proved to be a long one.
    number: Option<u32>,
    steps: usize,
    /// The parts of each run of the nodes that are being split, innermost last.
    found: Vec<(Label, u8, u8, Node)>,
}

impl Splitter<'_> {
    /// Adds the parts of `set` to those found, for the run from `first` to `last`.
    fn split(&mut self, (first, last, set, function): (u8, u8, Node, Node)) {
        let mut runs = match Runs::new(self.space, set, function, self.view) {
            Err(label) => return self.found.push((label, first, last, set)),
            Ok(_) if self.space.is_full() => return,
            Ok(runs) => runs,
        };
        let (start, steps) = (self.found.len(), self.steps);
        self.steps += 1;
        if steps == UNREMEMBERED {
            self.number = Some(self.space.memory.number(self.view));
        }
        let known =
            self.number.and_then(|view| self.space.memory.parts.get(&(set, function, view)));
        if let Some(parts) = known {
            return self
                .found
                .extend(parts.iter().map(|&(label, part)| (label, first, last, part)));
        }
        while let Some(run) = runs.next(self.space) {
            self.split(run);
        }
        let parts = match self.found[start..] {
            [(label, ..), ref rest @ ..] if rest.iter().all(|found| found.0 == label) => {
                &[(label, set)][..]
            }
            _ => &self.gather(start, runs.level),
        };
        self.found.truncate(start);
        self.found.extend(parts.iter().map(|&(label, part)| (label, first, last, part)));
        if let Some(view) = self.number.filter(|_| self.steps - steps > WORTH_KEEPING) {
            self.space.memory.parts.insert((set, function, view), parts.into());
        }
    }

    /// Makes one node for each label of the runs found since `start`.
    fn gather(&mut self, start: usize, level: u8) -> Vec<(Label, Node)> {
        let mut parts = Vec::new();
        self.found[start..].sort_unstable();
        for runs in self.found[start..].chunk_by(|a, b| a.0 == b.0) {
            let (node, mut next) = (self.space.start(), Some(0));
            for &(_, first, last, part) in runs {
                if next != Some(first) {
                    self.space.push(node, first - 1, Node::EMPTY);
                }
                self.space.push(node, last, part);
                next = last.checked_add(1);
            }
            if next.is_some() {
                self.space.push(node, u8::MAX, Node::EMPTY);
            }
            parts.push((runs[0].0, self.space.finish(node, level)));
        }
        parts
    }
}

impl Space {
    /// Divides a set by the label that `function` gives each packet, seeing it through `view`.
    pub(crate) fn split(&mut self, set: Node, function: Node, view: &View) -> Vec<(Label, Node)> {
        let mut splitter =
            Splitter { space: self, view, number: None, steps: 0, found: Vec::new() };
        if !set.is_empty() {
            splitter.split((0, 0, set, function));
        }
        splitter.found.into_iter().map(|(label, .., part)| (label, part)).collect()
    }

    /// The labels of [`Space::split`] alone, in rising order.
    pub(crate) fn labels(&mut self, set: Node, function: Node, view: &View) -> Vec<Label> {
        let (mut labels, mut seen, mut key) = (Vec::new(), FxHashSet::default(), None);
        let (mut open, mut steps) =
            (Vec::from_iter((!set.is_empty()).then_some((set, function))), 0);
        while let Some(pair) = open.pop() {
            steps += 1;
            if steps == UNREMEMBERED {
                let key = key.insert((set, function, self.memory.number(view)));
                if let Some(labels) = self.memory.labels.get(key) {
                    return labels.clone();
                }
            }
            match Runs::new(self, pair.0, pair.1, view) {
                Err(label) => labels.push(label),
                Ok(_) if key.is_some() && !seen.insert(pair) => {}
                Ok(mut runs) => {
                    while let Some((_, _, set, function)) = runs.next(self) {
                        open.push((set, function));
                    }
                }
            }
        }
        labels.sort_unstable();
        labels.dedup();
        self.memory.labels.extend(key.map(|key| (key, labels.clone())));
        labels
    }
}
