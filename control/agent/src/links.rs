//! Watches the fabric ports' links, and tells the data plane and the controller about them.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use ringway_flow::Port;
use ringway_flow::fabric::LinkReport;
use ringway_netdev::{Interface, LinkWatch};
use ringway_p4runtime::Event;
use ringway_target::Error;

use crate::delays::Delays;
use crate::device::Shared;

const PERIOD: Duration = Duration::from_secs(1);

/// A change that the controller could not be told is tried again this soon, and this often.
const RETRY: (Duration, u32) = (Duration::from_millis(20), 25);

/// A rate over less time than this says little, so the last one stands.
const SHORTEST_SAMPLE: Duration = Duration::from_millis(500);

/// Asks for a report now. Dropping it ends the watch.
pub(crate) struct Nudge(UnixStream);

impl Nudge {
    pub(crate) fn send(&self) {
        // A socket that is full has been nudged enough.
        let _ = (&self.0).write(&[0]);
    }
}

struct Link {
    interface: Interface,
    report: LinkReport,
    /// The bytes that it had sent when its rate was last worked out, and when that was.
    sample: Option<(u64, Instant)>,
}

pub(crate) struct Links {
    links: BTreeMap<Port, Link>,
    watch: LinkWatch,
    nudged: UnixStream,
}

impl Links {
    /// Finds the ports' interfaces, in the calling thread's namespace.
    pub(crate) fn open(ports: &BTreeMap<Port, String>) -> Result<(Self, Nudge), Error> {
        let link = |(&port, name): (&Port, &String)| {
            let (interface, report) = (Interface::by_name(name)?, LinkReport::new(port, true));
            Ok((port, Link { interface, report, sample: None }))
        };
        let links = ports.iter().map(link).collect::<Result<_, Error>>()?;
        let pair = UnixStream::pair().and_then(|(a, b)| a.set_nonblocking(true).map(|()| (a, b)));
        let (nudge, nudged) =
            pair.map_err(|cause| Error::Failed(format!("cannot watch the links: {cause}")))?;
        Ok((Self { links, watch: LinkWatch::open()?, nudged }, Nudge(nudge)))
    }

    /// Reports until the [`Nudge`] is dropped. A switch without fabric ports is left in peace.
    pub(crate) fn work(mut self, shared: &Shared, delays: &Delays) {
        let (mut next, mut retries) = (None, 0);
        while let Some(is_asked) = self.wait(next) {
            let ports = shared.fabric_ports();
            let look = |port| Some(self.links.get_mut(port)?.look(delays));
            let (reports, changed): (Vec<_>, Vec<_>) = ports.iter().filter_map(look).unzip();
            if changed.contains(&true) {
                retries = RETRY.1;
            } else if !is_asked {
                continue;
            }
            let down = reports.iter().filter(|link| !link.up).map(|link| link.port).collect();
            let is_heard = !reports.is_empty() && shared.uplink.publish(Event::Links(reports));
            shared.set_down(down);
            if is_heard && shared.is_set_up() {
                ports.iter().for_each(|&port| delays.ping(port));
            }
            retries = if is_heard { 0 } else { retries.saturating_sub(1) };
            let wait = if retries > 0 { RETRY.0 } else { PERIOD };
            next = (!ports.is_empty()).then(|| Instant::now() + wait);
        }
    }

    /// Waits for anything to happen, and says whether a report is wanted even if nothing changed.
    fn wait(&mut self, until: Option<Instant>) -> Option<bool> {
        let left = until.map(|at| at.saturating_duration_since(Instant::now()).as_millis() + 1);
        let timeout = left.and_then(|ms| ms.try_into().ok()).unwrap_or(PollTimeout::NONE);
        let mut ready =
            [self.nudged.as_fd(), self.watch.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        let is_nudged = poll(&mut ready, timeout).is_ok() && ready[0].any() == Some(true);
        if is_nudged && matches!(self.nudged.read(&mut [0; 256]), Ok(0)) {
            return None;
        }
        self.watch.take();
        Some(is_nudged || until.is_some_and(|at| at <= Instant::now()))
    }
}

impl Link {
    /// Its report, and whether it has come or gone. An interface that has been deleted is down.
    fn look(&mut self, delays: &Delays) -> (LinkReport, bool) {
        let (up, bytes) = self.interface.activity().unwrap_or_default();
        let has_changed = std::mem::replace(&mut self.report.up, up) != up;
        if up && (has_changed || self.sample.is_none()) {
            self.report.speed_kbps = self.interface.speed().map(|mbps| u64::from(mbps) * 1000);
        }
        self.note_sent(bytes, Instant::now());
        self.report.delay = delays.of(self.report.port);
        (self.report, has_changed)
    }

    fn note_sent(&mut self, bytes: u64, now: Instant) {
        if self.sample.is_none_or(|(_, then)| now - then >= SHORTEST_SAMPLE)
            && let Some((before, then)) = self.sample.replace((bytes, now))
        {
            let ms = (now - then).as_millis() as u64;
            self.report.sent_kbps = bytes.saturating_sub(before) * 8 / ms;
        }
    }
}
