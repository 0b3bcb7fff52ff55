//! The `bmv2` target: the program of `p4/` on `simple_switch_grpc`, driven over P4Runtime.
//!
//! The agent keeps a copy of all that it has written. There is one answer to every failure, whether
//! BMv2 died, refused an update or took another primary: drop the session, open a new one, push the
//! program and fill it from the copy. `docs/bmv2.md` tells the rest.

mod fabric;
mod groups;
mod links;
mod packets;
mod plan;
mod process;
mod program;
mod rules;
mod sctp;
mod session;
mod sockets;
mod switch;
mod tables;
mod tally;
mod upkeep;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ringway_flow::fabric::{Counter, MissPolicy};
use ringway_flow::{Port, Usage};
use ringway_netdev::{Capability, Netns, require_privileges};
use ringway_p4runtime::Bid;
use ringway_table::{RuleId, Write};

use self::fabric::Settings;
use self::links::Links;
use self::packets::{Sender, Sinks};
use self::plan::Plan;
use self::process::{Executable, Process};
use self::program::Program;
use self::session::Session;
use self::switch::{Source, Switch};
use self::tables::{SHADOW_CAPACITY, Tables};
use self::tally::Tally;
use crate::{Config, Error, Fabric, Outlet, Target, WriteError};

/// How often to check on BMv2. It hears nothing from when an interface goes down until then.
const CHECK_PERIOD: Duration = Duration::from_millis(50);

/// The writes that are confirmed, or taken back, together.
const WRITES_PER_PLAN: usize = 1024;

/// A switch that forwards in BMv2.
///
/// [`Target::maintain`] brings back a BMv2 that was lost. Until it can, writes fail with
/// [`Error::Unavailable`], and counters read as they last did.
pub struct Bmv2 {
    /// Comes first, so that BMv2 is gone before its interfaces are given back.
    switch: Option<Switch>,
    source: Source,
    netns: Netns,
    links: Links,
    links_seen: Instant,
    /// The links that BMv2 has been told are down, and since when.
    cuts: BTreeMap<Port, Instant>,
    sinks: Sinks,
    sender: Arc<Sender>,
    program: Program,
    tables: Tables,
    fabric: Fabric,
    /// What BMv2 has been told of it.
    settings: Settings,
    tally: Tally,
    /// When the last try to bring BMv2 back failed, and why.
    setback: Option<(Instant, String)>,
}

impl Bmv2 {
    /// Starts `simple_switch_grpc` on the ports. It ends with the target, or with this process.
    pub fn start(config: Config) -> Result<Self, Error> {
        Self::open(config, Source::Start(Executable::find()?))
    }

    /// Takes over the BMv2 at `HOST:PORT` or `unix:PATH`, and replaces its program.
    ///
    /// It must run with device id 1 and CPU port 255, with the same ports on the same interfaces.
    pub fn attach(config: Config, address: &str) -> Result<Self, Error> {
        Self::open(config, Source::Address(address.into()))
    }

    /// The process that [`Bmv2::start`] started, or its successor.
    pub fn process_id(&self) -> Option<u32> {
        self.switch.as_ref()?.process.as_ref().map(Process::id)
    }

    fn open(config: Config, source: Source) -> Result<Self, Error> {
        require_privileges("a BMv2 switch", &[Capability::NetAdmin, Capability::NetRaw])?;
        let tables = Tables::new(&config);
        let mut target = Self {
            switch: None,
            source,
            netns: Netns::current()?,
            links: Links::take_over(&config.ports)?,
            links_seen: Instant::now(),
            sender: Arc::new(Sender::new(config.ports.into_keys().collect())),
            cuts: BTreeMap::new(),
            sinks: Sinks { controller: config.sink, agent: config.tagged_sink },
            program: Program::sized(|name| tables.size_of(name)),
            tables,
            fabric: Fabric::default(),
            settings: Settings::default(),
            tally: Tally::default(),
            setback: None,
        };
        target.connect(Bid::Preempt)?;
        Ok(target)
    }

    /// Calls BMv2, and gives the session up if that fails.
    fn call(
        &mut self,
        work: impl FnOnce(&Session, &Program, &mut Tally) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let switch = self.switch.as_ref();
        let switch = switch.ok_or_else(|| Error::Unavailable("BMv2 is not running".into()))?;
        work(&switch.session, &self.program, &mut self.tally).inspect_err(|error| self.lose(error))
    }

    fn carry_out(&mut self, plan: Plan) -> Result<(), Error> {
        self.call(|session, program, _| session.carry_out(program, plan))
    }

    /// Makes a change, and makes it again if BMv2 turns out to have just died.
    fn change<T>(&mut self, work: impl Fn(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        self.revive()?;
        match work(self) {
            Err(Error::Unavailable(_)) => self.revive().and_then(|()| work(self)),
            done => done,
        }
    }

    /// Makes the first writes that there is room for, or on an error none.
    fn write_some(&mut self, writes: &[Write]) -> Result<Option<WriteError>, Error> {
        let (mut staged, stopped) = self.tables.stage(&self.program, writes);
        let written = self.carry_out(std::mem::take(&mut staged.plan));
        if written.is_err() {
            self.tables.undo(staged);
        }
        let unused = self.tables.sweep();
        written?;
        // The writes stand even if this fails, since the next BMv2 gets them from the copy.
        let _ = self.carry_out(unused);

        for write in &writes[..stopped.as_ref().map_or(writes.len(), |stop| stop.applied)] {
            if let Write::Retire(rule) = write {
                self.tally.retire(*rule);
            }
        }
        Ok(stopped)
    }

    fn check(&self, fabric: &Fabric) -> Result<(), Error> {
        if fabric.hops.len() > Fabric::MAX_HOPS {
            return Err(Error::Full);
        }
        let entrance = match fabric.miss {
            MissPolicy::Loop(entrance) => Some(entrance.out_port),
            _ => None,
        };
        let hops = fabric.hops.iter().flat_map(|hop| [hop.in_port, hop.out_port]);
        let mut ports = fabric.ports.iter().map(|it| it.port).chain(hops).chain(entrance);
        ports.try_for_each(|port| self.links.check(port))
    }

    fn change_fabric(&mut self, fabric: &Fabric) -> Result<(), Error> {
        let longest = self.links.longest_frames(&fabric.down);
        self.count_cut_frames(|port, _| longest[&port] > 0);
        let (new, mut plan) = (Settings::new(&self.program, fabric, &longest), Plan::default());
        new.add(&self.settings, &mut plan);
        new.switch_over(&self.settings, &self.program, &mut plan);
        self.carry_out(plan)?;
        self.note_settings(new, fabric, longest);
        Ok(())
    }
}

impl Target for Bmv2 {
    fn name(&self) -> &'static str {
        "bmv2"
    }

    fn is_atomic(&self) -> bool {
        false
    }

    fn has_links(&self) -> bool {
        true
    }

    fn shadow_capacity(&self) -> usize {
        SHADOW_CAPACITY
    }

    fn write(&mut self, writes: &[Write]) -> Result<(), WriteError> {
        for (index, some) in writes.chunks(WRITES_PER_PLAN).enumerate() {
            let stopped = self.change(|target| target.write_some(some));
            if let Some(stop) =
                stopped.unwrap_or_else(|cause| Some(WriteError { applied: 0, cause }))
            {
                return Err(WriteError { applied: index * WRITES_PER_PLAN + stop.applied, ..stop });
            }
        }
        Ok(())
    }

    fn maintain(&mut self) -> Result<Option<Duration>, Error> {
        self.follow_links();
        // A failure has been logged, and the next call tries again.
        let _ = self.revive();
        Ok(Some(CHECK_PERIOD))
    }

    fn usage(&mut self, rules: &[RuleId]) -> Result<Vec<Usage>, Error> {
        // Without BMv2, the last reading is the answer.
        let _ = self.call(|session, program, tally| tally.read_usage(session, program, rules));
        Ok(rules.iter().map(|&rule| self.tally.usage(rule)).collect())
    }

    fn set_fabric(&mut self, fabric: &Fabric) -> Result<(), Error> {
        self.check(fabric)?;
        self.follow_links();
        // A queue is there before any packet is sent to it, and stays until after the last.
        let paced = self.links.pace(&fabric.ports);
        let changed = paced.and_then(|()| self.change(|target| target.change_fabric(fabric)));
        if changed.is_ok() {
            self.fabric = fabric.clone();
        }
        self.links.pace_only(&self.fabric.ports);
        changed.and(self.links.pace(&self.fabric.ports))
    }

    fn counters(&mut self) -> Result<Vec<(Counter, u64)>, Error> {
        // Without BMv2, the last reading is the answer.
        let _ = self.call(|session, program, tally| tally.read_events(session, program));
        self.count_cut_frames(|_, since| since.elapsed() > upkeep::DRAIN_TIME);
        self.links.overruns += self.switch.as_ref().map_or(0, Switch::take_overruns);
        let outside = |counter| self.links.dropped(counter) + self.sender.drops.get(counter);
        Ok(self
            .tally
            .events()
            .map(|(counter, count)| (counter, count + outside(counter)))
            .collect())
    }

    fn outlet(&self) -> Arc<dyn Outlet> {
        self.sender.clone()
    }
}
