//! The controller's flags, which `lab up` takes too and passes on.

use std::num::{NonZeroU16, NonZeroU32};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::{ValueEnum, value_parser};
use ringway_controller::{self as controller, Options, Share};
use ringway_flow::fabric::Entrance;

use super::page::Place;

const MAX_MILLIS: u64 = Entrance::MAX_HOLD.as_millis() as u64;

#[derive(clap::Args)]
#[command(next_help_heading = "Controller")]
pub(crate) struct Flags {
    /// What becomes of a packet while its path is installed
    #[arg(long, value_enum, default_value_t = Miss::Loop)]
    miss: Miss,
    /// Whose agent keeps a switch's waiting packets
    #[arg(long, value_enum, default_value_t = Proxy::Own)]
    proxy: Proxy,
    /// Give one switch this neighbour's proxy; may be repeated
    #[arg(long, value_name = "SWITCH=NEIGHBOUR", value_parser = pair)]
    proxy_of: Vec<(String, String)>,
    /// Delay every answer, as a distant controller would
    #[arg(long, value_name = "MS", default_value_t = 0)]
    #[arg(value_parser = value_parser!(u64).range(..=MAX_MILLIS))]
    answer_delay: u64,
    /// How long a packet waits for its rule [default: 500, and more while answers are slow]
    #[arg(long, value_name = "MS", value_parser = value_parser!(u64).range(1..=MAX_MILLIS))]
    hold: Option<u64>,
    /// The most of each link's speed that waiting packets may use, as 5% or 0.05
    #[arg(long, value_name = "SHARE", default_value = "5%", value_parser = percentage)]
    loop_share: f64,
    /// Give waiting packets exactly this many Mbit/s of each link instead
    #[arg(long, value_name = "MBITS")]
    #[arg(value_parser = value_parser!(u32).range(1..=1_000_000))]
    loop_rate: Option<u32>,
    /// Whether packets leave their loop at a later switch of their path
    #[arg(long, value_enum, value_name = "WHEN", default_value_t = EarlyRelease::Auto)]
    early_release: EarlyRelease,
    /// Remove a flow's rules after this long without a packet
    #[arg(long, value_name = "SECONDS", default_value_t = Options::default().idle_timeout.get())]
    #[arg(value_parser = value_parser!(u16).range(1..))]
    idle_timeout: u16,
    /// Write a path's hop while the next is under way, if it should end this much later. Packets
    /// may then get ahead of their rules
    #[arg(long, value_name = "MS", value_parser = value_parser!(u64).range(..=MAX_MILLIS))]
    guard_time: Option<u64>,
    /// The score database with the switches' costs [default: that of `ringway probe`]
    #[arg(long, value_name = "FILE")]
    pub(super) scores: Option<PathBuf>,
    /// Where to serve the read-only web page, or `off` [default: 127.0.0.1:9549, or any free port]
    #[arg(long, value_name = "IP:PORT")]
    pub(super) page: Option<Place>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Miss {
    /// It circles a waiting loop, or waits in a proxy if the loop is full or broken
    Loop,
    /// It waits in a proxy
    Proxy,
    /// It goes to the controller, which sends it on
    Controller,
    /// It is dropped, and only reported
    Drop,
}

#[derive(Clone, Copy, ValueEnum)]
enum Proxy {
    /// Its own
    Own,
    /// A neighbour's
    Neighbour,
    /// Nobody's: what a loop cannot take is dropped
    None,
}

#[derive(Clone, Copy, ValueEnum)]
enum EarlyRelease {
    /// Where that saves more time than its rules take to write
    Auto,
    /// Wherever the path meets the loop again
    Always,
    /// Nowhere
    Never,
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (switch, neighbour) = text.split_once('=').ok_or("write two names, as in s1=s2")?;
    Ok((switch.trim().into(), neighbour.trim().into()))
}

/// A bare number from 1 up could be meant either way, so it is refused.
fn percentage(text: &str) -> Result<f64, &'static str> {
    let number = |text: &str| text.trim().parse::<f64>().ok();
    let percent = match text.trim().strip_suffix('%') {
        Some(percent) => number(percent),
        None => number(text).filter(|&fraction| fraction < 1.0).map(|fraction| fraction * 100.0),
    };
    let advice =
        "write a percentage from 0.0001% to 100%, as in 5%, or a fraction below 1, as in 0.05";
    percent.filter(|&percent| Share::percent(percent).is_some()).ok_or(advice)
}

fn word(flag: &str, value: impl ValueEnum) -> Option<String> {
    value.to_possible_value().map(|value| format!("--{flag}={}", value.get_name()))
}

impl Flags {
    /// The flags as a command line, for another process in any directory.
    pub(crate) fn to_args(&self) -> Vec<String> {
        let scores = self.scores.as_ref().and_then(|path| std::path::absolute(path).ok());
        let single = [
            word("miss", self.miss),
            Some(format!("--answer-delay={}", self.answer_delay)),
            self.hold.map(|hold| format!("--hold={hold}")),
            Some(format!("--idle-timeout={}", self.idle_timeout)),
            self.loop_rate.map(|rate| format!("--loop-rate={rate}")),
            Some(format!("--loop-share={}%", self.loop_share)),
            word("early-release", self.early_release),
            word("proxy", self.proxy),
            self.guard_time.map(|time| format!("--guard-time={time}")),
            scores.map(|path| format!("--scores={}", path.display())),
            self.page.map(|place| format!("--page={place}")),
        ];
        let pairs =
            self.proxy_of.iter().map(|(switch, keeper)| format!("--proxy-of={switch}={keeper}"));
        single.into_iter().flatten().chain(pairs).collect()
    }

    pub(crate) fn options(&self) -> Result<Options> {
        ensure!(
            !matches!((self.miss, self.proxy), (Miss::Proxy, Proxy::None))
                || !self.proxy_of.is_empty(),
            "--miss proxy needs a proxy; leave out --proxy none"
        );
        let mut options = Options::default();
        options.miss = match self.miss {
            Miss::Loop => controller::Miss::Loop,
            Miss::Proxy => controller::Miss::Proxy,
            Miss::Controller => controller::Miss::Controller,
            Miss::Drop => controller::Miss::Drop,
        };
        options.proxies = match self.proxy {
            Proxy::Own => controller::Proxies::Own,
            Proxy::Neighbour => controller::Proxies::Neighbour,
            Proxy::None => controller::Proxies::None,
        };
        options.early_release = match self.early_release {
            EarlyRelease::Auto => controller::EarlyRelease::Auto,
            EarlyRelease::Always => controller::EarlyRelease::Always,
            EarlyRelease::Never => controller::EarlyRelease::Never,
        };
        options.proxy_of = self.proxy_of.iter().cloned().collect();
        options.answer_delay = Duration::from_millis(self.answer_delay);
        options.hold = self.hold.map_or(options.hold, Duration::from_millis);
        options.guard_time = self.guard_time.map(Duration::from_millis);
        options.stretch_hold = self.hold.is_none();
        options.loop_share = Share::percent(self.loop_share).context("--loop-share is no share")?;
        options.loop_kbps = self.loop_rate.and_then(|mbits| NonZeroU32::new(mbits * 1000));
        options.idle_timeout = NonZeroU16::try_from(self.idle_timeout)?;
        Ok(options)
    }
}
