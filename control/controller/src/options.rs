//! What can be chosen about a controller.

use std::num::{NonZeroU16, NonZeroU32};
use std::time::Duration;

/// What becomes of a packet while the controller finds its path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Miss {
    /// It circles a waiting loop. At a switch that has no link, it goes to the controller.
    #[default]
    Loop,
    /// It goes to the controller, which sends it on.
    Controller,
    /// It is dropped.
    Drop,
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
    /// The share of each link that waiting packets get, in kbit/s. The default is 50,000, or as
    /// little as 12,000 where many switches share this machine's processors.
    pub loop_kbps: Option<NonZeroU32>,
    /// The seconds without a packet after which a flow's rules go: 30 by default.
    pub idle_timeout: NonZeroU16,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            miss: Miss::default(),
            answer_delay: Duration::ZERO,
            hold: Duration::from_millis(500),
            loop_kbps: None,
            idle_timeout: const { NonZeroU16::new(30).unwrap() },
        }
    }
}
