//! Looks a whole set of packets up in a diagram.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::diagram::{Cursor, Label, Node, Space};
use super::layout::{Source, View};

/// Most lookups end within this many nodes, and are quicker for not remembering any.
const UNREMEMBERED: usize = 32;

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

struct Splitter<'a> {
    space: &'a mut Space,
    view: &'a View,
    /// The results of all calls, each a range of this.
    parts: Vec<(Label, Node)>,
    /// The parts of each run of the nodes that are being split, innermost last.
    found: Vec<(Label, u8, u8, Node)>,
    known: FxHashMap<(Node, Node), Range<usize>>,
}

impl Splitter<'_> {
    fn split(&mut self, set: Node, function: Node) -> Range<usize> {
        let mut runs = match Runs::new(self.space, set, function, self.view) {
            Err(label) => return self.whole(label, set),
            Ok(_) if self.space.is_full() => return 0..0,
            Ok(runs) => runs,
        };
        if let Some(parts) = self.known.get(&(set, function)) {
            return parts.clone();
        }
        let start = self.found.len();
        while let Some((first, last, set, function)) = runs.next(self.space) {
            let parts = self.split(set, function);
            let parts = self.parts[parts].iter();
            self.found.extend(parts.map(|&(label, part)| (label, first, last, part)));
        }
        let parts = match self.found[start..] {
            [(label, ..), ref rest @ ..] if rest.iter().all(|found| found.0 == label) => {
                self.whole(label, set)
            }
            _ => self.gather(start, runs.level),
        };
        self.found.truncate(start);
        if self.parts.len() > UNREMEMBERED {
            self.known.insert((set, function), parts.clone());
        }
        parts
    }

    fn whole(&mut self, label: Label, set: Node) -> Range<usize> {
        self.parts.push((label, set));
        self.parts.len() - 1..self.parts.len()
    }

    /// Makes one node for each label of the runs found since `start`.
    fn gather(&mut self, start: usize, level: u8) -> Range<usize> {
        let first_part = self.parts.len();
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
            self.parts.push((runs[0].0, self.space.finish(node, level)));
        }
        first_part..self.parts.len()
    }
}

impl Space {
    /// Divides a set by the label that `function` gives each packet, seeing it through `view`.
    pub(crate) fn split(&mut self, set: Node, function: Node, view: &View) -> Vec<(Label, Node)> {
        if set.is_empty() {
            return Vec::new();
        }
        let (parts, found) = (Vec::with_capacity(UNREMEMBERED), Vec::new());
        let mut splitter =
            Splitter { space: self, view, parts, found, known: FxHashMap::default() };
        let result = splitter.split(set, function);
        splitter.parts.drain(..result.start);
        splitter.parts.truncate(result.len());
        splitter.parts
    }

    /// The labels of [`Space::split`] alone, in rising order.
    pub(crate) fn labels(&self, set: Node, function: Node, view: &View) -> Vec<Label> {
        let (mut labels, mut seen, mut steps) = (Vec::new(), FxHashSet::default(), 0);
        let mut open = Vec::from_iter((!set.is_empty()).then_some((set, function)));
        while let Some((set, function)) = open.pop() {
            steps += 1;
            match Runs::new(self, set, function, view) {
                Err(label) => labels.push(label),
                Ok(_) if steps > UNREMEMBERED && !seen.insert((set, function)) => {}
                Ok(mut runs) => {
                    while let Some((_, _, set, function)) = runs.next(self) {
                        open.push((set, function));
                    }
                }
            }
        }
        labels.sort_unstable();
        labels.dedup();
        labels
    }
}
