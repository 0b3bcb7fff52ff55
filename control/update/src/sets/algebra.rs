//! Intersection, union and difference.

use super::diagram::{AND, MINUS, Node, OR, Space};

impl Space {
    pub(crate) fn and(&mut self, a: Node, b: Node) -> Node {
        self.combine(AND, (a, b), &mut |a, b| match (a, b) {
            (Node::EMPTY, _) | (_, Node::EMPTY) => Some(Node::EMPTY),
            (_, Node::ALL) => Some(a),
            (Node::ALL, _) => Some(b),
            _ => (a == b).then_some(a),
        })
    }

    /// The first diagram, and where that has label 0 the second. Of sets, the union.
    pub(crate) fn or(&mut self, a: Node, b: Node) -> Node {
        self.combine(OR, (a, b), &mut |a, b| match a {
            Node::EMPTY => Some(b),
            _ => (a.label().is_some() || b.is_empty() || a == b).then_some(a),
        })
    }

    pub(crate) fn minus(&mut self, a: Node, b: Node) -> Node {
        self.combine(MINUS, (a, b), &mut |a, b| match (a, b) {
            (Node::EMPTY, _) | (_, Node::ALL) => Some(Node::EMPTY),
            (_, Node::EMPTY) => Some(a),
            _ => (a == b).then_some(Node::EMPTY),
        })
    }

    /// Folds diagrams in a balanced tree, since one by one each step would copy all before it.
    pub(crate) fn fold(
        &mut self,
        nodes: &[Node],
        join: &mut impl FnMut(&mut Self, Node, Node) -> Node,
    ) -> Node {
        match nodes {
            [] => Node::EMPTY,
            [only] => *only,
            _ => {
                let (left, right) = nodes.split_at(nodes.len() / 2);
                let (left, right) = (self.fold(left, join), self.fold(right, join));
                join(self, left, right)
            }
        }
    }

    pub(crate) fn union(&mut self, sets: &[Node]) -> Node {
        self.fold(sets, &mut Self::or)
    }
}
