//! The packet sockets of a BMv2 that the agent started, which BMv2 has no options for.
//!
//! Each interface is opened three times. One socket sends. Two capture, because a capture buffer is
//! fixed and a burst soon fills it: the kernel uses the second when the first is nearly full.
//!
//! When an interface goes down, each socket that is bound to it reports an error. BMv2's one
//! receiving thread takes that for a frame, and waits on that socket until a frame does come. So
//! the capturing sockets are bound to every interface, and pick theirs with a filter. The sending
//! one cannot be, and is given a frame over loopback.

use std::io;
use std::process::Child;
use std::time::{Duration, Instant};

use ringway_netdev::{IfIndex, Interface, RawSocket};
use rustix::io::Errno;
use rustix::net::AddressFamily;
use rustix::net::sockopt::{set_socket_send_buffer_size_force, socket_domain, socket_error};
use rustix::process::{Pid, PidfdFlags, PidfdGetfdFlags, pidfd_getfd, pidfd_open};

/// A frame is charged to its socket while it waits in a paced queue, and BMv2 has one thread to
/// send on all ports. This is more than a full queue takes, so that thread never blocks.
const SEND_BUFFER_BYTES: usize = 256 << 20;

/// More descriptors than BMv2 has besides those of its ports.
const OTHER_DESCRIPTORS: usize = 256;

/// Kernels before 6.2 ignore this flag.
const IGNORE_OUTGOING: u32 = 0x4000;

/// A fanout group with no program gives every frame to its first socket, until that is nearly full.
const SPILL_OVER: u32 =
    libc::PACKET_FANOUT_CBPF | libc::PACKET_FANOUT_FLAG_ROLLOVER | IGNORE_OUTGOING;

const LOOPBACK: IfIndex = IfIndex(1);
/// The EtherType of the frame that wakes BMv2, which IEEE 802 leaves to local use.
const WAKE: u16 = 0x88b5;
const WAKE_TIMEOUT: Duration = Duration::from_secs(5);

/// Copies of the descriptors.
#[derive(Default)]
pub(super) struct Sockets {
    senders: Vec<Sender>,
    captures: Vec<RawSocket>,
}

impl Sockets {
    /// Gives each socket its part. This is to be called in BMv2's namespace.
    pub(super) fn tune(bmv2: &Child, interfaces: &[&Interface]) -> io::Result<Self> {
        let (mut found, mut sockets) = (find(bmv2, 3 * interfaces.len())?, Self::default());
        for interface in interfaces {
            let index = interface.index();
            // BMv2 opens its ports in the order of their numbers.
            let mut own = found.extract_if(.., |(bound, _)| *bound == index).map(|(_, it)| it);
            let (Some(sender), Some(first), Some(second)) = (own.next(), own.next(), own.next())
            else {
                return Err(io::Error::other(format!("found too few on {}", interface.name())));
            };
            sockets.senders.push(Sender::new(sender, interface)?);
            let mut group = None;
            for capture in [first, second] {
                capture.take_only(index, u32::MAX)?;
                capture.bind(RawSocket::EVERY_INTERFACE, RawSocket::EVERY_TYPE)?;
                group = Some(capture.join(SPILL_OVER, group)?);
                sockets.captures.push(capture);
            }
        }
        Ok(sockets)
    }

    /// Whether an interface has gone down, so that BMv2 is deaf until [`Sockets::mend`].
    pub(super) fn is_deaf(&mut self) -> bool {
        self.senders.iter_mut().map(Sender::is_stuck).fold(false, |any, stuck| any | stuck)
    }

    /// Wakes BMv2, lets it send on the interfaces that are back, and says whether there were any.
    pub(super) fn mend(&mut self) -> io::Result<bool> {
        self.senders.iter_mut().try_fold(false, |any, sender| Ok(sender.mend()? || any))
    }

    /// How many frames have arrived since the last call, and found BMv2 too far behind.
    pub(super) fn take_overruns(&self) -> u64 {
        let statistics = self.captures.iter().filter_map(|it| it.take_statistics().ok());
        statistics.map(|[_packets, drops]| u64::from(drops)).sum()
    }
}

/// The packet sockets of a process that has `count`, in the order opened, each with its interface.
fn find(bmv2: &Child, count: usize) -> io::Result<Vec<(IfIndex, RawSocket)>> {
    let process = pidfd_open(Pid::from_child(bmv2), PidfdFlags::empty())?;
    let mut found = Vec::new();
    for number in 0..2 * count + OTHER_DESCRIPTORS {
        let socket = match pidfd_getfd(&process, number as i32, PidfdGetfdFlags::empty()) {
            Err(Errno::BADF) => continue,
            copy => RawSocket::from(copy?),
        };
        if socket_domain(&socket) == Ok(AddressFamily::PACKET) {
            found.push((socket.interface()?, socket));
        }
    }
    Ok(found)
}

struct Sender {
    socket: RawSocket,
    interface: Interface,
    /// Gets the same error as `socket`, and keeps it for the agent however soon the link is back.
    witness: RawSocket,
    went_down: bool,
    is_unbound: bool,
}

impl Sender {
    fn new(socket: RawSocket, interface: &Interface) -> io::Result<Self> {
        set_socket_send_buffer_size_force(&socket, SEND_BUFFER_BYTES)?;
        // BMv2 passes over a frame that was cut short.
        socket.take_only(LOOPBACK, 1)?;
        let witness = RawSocket::open()?;
        witness.take_only(LOOPBACK, 0)?;
        witness.bind(interface.index(), WAKE)?;
        Ok(Self {
            socket,
            interface: interface.clone(),
            witness,
            went_down: false,
            is_unbound: false,
        })
    }

    fn is_stuck(&mut self) -> bool {
        self.went_down |= socket_error(&self.witness) != Ok(Ok(()));
        self.went_down
    }

    fn mend(&mut self) -> io::Result<bool> {
        if std::mem::take(&mut self.went_down) {
            self.socket.bind(RawSocket::EVERY_INTERFACE, WAKE)?;
            self.is_unbound = true;
            self.wake()?;
        }
        let is_back = self.is_unbound && self.interface.is_up().unwrap_or(false);
        if is_back {
            self.socket.bind(self.interface.index(), RawSocket::EVERY_TYPE)?;
            self.is_unbound = false;
        }
        Ok(is_back)
    }

    fn wake(&self) -> io::Result<()> {
        // If BMv2 has yet to see the error, it must not do so after the frame.
        let _ = socket_error(&self.socket)?;
        self.socket.take_statistics()?;
        let header = [&[0; 12], &WAKE.to_be_bytes()[..]].concat();
        self.witness.send_to(LOOPBACK, WAKE, &header)?;
        let deadline = Instant::now() + WAKE_TIMEOUT;
        while self.socket.take_statistics()?[0] == 0 {
            if Instant::now() > deadline {
                return Err(io::ErrorKind::TimedOut.into());
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(())
    }
}
