//! What the primary client of an agent sends, and is sent.

use ringway_flow::Rule;
use ringway_flow::fabric::PacketOut;

use crate::codec::{entry, packet, update};
use crate::extension::{FAILURES_ONLY, REPLACE};
use crate::raw::v1::stream_message_response::Update as News;
use crate::raw::{Incoming, Primary};
use crate::{Atomicity, Entry, Error, ErrorKind, Event, Update, UpdateError};

/// The right to change a switch. Clones share it, and may write at the same time.
#[derive(Clone, Debug)]
pub struct Writer(pub(super) Primary);

impl Writer {
    /// Applies updates in order, and returns once packets see them.
    ///
    /// [`Error::failures`] names the updates that failed.
    pub async fn write(
        &self,
        updates: impl IntoIterator<Item = Update>,
        atomicity: Atomicity,
    ) -> Result<(), Error> {
        let updates = Primary::encode(updates.into_iter().map(|it| update::encode(&it)));
        self.0.write_encoded(updates, atomicity, &[FAILURES_ONLY]).await
    }

    /// Makes `rules` the whole of the policy tables, or changes nothing.
    ///
    /// A rule that is already there is left alone, with its counters and timers, and so is the
    /// reactive table. Where the switch is dataplane-atomic, so is this.
    pub async fn replace_policy(&self, rules: impl IntoIterator<Item = Rule>) -> Result<(), Error> {
        let put = |rule: Rule| update::encode(&Update::Put(rule.into()));
        let updates = Primary::encode(rules.into_iter().map(put));
        self.0.write_encoded(updates, Atomicity::RollbackOnError, &[FAILURES_ONLY, REPLACE]).await
    }

    /// Queues a frame for the switch to send. It does not wait for any write.
    pub async fn packet_out(&self, packet: PacketOut) -> Result<(), Error> {
        self.0.packet_out(packet::encode_out(packet)).await
    }

    /// The id that won the election.
    pub fn election_id(&self) -> u64 {
        self.0.election_id()
    }
}

/// What a switch tells its [`Writer`].
#[derive(Debug)]
pub struct Events(pub(super) Incoming);

impl Events {
    /// The next event. It is safe to cancel.
    ///
    /// An error means that the role is lost: drop this and the writer, and acquire it again.
    pub async fn next(&mut self) -> Result<Event, Error> {
        loop {
            let event = decode(self.0.next().await?);
            let malformed = |error| self.0.connection().error(ErrorKind::Malformed(error));
            if let Some(event) = event.map_err(malformed)? {
                return Ok(event);
            }
        }
    }
}

fn decode(news: News) -> Result<Option<Event>, UpdateError> {
    Ok(match news {
        News::Packet(packet) => Some(Event::Packet(packet::decode_in(packet)?)),
        News::IdleTimeoutNotification(notification) => {
            let mut rules = Vec::new();
            for entry in &notification.table_entry {
                if let Entry::Rule(rule) = entry::decode(entry)? {
                    rules.push(rule);
                }
            }
            Some(Event::Idle(rules))
        }
        News::Error(error) => {
            tracing::debug!("the switch did not send a packet: {}", error.message);
            None
        }
        _ => None,
    })
}
