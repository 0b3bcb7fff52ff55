//! Which client is the primary of each role, and what the clients are told about it.
//!
//! A role's primary is the client that holds the highest election id ever seen for that role. When
//! it leaves, the role has none until a client bids at least as much.

use std::collections::{BTreeMap, HashMap};

use prost_types::Any;
use tokio::sync::mpsc;
use tonic::{Code, Status};

use super::{Claim, Undelivered};
use crate::DEVICE_ID;
use crate::extension::{NO_EVENTS, type_name};
use crate::raw::rpc;
use crate::raw::v1::stream_message_response::Update as News;
use crate::raw::v1::{self, MasterArbitrationUpdate};

const MAX_ROLES: usize = 1024;
const MAX_CLIENTS_PER_ROLE: usize = 512;

/// A packet is dropped when this many messages wait for its client.
const BACKLOG: usize = 4096;
/// Idle notifications and errors give way sooner: they can be large, and their loss costs little.
const LESSER_BACKLOG: usize = 256;
/// A cut link brings a flood of packets, which must not crowd out the report of it.
const LINKS_BACKLOG: usize = BACKLOG + 256;
/// Further room that packets may not take, so that a client that lags still hears of elections.
const RESERVE: usize = 1024;

/// The messages on their way to one client.
#[derive(Clone)]
pub(super) struct Outbox {
    queue: mpsc::Sender<Result<Box<News>, Status>>,
    wants_links: bool,
}

impl Outbox {
    pub(super) fn new(wants_links: bool) -> (Self, mpsc::Receiver<Result<Box<News>, Status>>) {
        let (queue, receiver) = mpsc::channel(BACKLOG + RESERVE);
        (Self { queue, wants_links }, receiver)
    }

    /// Queues a message that may be dropped, and says whether it did.
    pub(super) fn offer(&self, news: News) -> bool {
        let limit = match news {
            News::Packet(_) => BACKLOG,
            News::Other(_) => LINKS_BACKLOG,
            _ => LESSER_BACKLOG,
        };
        self.queue.max_capacity() - self.queue.capacity() < limit
            && self.queue.try_send(Ok(news.into())).is_ok()
    }

    /// Queues a message that only a client that has stopped reading can miss.
    fn insist(&self, news: News) {
        let _ = self.queue.try_send(Ok(news.into()));
    }

    /// Ends the stream with an error.
    pub(super) fn fail(&self, status: Status) {
        let _ = self.queue.try_send(Err(status));
    }

    /// Waits until the client is gone.
    pub(super) async fn closed(&self) {
        self.queue.closed().await;
    }
}

/// A stream that has joined a role.
#[derive(Clone)]
pub(super) struct Member {
    role: String,
    serial: u64,
}

#[derive(Default)]
pub(super) struct Arbiter {
    roles: HashMap<String, Role>,
    serial: u64,
}

#[derive(Default)]
struct Role {
    highest: Option<u128>,
    config: Option<Any>,
    clients: BTreeMap<u64, Client>,
}

struct Client {
    election_id: Option<u128>,
    outbox: Outbox,
}

impl Arbiter {
    /// Handles an arbitration update from a stream that is `member`, or is new. An error ends it.
    pub(super) fn arbitrate(
        &mut self,
        member: Option<&Member>,
        update: MasterArbitrationUpdate,
        outbox: &Outbox,
    ) -> Result<Member, Status> {
        let v1::Role { id, name, config } = update.role.unwrap_or_default();
        if member.is_some_and(|it| it.role != name || update.device_id != DEVICE_ID) {
            return Err(Status::failed_precondition("a stream keeps its first device and role"));
        }
        let claim = Claim::new(update.device_id, id, name, update.election_id)?;
        check_config(config.as_ref())?;
        let member = match member {
            Some(member) => member.clone(),
            None => self.admit(claim.role)?,
        };
        let role = self.roles.entry(member.role.clone()).or_default();
        let client = Client { election_id: claim.election_id, outbox: outbox.clone() };
        role.bid(&member, client, config)?;
        Ok(member)
    }

    fn admit(&mut self, role: String) -> Result<Member, Status> {
        let full = match self.roles.get(&role) {
            Some(role) => role.clients.len() >= MAX_CLIENTS_PER_ROLE,
            None => self.roles.len() >= MAX_ROLES,
        };
        if full {
            return Err(Status::resource_exhausted(format!(
                "a switch takes {MAX_ROLES} roles, and {MAX_CLIENTS_PER_ROLE} streams in each"
            )));
        }
        self.serial += 1;
        Ok(Member { role, serial: self.serial })
    }

    pub(super) fn leave(&mut self, member: &Member) {
        let Some(role) = self.roles.get_mut(&member.role) else { return };
        if role.clients.remove(&member.serial).is_some_and(|client| role.is_primary(&client)) {
            role.tell_all(&member.role);
        }
    }

    pub(super) fn is_primary(&self, member: &Member) -> bool {
        let role = self.roles.get(&member.role);
        role.is_some_and(|role| {
            role.clients.get(&member.serial).is_some_and(|it| role.is_primary(it))
        })
    }

    pub(super) fn check_primary(&self, Claim { role, election_id }: &Claim) -> Result<(), Status> {
        match self.roles.get(role).map(Role::primary) {
            Some(Some(primary)) if primary.election_id == *election_id => Ok(()),
            None if !role.is_empty() => Err(Status::not_found("no stream has had this role")),
            _ => Err(Status::permission_denied(
                "this client is not the primary: it needs an open stream with the highest \
                 election id of its role",
            )),
        }
    }

    pub(super) fn publish(&self, news: News) -> Result<(), Undelivered> {
        let links = matches!(news, News::Other(_));
        let mut primaries = self.roles.values().filter_map(|role| {
            role.primary()
                .filter(|it| if links { it.outbox.wants_links } else { role.takes_events() })
        });
        let first = primaries.next().ok_or(Undelivered::NoController)?;
        let copies = primaries.filter(|client| client.outbox.offer(news.clone())).count();
        if first.outbox.offer(news) || copies > 0 { Ok(()) } else { Err(Undelivered::Backlog) }
    }
}

impl Role {
    fn is_primary(&self, client: &Client) -> bool {
        client.election_id.is_some() && client.election_id == self.highest
    }

    fn primary(&self) -> Option<&Client> {
        self.clients.values().find(|client| self.is_primary(client))
    }

    fn takes_events(&self) -> bool {
        self.config.as_ref().is_none_or(|config| type_name(config) != NO_EVENTS)
    }

    fn bid(&mut self, member: &Member, client: Client, config: Option<Any>) -> Result<(), Status> {
        let id = client.election_id;
        let mut rivals = self.clients.iter().filter(|&(&serial, _)| serial != member.serial);
        if let Some(id) = id.filter(|_| rivals.any(|(_, rival)| rival.election_id == id)) {
            // finsy looks for these words, and then tries another id.
            let message = format!("election id {id} is already used by another client");
            return Err(Status::invalid_argument(message));
        }
        let wins = id.is_some() && id >= self.highest;
        let before = self.clients.insert(member.serial, client);
        let was_primary = before.is_some_and(|before| self.is_primary(&before));
        if wins {
            (self.highest, self.config) = (id, config);
        }
        if wins || was_primary {
            self.tell_all(&member.role);
        } else {
            self.tell(&member.role, &self.clients[&member.serial], self.primary().is_some());
        }
        Ok(())
    }

    fn tell_all(&self, name: &str) {
        let has_primary = self.primary().is_some();
        self.clients.values().for_each(|client| self.tell(name, client, has_primary));
    }

    fn tell(&self, name: &str, client: &Client, has_primary: bool) {
        let (code, message) = match (self.is_primary(client), has_primary) {
            (true, _) => (Code::Ok, "this client is the primary"),
            (false, true) => (Code::AlreadyExists, "another client is the primary"),
            (false, false) => (Code::NotFound, "there is no primary"),
        };
        let role = v1::Role { id: 0, name: name.into(), config: self.config.clone() };
        client.outbox.insist(News::Arbitration(MasterArbitrationUpdate {
            device_id: DEVICE_ID,
            role: Some(role).filter(|role| *role != v1::Role::default()),
            election_id: self.highest.map(Into::into),
            status: Some(rpc::Status {
                code: code.into(),
                message: message.into(),
                details: vec![],
            }),
        }));
    }
}

/// Every role may do everything. A config that asks for less would not get it, so it is refused.
fn check_config(config: Option<&Any>) -> Result<(), Status> {
    match config.map(type_name) {
        // Some clients cannot name a role without giving it a config.
        None | Some("" | "google.protobuf.Empty" | NO_EVENTS) => Ok(()),
        Some(_) => Err(Status::invalid_argument(
            "every role has full access: leave its config unset, or pack a google.protobuf.Empty",
        )),
    }
}
