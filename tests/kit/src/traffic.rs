//! Numbered and timed UDP datagrams from one host to another, through their own network stacks.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::ops::Range;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::socket::{setsockopt, sockopt};
use ringway_netdev::Netns;

/// Longer than anything takes, even on a loaded machine.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Flow 0 leaves from this port, and each later flow from the next.
const FIRST_PORT: u16 = 2000;
/// The flow that only makes sure of the way.
const SCOUT: u16 = u16::MAX - FIRST_PORT;
/// A datagram starts with its flow, its place in that flow, and when it was sent.
const LABEL_BYTES: usize = 12;

/// What to send.
#[derive(Clone, Debug)]
pub struct Load {
    /// The flows, by number. Each has a source port of its own.
    pub flows: Range<u16>,
    /// The size of each of a flow's datagrams, 12 at least. They are sent back to back.
    pub sizes: Vec<usize>,
    /// The time from one flow's start to the next's.
    pub gap: Duration,
}

impl Load {
    /// One small datagram on each of `flows`, all at once.
    pub fn single(flows: Range<u16>) -> Self {
        Self { flows, sizes: vec![18], gap: Duration::ZERO }
    }

    /// Eight datagrams of 18 to 1,472 bytes on each of `flows`, all at once.
    pub fn bursts(flows: Range<u16>) -> Self {
        Self { sizes: vec![18, 1472, 64, 1200, 128, 900, 256, 512], ..Self::single(flows) }
    }

    /// How many datagrams that is.
    pub fn count(&self) -> usize {
        self.flows.len() * self.sizes.len()
    }
}

/// A datagram that arrived intact.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    /// Its flow.
    pub flow: u16,
    /// Its place in the flow, from 0.
    pub place: u16,
    /// Its size.
    pub size: usize,
    /// The time from its sending to its receipt.
    pub latency: Duration,
}

/// How many of `arrivals` came after a later datagram of their flow.
pub fn overtaken(arrivals: &[Arrival]) -> usize {
    let mut furthest = HashMap::new();
    let is_late = |arrival: &&Arrival| {
        let place = furthest.entry(arrival.flow).or_insert(arrival.place);
        *place = arrival.place.max(*place);
        arrival.place < *place
    };
    arrivals.iter().filter(is_late).count()
}

/// A sending host, and a socket in a receiving one.
#[derive(Debug)]
pub struct Pair {
    from: Netns,
    receiver: UdpSocket,
    epoch: Instant,
}

impl Pair {
    /// Listens at `address` in `to`, and returns once a datagram has got there. A host queues only
    /// so many while it resolves an address, and would itself drop the rest of a burst.
    pub fn open(from: &Netns, to: &Netns, address: IpAddr) -> Self {
        let receiver = to.run(|| UdpSocket::bind((address, 0))).unwrap().unwrap();
        setsockopt(&receiver, sockopt::RcvBufForce, &(64 << 20)).unwrap();
        let pair = Self { from: from.clone(), receiver, epoch: Instant::now() };
        loop {
            pair.send(&Load::single(SCOUT..SCOUT + 1));
            if pair.next(Duration::from_millis(500)).is_some() {
                return pair;
            }
            assert!(pair.epoch.elapsed() < PATIENCE, "nothing reaches {address}");
        }
    }

    /// Sends `load`, and returns what arrives until that is all of it, or nothing has for `quiet`.
    pub fn exchange(&self, load: &Load, quiet: Duration) -> Vec<Arrival> {
        std::thread::scope(|scope| {
            scope.spawn(|| self.send(load));
            self.arrivals(quiet).take(load.count()).collect()
        })
    }

    /// Sends `load`, and leaves it to [`Pair::arrivals`].
    pub fn send(&self, load: &Load) {
        self.send_spaced(load, Duration::ZERO);
    }

    /// Does the same with a pause after each datagram, so that a flow's rule can come in its midst.
    pub fn send_spaced(&self, load: &Load, pause: Duration) {
        let to = self.receiver.local_addr().unwrap();
        let any: IpAddr =
            if to.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        let send_all = || {
            let start = Instant::now();
            for (earlier, flow) in (0..).zip(load.flows.clone()) {
                std::thread::sleep((load.gap * earlier).saturating_sub(start.elapsed()));
                let socket = UdpSocket::bind(SocketAddr::new(any, FIRST_PORT + flow)).unwrap();
                match to {
                    SocketAddr::V4(_) => setsockopt(&socket, sockopt::Ipv4RecvErr, &true).unwrap(),
                    SocketAddr::V6(_) => setsockopt(&socket, sockopt::Ipv6RecvErr, &true).unwrap(),
                }
                for (place, &size) in (0..).zip(&load.sizes) {
                    put_on_the_wire(&socket, &self.datagram(flow, place, size), to);
                    std::thread::sleep(pause);
                }
            }
        };
        self.from.run(send_all).unwrap();
    }

    /// The datagrams that arrive, until none has for `quiet`.
    pub fn arrivals(&self, quiet: Duration) -> impl Iterator<Item = Arrival> {
        std::iter::from_fn(move || self.next(quiet)).filter(|arrival| arrival.flow != SCOUT)
    }

    fn datagram(&self, flow: u16, place: u16, size: usize) -> Vec<u8> {
        let mut bytes = [flow.to_be_bytes(), place.to_be_bytes()].concat();
        bytes.extend((self.epoch.elapsed().as_nanos() as u64).to_be_bytes());
        bytes.extend(filling(flow, size));
        bytes
    }

    fn next(&self, timeout: Duration) -> Option<Arrival> {
        let mut buffer = [0; 1 << 14];
        self.receiver.set_read_timeout(Some(timeout)).unwrap();
        let size = loop {
            match self.receiver.recv(&mut buffer) {
                Ok(size) => break size,
                // With a timeout set, even the end of another test's child interrupts the call.
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => return None,
                Err(error) => panic!("cannot receive: {error}"),
            }
        };
        let now = self.epoch.elapsed();
        let [flow, place] = [0, 2].map(|at| u16::from_be_bytes([buffer[at], buffer[at + 1]]));
        let sent = u64::from_be_bytes(buffer[4..LABEL_BYTES].try_into().unwrap());
        let intact = buffer[LABEL_BYTES..size].iter().copied().eq(filling(flow, size));
        assert!(intact, "datagram {place} of flow {flow} was changed on its way");
        Some(Arrival { flow, place, size, latency: now - Duration::from_nanos(sent) })
    }
}

/// A veth holds 256 frames, and a burst can outrun the thread that empties it. The host then drops
/// the datagram itself, before any switch could count it, and says so only with `IP_RECVERR` on.
fn put_on_the_wire(socket: &UdpSocket, datagram: &[u8], to: SocketAddr) {
    let start = Instant::now();
    while let Err(error) = socket.send_to(datagram, to) {
        let is_full = error.raw_os_error() == Some(Errno::ENOBUFS as i32);
        assert!(is_full && start.elapsed() < PATIENCE, "cannot send: {error}");
        std::thread::sleep(Duration::from_millis(1));
    }
}

fn filling(flow: u16, size: usize) -> impl Iterator<Item = u8> {
    (LABEL_BYTES..size).map(move |at| (at % 251) as u8 ^ flow as u8)
}
