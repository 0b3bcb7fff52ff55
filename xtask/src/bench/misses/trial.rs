//! One mode at one rate, in a fresh `fattree:4`.
//!
//! Each host of one half opens flows of one full frame to its counterpart in the other. Order needs
//! longer flows, so one host of the second half meanwhile sends a few trains the other way.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use ringway_flow::fabric::LOOP_TAG_BYTES;
use ringway_testkit::traffic::{Arrival, Load, Pair, overtaken};

use super::meters::{Meters, Usage};
use crate::lab::{self, in_parallel};

const LENGTH: Duration = Duration::from_secs(3);

/// A packet that has not come this long after the one before it is lost.
const QUIET: Duration = Duration::from_millis(1500);

/// The datagram that fills an IP packet of 1,500 bytes, and that packet's frame.
const DATAGRAM_BYTES: usize = 1472;
const FRAME_BYTES: u32 = 1514;

/// A train lasts longer than a prompt answer takes, so its rule comes in its midst.
const TRAINS: u16 = 10;
const TRAIN_LENGTH: usize = 32;
const TRAIN_PAUSE: Duration = Duration::from_micros(200);

pub(super) struct Trial {
    /// The flows of one frame, and the time to each that arrived.
    pub(super) flows: usize,
    pub(super) first_packets: Vec<Duration>,
    /// All datagrams.
    pub(super) sent: usize,
    pub(super) arrived: usize,
    /// Those of trains that arrived, and that came after a later one.
    pub(super) of_trains: usize,
    pub(super) overtaken: usize,
    /// From the first datagram to the last that was sent or arrived.
    pub(super) lasted: Duration,
    pub(super) used: Usage,
    loops: usize,
}

impl Trial {
    pub(super) fn run(ringway: &Path, mode: &str, rate: usize) -> Result<Self> {
        let lab = lab::up(ringway, "fattree:4", &[&format!("--miss={mode}")])?;
        let (pairs, hosts) = (lab::opposite_pairs(&lab)?, lab::opposite_hosts(&lab));
        let (to, from) = hosts[0];
        let back = Pair::open(&lab.netns(&from.name)?, &lab.netns(&to.name)?, to.ip.into());
        let each = (rate * LENGTH.as_secs() as usize / pairs.len()) as u16;
        let spread = |flows: u16, length| Load {
            flows: 0..flows,
            sizes: vec![DATAGRAM_BYTES; length],
            gap: LENGTH / u32::from(flows),
        };
        let (singles, trains) = (spread(each, 1), spread(TRAINS, TRAIN_LENGTH));
        // The hosts take turns, or else their flows would come in clumps.
        let turn = |place| singles.gap * place / pairs.len() as u32;
        let senders =
            (0..).zip(&pairs).map(|(place, pair)| (pair, &singles, turn(place), Duration::ZERO));
        let senders: Vec<_> =
            senders.chain([(&back, &trains, Duration::ZERO, TRAIN_PAUSE)]).collect();

        let meters = Meters::start(ringway, &lab, pairs.len())?;
        let began = Instant::now();
        let mut results = in_parallel(&senders, |&(pair, load, wait, pause)| {
            std::thread::sleep(wait);
            exchange(pair, load, pause)
        });
        let used = meters.stop()?;
        let lasted = results.iter().map(|(_, ended)| *ended - began).max().unwrap_or(LENGTH);
        let (of_trains, _) = results.pop().unwrap_or((Vec::new(), began));
        let first_packets: Vec<_> =
            results.iter().flat_map(|it| &it.0).map(|it| it.latency).collect();
        let (flows, status) = (pairs.len() * singles.count(), lab::status(ringway, &lab)?);
        Ok(Self {
            flows,
            sent: flows + trains.count(),
            arrived: first_packets.len() + of_trains.len(),
            first_packets,
            of_trains: of_trains.len(),
            overtaken: overtaken(&of_trains),
            lasted,
            used,
            loops: status["controller"]["loops"].as_array().map_or(0, Vec::len),
        })
    }

    /// What one flow puts on its entrance's control channel, both ways.
    pub(super) fn channel_bytes(&self) -> f64 {
        self.used.channel_bytes as f64 / self.flows as f64
    }

    /// The mean over the loops. A lap crosses each link of its loop once.
    pub(super) fn loop_mbps(&self) -> f64 {
        let bits = self.used.laps * u64::from(FRAME_BYTES + LOOP_TAG_BYTES) * 8;
        bits as f64 / self.loops.max(1) as f64 / self.lasted.as_secs_f64() / 1e6
    }
}

/// What arrives of `load`, and when the last of it was sent or arrived.
fn exchange(pair: &Pair, load: &Load, pause: Duration) -> (Vec<Arrival>, Instant) {
    std::thread::scope(|scope| {
        let sender = scope.spawn(|| {
            pair.send_spaced(load, pause);
            Instant::now()
        });
        let (mut arrivals, mut last) = (Vec::new(), Instant::now());
        let mut is_sent = false;
        while !is_sent {
            is_sent = sender.is_finished();
            let rest = pair.arrivals(QUIET).take(load.count() - arrivals.len());
            arrivals.extend(rest.inspect(|_| last = Instant::now()));
            is_sent |= arrivals.len() == load.count();
        }
        (arrivals, last.max(sender.join().expect("the sender does not panic")))
    })
}
