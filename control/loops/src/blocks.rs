//! Biconnected components, by Tarjan's algorithm. Every cycle lies within one.
//!
//! petgraph finds the switches at which they meet, but not the components themselves.

use ringway_topology::SwitchId;

use crate::graph::{Graph, PerSwitch};

pub(crate) struct Blocks {
    /// Each block's switches. The last is its head, by which the search came in.
    members: Vec<Vec<SwitchId>>,
    /// The one block that holds the switch other than as its head.
    home: PerSwitch<Option<usize>>,
}

impl Blocks {
    pub(crate) fn new(graph: &Graph) -> Self {
        let mut blocks = Self { members: Vec::new(), home: PerSwitch::new(graph, |_| None) };
        let mut depth = PerSwitch::new(graph, |_| None);
        for root in graph.switches() {
            if depth[root].is_none() {
                blocks.search(graph, root, &mut depth);
            }
        }
        blocks
    }

    /// Keeps its own stack, as a long chain of switches would overflow the thread's.
    fn search(&mut self, graph: &Graph, root: SwitchId, depth: &mut PerSwitch<Option<usize>>) {
        let mut unplaced = Vec::new();
        // A switch, its neighbours still to try, and the least depth that its subtree links to.
        let mut stack = vec![(root, graph.neighbours(root).iter(), 0)];
        depth[root] = Some(0);
        while let Some((switch, mut untried, low)) = stack.pop() {
            let level = stack.len();
            if let Some(&next) = untried.next() {
                stack.push((switch, untried, low.min(depth[next].unwrap_or(low))));
                if depth[next].is_none() {
                    depth[next] = Some(level + 1);
                    unplaced.push(next);
                    stack.push((next, graph.neighbours(next).iter(), level + 1));
                }
            } else if let Some((parent, _, parent_low)) = stack.last_mut() {
                *parent_low = low.min(*parent_low);
                if low + 1 >= level {
                    let first = unplaced.iter().rposition(|&member| member == switch);
                    self.add(unplaced.split_off(first.unwrap_or(0)), *parent);
                }
            }
        }
    }

    fn add(&mut self, mut members: Vec<SwitchId>, head: SwitchId) {
        members.iter().for_each(|&member| self.home[member] = Some(self.members.len()));
        members.push(head);
        self.members.push(members);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[SwitchId]> {
        self.members.iter().map(Vec::as_slice)
    }

    /// The switches of the block that holds the link between `a` and `b`.
    pub(crate) fn of_link(&self, a: SwitchId, b: SwitchId) -> &[SwitchId] {
        let home = |switch| self.home[switch].map_or(&[][..], |block| &self.members[block]);
        if home(a).last() == Some(&b) { home(a) } else { home(b) }
    }
}
