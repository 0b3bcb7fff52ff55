//! What the primary client of an agent sends, and is sent.

use prost::bytes::Bytes;
use ringway_flow::fabric::{PacketOut, Proxy};
use ringway_flow::{Field, Rule, RuleKey};

use crate::codec::{entry, links, packet, proxy, update};
use crate::extension::{FAILURES_ONLY, REPLACE};
use crate::raw::v1::stream_error::Details;
use crate::raw::v1::stream_message_response::Update as News;
use crate::raw::v1::update::Type;
use crate::raw::{Incoming, Primary, v1};
use crate::schema::Abilities;
use crate::{Atomicity, Entry, Error, ErrorKind, Event, Key, Update, UpdateError};

/// The right to change a switch. Clones share it, and may write at the same time.
#[derive(Clone, Debug)]
pub struct Writer {
    pub(super) primary: Primary,
    pub(super) abilities: Abilities,
}

impl Writer {
    /// Applies updates in order, and returns once packets see them.
    ///
    /// [`Error::failures`] names the updates that failed.
    pub async fn write(
        &self,
        updates: impl IntoIterator<Item = Update>,
        atomicity: Atomicity,
    ) -> Result<(), Error> {
        let updates = self.encode(updates)?;
        self.primary.write_encoded(updates, atomicity, &[FAILURES_ONLY]).await
    }

    /// Makes `rules` the whole of the policy tables, or changes nothing.
    ///
    /// A rule that is already there is left alone, with its counters and timers, and so is the
    /// reactive table. Where the switch is dataplane-atomic, so is this.
    pub async fn replace_policy(&self, rules: impl IntoIterator<Item = Rule>) -> Result<(), Error> {
        let updates = self.encode(rules.into_iter().map(|rule| Update::Put(rule.into())))?;
        let headers = [FAILURES_ONLY, REPLACE];
        self.primary.write_encoded(updates, Atomicity::RollbackOnError, &headers).await
    }

    /// Says where packets wait that the miss policy reports and cannot hold. An agent of the first
    /// release has no proxy, and asking it for one is [`ErrorKind::Outdated`].
    pub async fn set_proxy(&self, proxy: Option<Proxy>) -> Result<(), Error> {
        if !self.abilities.proxy {
            return proxy.map_or(Ok(()), |_| Err(self.outdated("a proxy")));
        }
        let update = v1::Update::new(Type::Modify, proxy::encode(proxy));
        self.primary.write([update], Atomicity::ContinueOnError).await
    }

    /// Queues a frame for the switch to send. It does not wait for any write.
    pub async fn packet_out(&self, packet: PacketOut) -> Result<(), Error> {
        self.primary.packet_out(packet::encode_out(packet)).await
    }

    /// Queues a frame for the switch to look up, as if it had come in by its lowest port. A refusal
    /// comes back as [`Event::Unsent`].
    pub async fn submit(&self, frame: Vec<u8>) -> Result<(), Error> {
        self.primary.packet_out(packet::encode_submitted(frame)).await
    }

    /// The id that won the election.
    pub fn election_id(&self) -> u64 {
        self.primary.election_id()
    }

    fn encode(&self, updates: impl IntoIterator<Item = Update>) -> Result<Vec<Bytes>, Error> {
        let mut too_new = false;
        let encoded = Primary::encode(updates.into_iter().map(|it| {
            too_new |= !self.abilities.tags && uses_tags(&it);
            update::encode(&it)
        }));
        if too_new { Err(self.outdated("versions and release rules")) } else { Ok(encoded) }
    }

    fn outdated(&self, lacking: &'static str) -> Error {
        self.primary.connection().error(ErrorKind::Outdated(lacking))
    }
}

fn uses_tags(update: &Update) -> bool {
    let matches_tag = |key: &RuleKey| {
        Field::ALL.iter().any(|&field| field.is_tag() && key.matches.get(field).is_some())
    };
    match update {
        Update::Insert(Entry::Rule(it))
        | Update::Modify(Entry::Rule(it))
        | Update::Put(Entry::Rule(it)) => {
            matches_tag(&it.rule.key) || it.rule.actions.fate.stamp().is_some()
        }
        Update::Delete(Key::Rule(key))
        | Update::Discard(Key::Rule(key))
        | Update::SetUsage(key, _) => matches_tag(key),
        _ => false,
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
        News::Other(message) => links::decode(&message)?.map(Event::Links),
        News::Error(v1::StreamError {
            canonical_code,
            message,
            details: Some(Details::PacketOut(v1::PacketOutError { packet_out: Some(frame) })),
            ..
        }) if packet::is_submitted(&frame) => {
            Some(Event::Unsent(UpdateError::new(canonical_code.into(), message)))
        }
        News::Error(error) => {
            tracing::debug!("the switch did not send a packet: {}", error.message);
            None
        }
        _ => None,
    })
}
