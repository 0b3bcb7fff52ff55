//! Answers one switch's packets: an address for a question, and a path for a miss.
//!
//! Nothing here waits but for the next event, so that a flood never keeps a link report or another
//! host's miss unread.

use std::collections::hash_map::Entry;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use ringway_flow::fabric::{PacketIn, PacketOut, Reason};
use ringway_flow::{Actions, Fate, Header, Parsed};
use ringway_p4runtime::{Error, Event, Events, Writer};
use ringway_topology::{Endpoint, SwitchId};
use rustc_hash::FxHashMap;
use tokio::task::JoinSet;

use crate::flow::Flow;
use crate::gauges::Discard;
use crate::keeper::News;
use crate::lines::{Lines, Place};
use crate::monitor::{Outcome, Witness};
use crate::paths::install::{Answer, install};
use crate::{Shared, neighbour};

/// A packet of which the controller has the only copy. It is counted if it is not sent on.
struct Parcel {
    packet: PacketIn,
    /// What dropping this amounts to.
    loss: Option<Discard>,
    shared: Arc<Shared>,
    switch: SwitchId,
    _place: Place,
}

impl Drop for Parcel {
    fn drop(&mut self) {
        self.loss.inspect(|&reason| self.shared.gauges.discard(self.switch, reason));
    }
}

/// The end of a path's installation, and what its first hop does.
struct Installed(Box<Flow>, Actions, Place);

/// The answers under way for one connection to a switch. They end with it.
pub(crate) struct Reactor<'a> {
    shared: &'a Arc<Shared>,
    switch: SwitchId,
    writer: &'a Writer,
    lines: Lines,
    answers: JoinSet<Option<Installed>>,
    /// The flows that are being installed, each with the packets that wait for it here.
    in_flight: FxHashMap<Flow, Vec<Parcel>>,
}

impl<'a> Reactor<'a> {
    pub(crate) fn new(shared: &'a Arc<Shared>, switch: SwitchId, writer: &'a Writer) -> Self {
        let (lines, answers, in_flight) = Default::default();
        Self { shared, switch, writer, lines, answers, in_flight }
    }

    /// Answers `events`, until the connection fails.
    pub(crate) async fn run(mut self, mut events: Events) -> Result<Infallible, Error> {
        loop {
            tokio::select! {
                Some(answer) = self.answers.join_next() => {
                    if let Some(installed) = answer.expect("an answer does not panic") {
                        self.conclude(installed);
                    }
                }
                event = events.next() => match event? {
                    Event::Packet(packet) => self.receive(packet),
                    Event::Links(reports) => self.shared.tell(News::Links(self.switch, reports)),
                    _ => {}
                }
            }
        }
    }

    fn receive(&mut self, packet: PacketIn) {
        let length = packet.payload.len().max(packet.length.into());
        let parsed = Header::parse(&packet.payload, length, packet.in_port);
        let is_report = packet.reason == Reason::Held;
        let taken = if ringway_probe::is_probe_frame(&packet.payload) {
            Ok(())
        } else if neighbour::is_question(&parsed.header) {
            self.reply(&packet, &parsed)
        } else if packet.reason == Reason::Action {
            // What a policy rule sends here would never reach a path, which lies below that rule.
            Err(Discard::ByPolicy)
        } else if parsed.malformed {
            Err(Discard::Malformed)
        } else {
            self.miss(Flow::of(&parsed.header, parsed.complete), packet)
        };
        // A report is a copy, and is made again if its flow still misses.
        if let (Err(reason), false) = (taken, is_report) {
            self.shared.gauges.discard(self.switch, reason);
        }
    }

    fn reply(&mut self, question: &PacketIn, parsed: &Parsed) -> Result<(), Discard> {
        let Some(payload) = neighbour::answer(&question.payload, parsed, &self.shared.hosts) else {
            let asked = || neighbour::asked(parsed);
            Witness::of(self.shared, self.switch, question, asked).tell(Outcome::Unanswered, &[]);
            return Err(Discard::Unanswered);
        };
        let out_port = question.in_port;
        let place = self.lines.join(out_port).ok_or(Discard::Backlog)?;
        let (shared, writer) = (self.shared.clone(), self.writer.clone());
        self.answers.spawn(async move {
            shared.delay().await;
            let _outlet = place.outlet().await;
            // If the connection has failed, the events say so.
            let _ = writer.packet_out(PacketOut { out_port, payload }).await;
            None
        });
        Ok(())
    }

    fn miss(&mut self, flow: Flow, packet: PacketIn) -> Result<(), Discard> {
        let from = Endpoint { switch: self.switch, port: packet.in_port };
        let kept = match self.in_flight.entry(flow) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let witness = Witness::of(self.shared, from.switch, &packet, || flow.key().matches);
                let Some(place) = self.lines.join(from.port) else {
                    witness.tell(Outcome::Backlog, &[]);
                    return Err(Discard::Backlog);
                };
                self.shared.gauges.missed(from.switch);
                let (shared, heard) = (self.shared.clone(), Instant::now());
                self.answers.spawn(answer(shared, flow.into(), from, place, heard, witness));
                new.insert(Vec::new())
            }
        };
        if packet.reason == Reason::Miss {
            let _place = self.lines.join(from.port).ok_or(Discard::Backlog)?;
            let (loss, shared) = (Some(Discard::Disconnected), self.shared.clone());
            kept.push(Parcel { packet, loss, shared, switch: self.switch, _place });
        }
        Ok(())
    }

    /// Sends on the packets that waited here for a path.
    fn conclude(&mut self, Installed(flow, actions, place): Installed) {
        let Some(kept) = self.in_flight.remove(&flow).filter(|kept| !kept.is_empty()) else {
            return;
        };
        let writer = self.writer.clone();
        self.answers.spawn(async move {
            let _outlet = place.outlet().await;
            for mut parcel in kept {
                parcel.loss = match send_on(&mut parcel.packet, &actions) {
                    Some(packet) => writer.packet_out(packet).await.err().and(parcel.loss),
                    None => Some(Discard::NoRoute),
                };
            }
            None
        });
    }
}

async fn answer(
    shared: Arc<Shared>,
    flow: Box<Flow>,
    from: Endpoint,
    place: Place,
    heard: Instant,
    witness: Witness,
) -> Option<Installed> {
    shared.delay().await;
    let turn = place.turn().await;
    // Boxed, so that the many flows that only wait take little memory.
    let Answer { outcome, path, actions } = Box::pin(install(&shared, &flow, from, heard)).await;
    drop(turn);
    witness.tell(outcome, &path);
    Some(Installed(flow, actions, place))
}

/// Does to a packet what its first hop would have done. It then meets every later switch's policy,
/// as it would not if it were handed straight to its destination.
fn send_on(packet: &mut PacketIn, actions: &Actions) -> Option<PacketOut> {
    let Fate::Output(outputs) = actions.fate else { return None };
    let out_port = outputs.ports().find(|&port| port != packet.in_port)?;
    let mut payload = std::mem::take(&mut packet.payload);
    if let Some(mac) = actions.edits.eth_dst {
        *payload.first_chunk_mut()? = mac.0;
    }
    Some(PacketOut { out_port, payload })
}
