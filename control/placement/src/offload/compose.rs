//! Two hops in one rule: what a rule and the next switch do to a packet between them.

use ringway_flow::{Actions, Edits, Fate, Field, Match, VLAN_PRESENT, VlanType};
use ringway_table::region::{covers, intersection, overlap, replace};

/// The fields that `edits` set, with their values.
fn settings(edits: &Edits) -> impl Iterator<Item = (Field, u128)> + use<> {
    let vlan = edits.vlan_vid.or(edits.push_vlan.map(|_| 0));
    let vlan = (Field::VlanVid, vlan.map(|id| (VLAN_PRESENT | id).into()));
    [vlan].into_iter().chain(edits.assignments()).filter_map(|(field, value)| Some((field, value?)))
}

fn constrains(matches: &Match, field: Field) -> bool {
    matches.get(field).is_some() || matches.range(field).is_some()
}

/// Whether an edit of `field` shows in every packet of `matches`. A damaged frame or a fragment
/// reads as 0 whatever is written to it, so the match must rule out one 0 of that header.
fn takes_effect(matches: &Match, field: Field) -> bool {
    let is_set = |field: Field| {
        matches.get(field).is_some_and(|(value, _)| value != 0)
            || matches.range(field).is_some_and(|range| range.low != 0)
    };
    let witnesses: &[Field] = match field {
        Field::TpSrc | Field::TpDst => &Match::RANGE_FIELDS,
        Field::Ipv4Src | Field::Ipv4Dst => &[Field::IpProto, Field::Ipv4Src, Field::Ipv4Dst],
        Field::Ipv6Src | Field::Ipv6Dst => &[Field::IpProto, Field::Ipv6Src, Field::Ipv6Dst],
        _ => return true,
    };
    matches.has(field) && witnesses.iter().copied().any(is_set)
}

/// The same packets, whichever port they came in by.
pub(super) fn from_anywhere(matches: &Match) -> Match {
    match matches.get(Field::InPort) {
        Some(_) => replace(matches, Field::InPort, None).unwrap_or_default(),
        None => *matches,
    }
}

/// What a rule's packets look like to the next switch.
pub(super) struct Effect {
    /// Holds every such packet, and perhaps more.
    pub(super) image: Match,
    /// The fields that may have changed. `None` if any may have: the next switch parses the frame
    /// anew, and finds other headers behind a tag that has come or gone.
    changed: Option<Vec<Field>>,
}

impl Effect {
    /// The effect of `edits` on `matches`, followed by any of the edits in `later`.
    pub(super) fn of(matches: &Match, edits: &Edits, later: &[Edits]) -> Self {
        let is_untagged = matches
            .get(Field::VlanVid)
            .is_some_and(|(value, mask)| value == 0 && mask & u128::from(VLAN_PRESENT) != 0);
        let retags = |edits: &Edits| edits.pop_vlan || edits.push_vlan.is_some();
        if edits.pop_vlan || (retags(edits) && !is_untagged) || later.iter().any(retags) {
            return Self { image: Match::default(), changed: None };
        }
        let sure = settings(edits)
            .map(|(field, value)| (field, takes_effect(matches, field).then_some(value)));
        let unsure = later.iter().flat_map(settings).map(|(field, _)| (field, None));
        let (mut image, mut changed) = (from_anywhere(matches), Vec::new());
        for (field, value) in sure.chain(unsure) {
            image = replace(&image, field, value).unwrap_or_default();
            changed.push(field);
        }
        Self { image, changed: Some(changed) }
    }

    /// Whether a packet matches `matches` after the edits exactly if it did before.
    pub(super) fn is_hidden_from(&self, matches: &Match) -> bool {
        let is_hidden = |fields: &Vec<Field>| !fields.iter().any(|&it| constrains(matches, it));
        self.changed.as_ref().is_some_and(is_hidden)
    }

    /// The packets that match `next` once they are edited, given that some of the image does.
    fn origin(&self, next: &Match) -> Option<Match> {
        self.changed.as_ref()?.iter().try_fold(*next, |origin, &field| {
            let is_decided = !constrains(next, field) || self.image.get(field).is_some();
            replace(&origin, field, None).filter(|_| is_decided)
        })
    }
}

/// A rule without its place in a table.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clause {
    pub(super) matches: Match,
    pub(super) actions: Actions,
}

impl Clause {
    pub(super) fn drops(&self) -> bool {
        self.actions.fate == Fate::Drop
    }
}

/// The places of the clauses that packets of `image` may meet, up to the first that takes them all.
pub(super) fn met(image: &Match, table: &[Clause]) -> Vec<usize> {
    let mut met = Vec::new();
    for (place, clause) in table.iter().enumerate().filter(|(_, it)| overlap(&it.matches, image)) {
        met.push(place);
        if covers(&clause.matches, image) {
            break;
        }
    }
    met
}

/// Clauses that do to the packets of `matches` what `edits` and then the table `next` do.
///
/// There are none if a packet might miss there, or needs more than one rule can say.
pub(super) fn compose<'a>(
    matches: &Match,
    edits: &Edits,
    next: impl Iterator<Item = &'a Clause>,
) -> Option<Vec<Clause>> {
    let effect = Effect::of(matches, edits, &[]);
    let mut clauses = Vec::new();
    for clause in next.filter(|clause| overlap(&clause.matches, &effect.image)) {
        let matches = intersection(matches, &effect.origin(&clause.matches)?)?;
        let actions = if clause.drops() {
            Actions::default()
        } else {
            Actions { edits: chain(edits, &clause.actions.edits)?, fate: clause.actions.fate }
        };
        clauses.push(Clause { matches, actions });
        if covers(&clause.matches, &effect.image) {
            return Some(clauses);
        }
    }
    None
}

/// One set of edits for two. The first pops no tag, and pushes one only onto an untagged frame.
fn chain(first: &Edits, then: &Edits) -> Option<Edits> {
    let tagged = first.vlan_vid.is_some() || first.push_vlan.is_some();
    let (pop_vlan, push_vlan, vlan_vid): (bool, Option<VlanType>, _) = match then {
        _ if !tagged => (then.pop_vlan, then.push_vlan, then.vlan_vid),
        // Whatever tag the first hop left outermost comes off again.
        Edits { pop_vlan: true, .. } => (true, then.push_vlan, then.vlan_vid),
        Edits { push_vlan: None, .. } => (false, first.push_vlan, then.vlan_vid.or(first.vlan_vid)),
        _ => return None,
    };
    (!(first.dec_ttl && then.dec_ttl)).then_some(Edits {
        pop_vlan,
        push_vlan,
        vlan_vid,
        eth_src: then.eth_src.or(first.eth_src),
        eth_dst: then.eth_dst.or(first.eth_dst),
        ipv4_src: then.ipv4_src.or(first.ipv4_src),
        ipv4_dst: then.ipv4_dst.or(first.ipv4_dst),
        ipv6_src: then.ipv6_src.or(first.ipv6_src),
        ipv6_dst: then.ipv6_dst.or(first.ipv6_dst),
        tp_src: then.tp_src.or(first.tp_src),
        tp_dst: then.tp_dst.or(first.tp_dst),
        dec_ttl: first.dec_ttl || then.dec_ttl,
    })
}

/// Whether a packet of `matches` is dropped by the clauses `below`, whichever it meets.
pub(super) fn is_dropped<'a>(matches: &Match, below: impl Iterator<Item = &'a Clause>) -> bool {
    let mut met = below.filter(|clause| overlap(&clause.matches, matches));
    met.find(|clause| !clause.drops() || covers(&clause.matches, matches))
        .is_some_and(Clause::drops)
}
