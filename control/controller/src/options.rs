//! What can be chosen about a controller.

use std::collections::BTreeMap;
use std::num::{NonZeroU16, NonZeroU32};
use std::time::Duration;

/// What becomes of a packet while the controller finds its path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Miss {
    /// It circles a waiting loop. What the loop cannot take, and every miss of a switch that has no
    /// loop, is dealt with as under [`Miss::Proxy`].
    #[default]
    Loop,
    /// It goes to the controller, which sends it on.
    Controller,
    /// It is dropped.
    Drop,
    /// It waits in a proxy. At a switch that has none, it goes to the controller.
    Proxy,
}

/// Whose agent keeps a switch's waiting packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Proxies {
    /// Its own.
    #[default]
    Own,
    /// A neighbour's, by preference that of one without hosts.
    Neighbour,
    /// Nobody's: what a loop cannot take is dropped.
    None,
}

/// Whether packets leave their loop at a later switch of their path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EarlyRelease {
    /// Where that is expected to save more time than writing its rules takes.
    #[default]
    Auto,
    /// Wherever the path meets the loop again.
    Always,
    /// Nowhere.
    Never,
}

/// A part of a link's speed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share {
    millionths: u32,
}

impl Share {
    /// The share of this percentage, which is from 0.0001 to 100.
    pub fn percent(percent: f64) -> Option<Self> {
        (0.0001..=100.0)
            .contains(&percent)
            .then(|| Self { millionths: (percent * 1e4).round() as u32 })
    }

    pub(crate) fn of(self, whole: u64) -> u64 {
        whole.saturating_mul(self.millionths.into()) / 1_000_000
    }
}

/// How a controller runs its fabric.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// What becomes of a packet that has no rule.
    pub miss: Miss,
    /// Added to every answer, to stand in for a slow or distant controller. The default is none.
    pub answer_delay: Duration,
    /// How long a packet waits for its rule: 500 ms by default, and at most
    /// [`Entrance::MAX_HOLD`](ringway_flow::fabric::Entrance::MAX_HOLD).
    pub hold: Duration,
    /// Whether the hold time grows beyond [`Options::hold`] while answers are slow. Not by default.
    pub stretch_hold: bool,
    /// What waiting packets get of each link, in kbit/s, whatever its speed. By default the pace
    /// follows the answer time and the miss rate, within [`Options::loop_share`].
    pub loop_kbps: Option<NonZeroU32>,
    /// The most that waiting packets get of each link: 5% by default.
    pub loop_share: Share,
    /// The seconds without a packet after which a flow's rules go: 30 by default.
    pub idle_timeout: NonZeroU16,
    /// Whose agent keeps a switch's waiting packets.
    pub proxies: Proxies,
    /// The exceptions to that: switches, each with the neighbour whose proxy it uses, by name.
    pub proxy_of: BTreeMap<String, String>,
    /// Whether packets leave their loop at a later switch of their path.
    pub early_release: EarlyRelease,
    /// Writes a path's hop while the next one is still under way, if it is expected to end at least
    /// this much later. A packet may then get ahead of its rules, so by default there is none.
    pub guard_time: Option<Duration>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            miss: Miss::default(),
            answer_delay: Duration::ZERO,
            hold: Duration::from_millis(500),
            stretch_hold: false,
            loop_kbps: None,
            loop_share: Share { millionths: 50_000 },
            idle_timeout: const { NonZeroU16::new(30).unwrap() },
            proxies: Proxies::default(),
            proxy_of: BTreeMap::new(),
            early_release: EarlyRelease::default(),
            guard_time: None,
        }
    }
}
