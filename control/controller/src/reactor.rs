//! Answers one switch's packets: an address for a question, and a path for a miss.

use std::collections::hash_map::Entry;
use std::convert::Infallible;
use std::sync::Arc;

use ringway_flow::fabric::{PacketIn, PacketOut, Reason};
use ringway_flow::{Actions, Fate, Header};
use ringway_p4runtime::{Error, Event, Events, Writer};
use ringway_topology::{Endpoint, SwitchId};
use rustc_hash::FxHashMap;
use tokio::task::JoinSet;

use crate::flow::Flow;
use crate::{Shared, neighbour};

/// The most answers under way for one switch, and the most of its packets that wait for them.
/// Beyond either its events are left unread, so that the agent drops and counts what is too much.
const MAX_WAITING: usize = 16_384;

/// An answer whose time has come.
enum Answer {
    /// A reply to a question.
    Frame(PacketOut),
    /// The end of a path's installation, and what its first hop does.
    Path(Box<Flow>, Actions),
}

/// The answers under way for one connection to a switch. They end with it.
pub(crate) struct Reactor<'a> {
    shared: &'a Arc<Shared>,
    switch: SwitchId,
    answers: JoinSet<Answer>,
    /// The flows that are being installed, each with the packets of which this is the only copy.
    in_flight: FxHashMap<Flow, Vec<PacketIn>>,
    kept_packets: usize,
}

impl<'a> Reactor<'a> {
    pub(crate) fn new(shared: &'a Arc<Shared>, switch: SwitchId) -> Self {
        let (answers, in_flight) = Default::default();
        Self { shared, switch, answers, in_flight, kept_packets: 0 }
    }

    /// Answers `events`, until the connection fails.
    pub(crate) async fn run(
        mut self,
        mut events: Events,
        to: &Writer,
    ) -> Result<Infallible, Error> {
        loop {
            let has_room = self.answers.len().max(self.kept_packets) < MAX_WAITING;
            tokio::select! {
                biased;
                Some(answer) = self.answers.join_next() => {
                    for packet in self.conclude(answer.expect("an answer does not panic")) {
                        to.packet_out(packet).await?;
                    }
                }
                event = events.next(), if has_room => {
                    if let Event::Packet(packet) = event? {
                        self.receive(packet);
                    }
                }
            }
        }
    }

    fn receive(&mut self, packet: PacketIn) {
        let length = packet.payload.len().max(packet.length.into());
        let parsed = Header::parse(&packet.payload, length, packet.in_port);
        if neighbour::is_question(&parsed.header) {
            let answer = neighbour::answer(&packet.payload, &parsed, self.shared.routes.hosts());
            if let Some(payload) = answer {
                self.reply(PacketOut { out_port: packet.in_port, payload });
            }
        } else if packet.reason != Reason::Action && !parsed.malformed {
            // What a policy rule sends here would never reach a path, which lies below that rule.
            self.miss(Flow::of(&parsed.header, parsed.complete), packet);
        }
    }

    fn reply(&mut self, packet: PacketOut) {
        let shared = self.shared.clone();
        self.answers.spawn(async move {
            shared.delay().await;
            Answer::Frame(packet)
        });
    }

    fn miss(&mut self, flow: Flow, packet: PacketIn) {
        let kept = match self.in_flight.entry(flow) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let from = Endpoint { switch: self.switch, port: packet.in_port };
                self.answers.spawn(install(self.shared.clone(), flow, from));
                new.insert(Vec::new())
            }
        };
        if packet.reason == Reason::Miss {
            kept.push(packet);
            self.kept_packets += 1;
        }
    }

    /// The packets that an answer sends.
    fn conclude(&mut self, answer: Answer) -> Vec<PacketOut> {
        match answer {
            Answer::Frame(packet) => vec![packet],
            Answer::Path(flow, actions) => {
                let kept = self.in_flight.remove(&flow).unwrap_or_default();
                self.kept_packets -= kept.len();
                kept.into_iter().filter_map(|packet| send_on(packet, &actions)).collect()
            }
        }
    }
}

/// Installs a flow's path from its far end, so that a packet never gets ahead of its rules. A hop
/// that fails ends the attempt, and the switch reports the flow again.
async fn install(shared: Arc<Shared>, flow: Flow, from: Endpoint) -> Answer {
    shared.delay().await;
    let path = shared.routes.path(&flow, from);
    for hop in path.iter().rev() {
        if !shared.queues[hop.switch.index()].install(hop.rule).await {
            break;
        }
    }
    Answer::Path(flow.into(), path[0].rule.actions)
}

/// Does to a packet what its first hop would have done. It then meets every later switch's policy,
/// as it would not if it were handed straight to its destination.
fn send_on(packet: PacketIn, actions: &Actions) -> Option<PacketOut> {
    let PacketIn { in_port, mut payload, .. } = packet;
    let Fate::Output(outputs) = actions.fate else { return None };
    let out_port = outputs.ports().find(|&port| port != in_port)?;
    if let Some(mac) = actions.edits.eth_dst {
        *payload.first_chunk_mut()? = mac.0;
    }
    Some(PacketOut { out_port, payload })
}
