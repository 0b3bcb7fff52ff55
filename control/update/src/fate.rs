//! Proves that two policies give every packet the same fate.

use ringway_flow::{Field, Port, TableId};
use ringway_topology::{SwitchId, Topology};
use rustc_hash::FxHashMap;

use crate::reach::{Difference, End, Flight, Form, Network, Side, Sight};
use crate::sets::{Node, Space, Var};
use crate::{Error, Packet, Policy};

/// What a miss in table 0 counts as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Misses {
    /// A drop, as on a fabric without a reactive controller.
    Drop,
    /// A fate of its own, which is the same only at the same switch with the same headers.
    Distinct,
}

/// Where a copy of a packet ends up, unless it is dropped.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Exit {
    Port(SwitchId, Port),
    Controller(SwitchId),
    Miss(SwitchId),
    Loop,
}

/// The copies that end at each exit, and whether they do so only if a tie goes their way.
type Copies = FxHashMap<(Exit, bool), Vec<(Form, Node)>>;

/// Finds a packet whose fate under `a` is not its fate under `b`. `None` proves that there is none.
///
/// A fate is which edge ports and which switches' controllers get a copy, and with what headers.
/// The way there does not count, nor where and how a copy is dropped.
pub fn different_fate(
    topology: &Topology,
    a: &Policy,
    b: &Policy,
    misses: Misses,
) -> Result<Option<Packet>, Error> {
    let nothing = Difference::default();
    let mut network = Network::new(topology, [a, b], &nothing);
    let mut example = None;
    for switch in topology.switch_ids() {
        let start = network.entering(switch, Node::ALL);
        let sights = network.walk(start, Side::Common).into_iter();
        let turns = sights.filter(|(_, sight)| matches!(sight, Sight::Turn(_)));
        let turns: Vec<_> = turns.map(|(flight, _)| flight).collect();
        // Where there are several copies, one may do the work of another: compare them all.
        let (forked, mut starts): (Vec<_>, Vec<_>) =
            turns.into_iter().partition(|turn| turn.forked);
        let forked: Vec<_> = forked.iter().map(|turn| turn.set).collect();
        starts.push(Flight { set: network.space.union(&forked), ..start });
        let unlike = starts.into_iter().find_map(|start| {
            let [a, b] =
                [Side::Old, Side::New].map(|side| copies(&mut network, start, side, misses));
            unmatched(&mut network.space, a, b)
        });
        if let Some(set) = unlike {
            example = network.example(switch, set).0;
            break;
        }
    }
    if network.space.is_full() { Err(Error::TooComplex) } else { Ok(example) }
}

fn copies(network: &mut Network, start: Flight, side: Side, misses: Misses) -> Copies {
    let (mut copies, mut looping) = (Copies::default(), Vec::new());
    for (flight, sight) in network.walk(start, side) {
        let Sight::End(end) = sight else { continue };
        let Flight { switch, set, tied, .. } = flight;
        let mut add = |exit, form, set| copies.entry((exit, tied)).or_default().push((form, set));
        match end {
            End::Delivered(Some(port), form) => add(Exit::Port(switch, port), form, set),
            End::Delivered(None, form) => {
                for port in network.edge_ports(switch).to_vec() {
                    let own = network.space.equal(Var::Field(Field::InPort), port.get());
                    add(Exit::Port(switch, port), form, network.space.and(set, own));
                }
            }
            End::Controller(form) => add(Exit::Controller(switch), form, set),
            End::Miss if flight.table == TableId::FIRST && misses == Misses::Distinct => {
                add(Exit::Miss(switch), flight.form, set);
            }
            End::Loop(_) => looping.push(set),
            End::Miss | End::Dropped | End::IngressPort | End::NoSuchPort(_) => {}
        }
    }
    // A packet that loops has no number of copies.
    copies.insert((Exit::Loop, false), vec![(Form::default(), network.space.union(&looping))]);
    copies
}

/// Pairs each copy of `a` with one of `b`. Gives packets that have a copy left over.
fn unmatched(space: &mut Space, a: Copies, mut b: Copies) -> Option<Node> {
    for (exit, copies) in a {
        let others = b.entry(exit).or_default();
        for (form, mut set) in copies {
            for (other_form, other) in others.iter_mut() {
                let both = space.and(set, *other);
                if !both.is_empty() {
                    let paired = form.agree(other_form, space, both);
                    (set, *other) = (space.minus(set, paired), space.minus(*other, paired));
                }
            }
            if !set.is_empty() {
                return Some(set);
            }
        }
    }
    b.into_values().flatten().map(|(_, set)| set).find(|set| !set.is_empty())
}
