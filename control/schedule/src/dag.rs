//! Requests, and which must be done before which.

use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::time::Instant;

use ringway_flow::{Priority, RuleKey, TableId};
use ringway_topology::SwitchId;
use rustc_hash::FxBuildHasher;

/// What a request does to a switch's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// Adds a rule, or may.
    Add,
    /// Changes a rule's actions.
    Modify,
    /// Removes a rule.
    Delete,
    /// Writes something that is not a rule, such as a port's role or a loop's hop.
    Other,
}

/// As much of a write as decides its cost, and which entry it is for.
///
/// Operations for one entry of one switch are made in the order in which their DAGs were submitted.
/// Within a DAG, it is the order in which they were pushed, as far as the dependencies allow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operation {
    pub(crate) kind: Kind,
    pub(crate) table: TableId,
    pub(crate) priority: Priority,
    /// A digest of the entry's key. Two that collide are merely kept in order.
    pub(crate) entry: u64,
}

impl Operation {
    /// An operation on the rule with this key.
    pub fn new(kind: Kind, key: &RuleKey) -> Self {
        Self { kind, table: key.table, priority: key.priority, entry: FxBuildHasher.hash_one(key) }
    }

    /// A write of something that is not a rule, and that `key` tells from others.
    pub fn other(key: impl Hash) -> Self {
        let (table, priority) = Default::default();
        Self { kind: Kind::Other, table, priority, entry: FxBuildHasher.hash_one(key) }
    }

    /// What it does.
    pub fn kind(&self) -> Kind {
        self.kind
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = match self.kind {
            Kind::Add => "add",
            Kind::Modify => "modify",
            Kind::Delete => "delete",
            Kind::Other => return f.write_str("configure"),
        };
        write!(f, "{verb} table={},priority={}", self.table.index(), self.priority.0)
    }
}

/// One write to one switch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request<T> {
    /// Where it goes.
    pub switch: SwitchId,
    /// What it does.
    pub operation: Operation,
    /// When it should be done. Without this it is best effort.
    pub install_by: Option<Instant>,
    /// The write itself, which the scheduler only hands back.
    pub payload: T,
}

impl<T> Request<T> {
    /// A request with no deadline.
    pub fn new(switch: SwitchId, operation: Operation, payload: T) -> Self {
        Self { switch, operation, install_by: None, payload }
    }

    /// The same request with a deadline.
    pub fn by(self, deadline: Instant) -> Self {
        Self { install_by: Some(deadline), ..self }
    }
}

/// A request or a join of one [`Dag`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RequestId(pub(crate) u32);

impl RequestId {
    /// How many requests and joins came before it in its DAG.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Requests and their dependencies.
#[derive(Clone, Debug)]
pub struct Dag<T> {
    /// A join has no request.
    pub(crate) nodes: Vec<Option<Request<T>>>,
    pub(crate) edges: Vec<(RequestId, RequestId)>,
}

impl<T> Default for Dag<T> {
    fn default() -> Self {
        Self { nodes: Vec::new(), edges: Vec::new() }
    }
}

impl<T> Dag<T> {
    /// One with no requests.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a request that depends on nothing yet.
    pub fn push(&mut self, request: Request<T>) -> RequestId {
        self.add(Some(request), [])
    }

    /// Adds a request that waits for all of `earlier`.
    pub fn push_after(
        &mut self,
        earlier: impl IntoIterator<Item = RequestId>,
        request: Request<T>,
    ) -> RequestId {
        self.add(Some(request), earlier)
    }

    /// Adds a point that is reached when all of `earlier` are done. With it, a phase of m requests
    /// waits for one of n through m + n dependencies, and no guard time overlaps the two.
    pub fn join(&mut self, earlier: impl IntoIterator<Item = RequestId>) -> RequestId {
        self.add(None, earlier)
    }

    /// Makes `then` wait for `first`.
    ///
    /// # Panics
    /// If either is not of this DAG.
    pub fn order(&mut self, first: RequestId, then: RequestId) {
        assert!(first.max(then).index() < self.nodes.len(), "a request of another DAG");
        self.edges.push((first, then));
    }

    /// Its requests, in the order in which they were pushed.
    pub fn requests(&self) -> impl Iterator<Item = (RequestId, &Request<T>)> {
        (0..).zip(&self.nodes).filter_map(|(id, node)| Some((RequestId(id), node.as_ref()?)))
    }

    /// The same DAG with other payloads.
    pub fn map<U>(self, mut change: impl FnMut(RequestId, T) -> U) -> Dag<U> {
        let nodes = (0..).zip(self.nodes).map(|(id, node)| {
            let Request { switch, operation, install_by, payload } = node?;
            Some(Request { switch, operation, install_by, payload: change(RequestId(id), payload) })
        });
        Dag { nodes: nodes.collect(), edges: self.edges }
    }

    fn add(
        &mut self,
        node: Option<Request<T>>,
        earlier: impl IntoIterator<Item = RequestId>,
    ) -> RequestId {
        let id = RequestId(self.nodes.len() as u32);
        self.nodes.push(node);
        earlier.into_iter().for_each(|first| self.order(first, id));
        id
    }
}
