//! The P4Runtime server of one device.

mod answers;
mod arbiter;
#[allow(unexpected_cfgs, reason = "cargo-fuzz sets it")]
mod fuzzing;
mod pipeline;
mod read;
mod replace;
mod service;
mod stream;
mod write;

use std::io;
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::{Mutex, MutexGuard};
use ringway_transport::Lane;
use tokio::net::TcpListener;
use tonic::Status;
use tonic::service::Routes;

use self::answers::Answers;
use self::arbiter::Arbiter;
use crate::codec::{entry, links, packet};
use crate::raw::config::P4Info;
use crate::raw::v1::p4_runtime_server::P4RuntimeServer;
use crate::raw::v1::stream_message_response::Update as News;
use crate::raw::v1::{self, IdleTimeoutNotification};
use crate::{DEVICE_ID, Device, DeviceInfo, Event, MAX_MESSAGE_BYTES, WINDOW_BYTES};

/// The entries in one message to a client. At their longest, they stay under gRPC's usual 4 MB.
const ENTRIES_PER_MESSAGE: usize = 512;

/// Serves a [`Device`] to any number of clients. Clones are handles on the same server.
#[derive(Clone)]
pub struct Server(Arc<Shared>);

/// Why an event reached no client.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Undelivered {
    /// No role that takes events has a primary.
    #[error("no controller is connected")]
    NoController,
    /// Every primary has too many events waiting.
    #[error("the controller cannot keep up")]
    Backlog,
}

/// No lock is poisoned: a device that panics fails one call, and leaves nothing here half changed.
struct Shared {
    device: Arc<dyn Device>,
    info: DeviceInfo,
    p4info: P4Info,
    arbiter: Mutex<Arbiter>,
    cookies: Mutex<pipeline::Cookies>,
    /// Held to change the tables, or to read them more than once. Only blocking threads wait for it.
    tables: Mutex<()>,
    answers: Answers,
    /// The threads of each kind of call. Packets and counters never queue behind the tables.
    writes: Lane,
    reads: Lane,
    counters: Lane,
    packets: Lane,
}

impl Server {
    /// A server for `device`, with the pipeline already set.
    pub fn new(device: Arc<dyn Device>) -> Self {
        let info = device.info();
        Self(Arc::new(Shared {
            device,
            p4info: crate::p4info(&info),
            answers: Answers::new(2 * read::room(&info)),
            info,
            arbiter: Mutex::default(),
            cookies: Mutex::default(),
            tables: Mutex::default(),
            writes: Lane::new(128),
            reads: Lane::new(4),
            counters: Lane::new(16),
            packets: Lane::new(64),
        }))
    }

    /// Accepts connections until it is dropped. Those that are open end with the runtime.
    pub async fn serve(self, listener: TcpListener) -> io::Result<()> {
        self.serve_with(listener, Routes::default()).await
    }

    /// Does the same, with other gRPC services on the same port.
    pub async fn serve_with(self, listener: TcpListener, others: Routes) -> io::Result<()> {
        let service = P4RuntimeServer::new(service::Service(self.0))
            .max_decoding_message_size(MAX_MESSAGE_BYTES);
        let server = ringway_transport::server()
            .initial_stream_window_size(WINDOW_BYTES)
            .initial_connection_window_size(2 * WINDOW_BYTES)
            .max_frame_size(256 << 10);
        ringway_transport::serve(server, others.add_service(service), listener).await
    }

    /// Queues an event for the primary of every role that takes events of its kind.
    ///
    /// It does not wait, and may be called from any thread, also from within a call to the device.
    pub fn publish(&self, event: Event) -> Result<(), Undelivered> {
        let send = |news| self.0.arbiter.lock().publish(news);
        match event {
            Event::Packet(packet) => send(News::Packet(packet::encode_in(packet))),
            Event::Links(reports) => send(News::Other(links::encode(&reports))),
            // It is the answer to one client's frame, which the stream gives by itself.
            Event::Unsent(_) => Err(Undelivered::NoController),
            Event::Idle(rules) => {
                let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
                rules.chunks(ENTRIES_PER_MESSAGE).try_for_each(|rules| {
                    send(News::IdleTimeoutNotification(IdleTimeoutNotification {
                        table_entry: rules.iter().map(entry::encode_rule_without_action).collect(),
                        timestamp: entry::nanoseconds(now),
                    }))
                })
            }
        }
    }
}

/// Who a request that changes something says that it is from.
struct Claim {
    role: String,
    election_id: Option<u128>,
}

impl Claim {
    fn new(
        device_id: u64,
        role_id: u64,
        role: String,
        election_id: Option<v1::Uint128>,
    ) -> Result<Self, Status> {
        check_device(device_id)?;
        if role_id != 0 {
            return Err(Status::unimplemented("Ringway knows roles by name, not by number"));
        }
        Ok(Self { role, election_id: election_id.map(u128::from) })
    }
}

impl Shared {
    fn check_primary(&self, claim: &Claim) -> Result<(), Status> {
        self.arbiter.lock().check_primary(claim)
    }

    /// Waits for other writes to end. The claim is checked after the wait, so that no write of a
    /// deposed primary can follow a write, or a read, of its successor.
    fn take_turn(&self, claim: &Claim) -> Result<MutexGuard<'_, ()>, Status> {
        let turn = self.tables.lock();
        self.check_primary(claim).map(|()| turn)
    }

    /// Runs `work` where it may block. Once started, it ends even if the client goes away.
    async fn blocking<T: Send + 'static>(
        self: &Arc<Self>,
        lane: &Lane,
        work: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> Result<T, Status> {
        let shared = self.clone();
        let done = lane.run(move || work(&shared)).await;
        done.map_err(|error| Status::internal(error.to_string()))
    }
}

fn check_device(id: u64) -> Result<(), Status> {
    match id {
        DEVICE_ID => Ok(()),
        _ => Err(Status::not_found(format!("there is no device {id}; this is device {DEVICE_ID}"))),
    }
}
