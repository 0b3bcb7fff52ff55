//! One switch's first table, while it is parted among its next hops.
//!
//! The table is rebuilt from the top. Each step pins some rules and puts one cover below them. The
//! cover sends its packets on as they came, and a block of rules at the next hop decides on them.

use std::cell::OnceCell;

use ringway_flow::{Actions, Edits, Fate, Field, Match, Port, Rule, RuleKey, TableId};
use ringway_table::region::overlap;
use ringway_topology::{Endpoint, SwitchId, Topology};
use rustc_hash::FxHashSet;

use super::COVER_COOKIE;
use super::compose::{Clause, Effect, compose, from_anywhere, is_dropped, met};
use super::priorities::{Placed, first_table, with_first_table};
use super::rectangles::Sides;

/// A rule that would become more entries than this at its next hop is not worth moving.
const MAX_PIECES: usize = 3;

/// What a cover does. It takes the TTL's decrement upon itself, as no rule can make two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Label {
    /// Its place in [`Partition::hops`].
    pub(super) hop: usize,
    dec_ttl: bool,
}

/// A neighbour that can take rules.
pub(super) struct Hop {
    pub(super) port: Port,
    pub(super) peer: Endpoint,
    /// Its first table, as packets from this link see it.
    table: Vec<Clause>,
    /// The blocks that it has been given, in order, with each rule's cookie.
    blocks: Vec<(Clause, u64)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    /// It goes below the covers so far, unless a later one takes it.
    Open,
    Pinned,
    Moved,
}

/// A rule of the first table.
pub(super) struct Node {
    pub(super) rule: Rule,
    pub(super) state: State,
    /// Its next hop, if it has exactly one.
    pub(super) label: Option<Label>,
    /// Whether moving it would save a write here, and cost few there.
    pub(super) is_movable: bool,
    pub(super) sides: Sides,
    pub(super) effect: Effect,
    /// The places in its next hop's table of the clauses that its packets may meet.
    next: Vec<usize>,
    /// The higher rules that overlap it: its edges in the dependency graph.
    above: OnceCell<Vec<usize>>,
}

impl Node {
    pub(super) fn matches(&self) -> &Match {
        &self.rule.key.matches
    }

    pub(super) fn drops(&self) -> bool {
        self.rule.actions.fate == Fate::Drop
    }

    /// What it and its next hop do to `part` of its packets, less the edit that a cover makes.
    pub(super) fn composed(&self, part: &Match, hop: &Hop) -> Option<Vec<Clause>> {
        let edits = Edits { dec_ttl: false, ..self.rule.actions.edits };
        compose(part, &edits, self.next.iter().map(|&place| &hop.table[place]))
    }
}

/// One cover, and all that goes with it.
pub(super) struct Step {
    pub(super) label: Label,
    pub(super) matches: Match,
    pub(super) pinned: Vec<usize>,
    pub(super) moved: Vec<usize>,
    pub(super) block: Vec<(Clause, u64)>,
}

pub(super) struct Partition {
    /// Highest first.
    pub(super) nodes: Vec<Node>,
    pub(super) hops: Vec<Hop>,
    /// Every port of the switch.
    pub(super) ports: Vec<Port>,
    /// The ports that the later tables may send to.
    later_ports: FxHashSet<Port>,
    pub(super) covers: Vec<(Label, Match)>,
    /// The top of the new table.
    top: Vec<Placed>,
}

/// Whether a rule of the first table expires, which would uncover one that is no longer there.
pub(super) fn expires(rules: &[Rule]) -> bool {
    let expires = |rule: &Rule| rule.idle_timeout.or(rule.hard_timeout).is_some();
    rules.iter().any(|rule| rule.key.table == TableId::FIRST && expires(rule))
}

/// Whether `fate` may send a packet out of `port` by itself.
fn leads_to(fate: Fate, port: Port) -> bool {
    match fate {
        Fate::Output(outputs) => outputs.ports().any(|it| it == port),
        Fate::InPort => true,
        Fate::Drop | Fate::Goto(_) => false,
    }
}

/// The packets of `matches` that come in by `port`, if there can be any.
pub(super) fn arriving(matches: &Match, port: Port) -> Option<Match> {
    let mut narrowed = *matches;
    narrowed.set(Field::InPort, port.get().into()).ok().map(|()| narrowed)
}

impl Hop {
    fn new(port: Port, peer: Endpoint, rules: &[Rule]) -> Self {
        let seen = |rule: Rule| {
            let matches = from_anywhere(&arriving(&rule.key.matches, peer.port)?);
            Some(Clause { matches, actions: rule.actions })
        };
        let table = first_table(rules).into_iter().filter_map(seen).collect();
        Self { port, peer, table, blocks: Vec::new() }
    }

    /// `blocks`, less the drops that the clauses below them would make anyway.
    pub(super) fn prune(&self, blocks: &[(Clause, u64)]) -> Vec<(Clause, u64)> {
        let mut kept: Vec<(Clause, u64)> = Vec::new();
        for &(clause, cookie) in blocks.iter().rev() {
            let below = kept.iter().rev().map(|(clause, _)| clause).chain(&self.table);
            if !(clause.drops() && is_dropped(&clause.matches, below)) {
                kept.push((clause, cookie));
            }
        }
        kept.reverse();
        kept
    }

    /// The neighbour's `rules`, with its blocks on top.
    fn extend(&self, rules: &[Rule]) -> Option<Vec<Rule>> {
        let added = self.prune(&self.blocks).into_iter().map(|(clause, cookie)| {
            let matches = arriving(&clause.matches, self.peer.port)?;
            let rule = Rule::new(RuleKey { matches, ..RuleKey::default() }, clause.actions);
            Some(Placed::added(Rule { cookie, ..rule }))
        });
        let own = first_table(rules).into_iter().map(|rule| Some(Placed::kept(rule)));
        with_first_table(rules, &added.chain(own).collect::<Option<Vec<_>>>()?)
    }
}

impl Partition {
    pub(super) fn new(
        topology: &Topology,
        switch: SwitchId,
        policy: &[Vec<Rule>],
        installed: &FxHashSet<Rule>,
    ) -> Self {
        let (rules, links) = (&policy[switch.index()], topology.neighbours(switch));
        let hosts = topology.hosts().iter().filter(|host| host.at.switch == switch);
        let ports: Vec<_> =
            links.iter().map(|link| link.port).chain(hosts.map(|host| host.at.port)).collect();
        let takers = links.iter().map(|link| (link, &policy[link.peer.switch.index()]));
        let takers = takers.filter(|(link, rules)| link.peer.switch != switch && !expires(rules));
        let hops: Vec<_> =
            takers.map(|(link, rules)| Hop::new(link.port, link.peer, rules)).collect();

        let later = || rules.iter().filter(|rule| rule.key.table != TableId::FIRST);
        let is_later = |&port: &Port| later().any(|rule| leads_to(rule.actions.fate, port));
        let later_ports = ports.iter().copied().filter(is_later).collect();
        let later_edits: FxHashSet<_> = later().map(|rule| rule.actions.edits).collect();
        let later_edits = Vec::from_iter(later_edits);
        let node = |rule| node(rule, &hops, &later_edits, !installed.contains(&rule));
        let nodes = first_table(rules).into_iter().map(node).collect();
        Self { nodes, hops, ports, later_ports, covers: Vec::new(), top: Vec::new() }
    }

    /// Whether a rule may send a packet out of `port`.
    pub(super) fn sends(&self, node: &Node, port: Port) -> bool {
        let fate = node.rule.actions.fate;
        leads_to(fate, port) || (fate.next_table().is_some() && self.later_ports.contains(&port))
    }

    /// `seeds`, and every open rule that would be hidden if they were pinned without it.
    pub(super) fn with_ancestors(&self, mut seeds: Vec<usize>) -> Vec<bool> {
        let mut pinned = vec![false; self.nodes.len()];
        while let Some(index) = seeds.pop() {
            let node = &self.nodes[index];
            if node.state != State::Open || std::mem::replace(&mut pinned[index], true) {
                continue;
            }
            let meets = |&higher: &usize| overlap(self.nodes[higher].matches(), node.matches());
            let above = node.above.get_or_init(|| (0..index).filter(meets).collect());
            seeds.extend(above.iter().filter(|&&higher| !pinned[higher]));
        }
        pinned
    }

    pub(super) fn take(&mut self, step: Step) {
        for &index in &step.pinned {
            self.nodes[index].state = State::Pinned;
            self.top.push(Placed::kept(self.nodes[index].rule));
        }
        for &index in &step.moved {
            self.nodes[index].state = State::Moved;
        }
        let hop = &mut self.hops[step.label.hop];
        hop.blocks.extend(step.block);
        let edits = Edits { dec_ttl: step.label.dec_ttl, ..Edits::default() };
        let key = RuleKey { matches: step.matches, ..RuleKey::default() };
        let cover = Rule::new(key, Actions { edits, fate: Fate::output(hop.port) });
        self.top.push(Placed::added(Rule { cookie: COVER_COOKIE, ..cover }));
        self.covers.push((step.label, step.matches));
    }

    /// Writes the result into `policy`. Fails part of the way if the priorities run out.
    pub(super) fn commit(mut self, switch: SwitchId, policy: &mut [Vec<Rule>]) -> Option<()> {
        let open = self.nodes.iter().filter(|node| node.state == State::Open);
        self.top.extend(open.map(|node| Placed::kept(node.rule)));
        policy[switch.index()] = with_first_table(&policy[switch.index()], &self.top)?;
        for hop in self.hops.iter().filter(|hop| !hop.blocks.is_empty()) {
            let rules = &mut policy[hop.peer.switch.index()];
            *rules = hop.extend(rules)?;
        }
        Some(())
    }
}

fn node(rule: Rule, hops: &[Hop], later_edits: &[Edits], is_new: bool) -> Node {
    let Actions { edits, fate } = rule.actions;
    let later = if fate.next_table().is_some() { later_edits } else { &[] };
    let hop = hops.iter().position(|hop| fate == Fate::output(hop.port));
    let mut node = Node {
        rule,
        state: State::Open,
        label: hop.map(|hop| Label { hop, dec_ttl: edits.dec_ttl }),
        is_movable: false,
        sides: Sides::of(&rule.key.matches),
        effect: Effect::of(&rule.key.matches, &edits, later),
        next: Vec::new(),
        above: OnceCell::new(),
    };
    node.next = hop.map(|hop| met(&node.effect.image, &hops[hop].table)).unwrap_or_default();
    let is_cheap = |hop: usize| {
        node.next.len() <= MAX_PIECES && node.composed(node.matches(), &hops[hop]).is_some()
    };
    node.is_movable = is_new && (node.drops() || hop.is_some_and(is_cheap));
    node
}
