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

use std::sync::Arc;
use std::time::{Duration, Instant};

use ringway_flow::Usage;
use ringway_flow::fabric::{Counter, MissPolicy};
use ringway_netdev::{Capability, Netns, require_privileges};
use ringway_p4runtime::Bid;
use ringway_table::{RuleId, Write};

use self::fabric::Settings;
use self::links::Links;
use self::packets::Sender;
use self::plan::Plan;
use self::process::{Executable, Process};
use self::program::Program;
use self::session::Session;
use self::switch::{Source, Switch};
use self::tables::{SHADOW_CAPACITY, Tables};
use self::tally::Tally;
use crate::{Config, Error, Fabric, Outlet, PacketSink, Target, WriteError};

/// How often to check that BMv2 is there, and to try again when it is not.
const WATCH_PERIOD: Duration = Duration::from_millis(250);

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
    sink: PacketSink,
    sender: Arc<Sender>,
    program: Program,
    tables: Tables,
    fabric: Fabric,
    tally: Tally,
    overruns: u64,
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
            sink: config.sink,
            program: Program::sized(|name| tables.size_of(name)),
            tables,
            fabric: Fabric::default(),
            tally: Tally::default(),
            overruns: 0,
            setback: None,
        };
        target.connect(Bid::Preempt)?;
        Ok(target)
    }

    /// Reaches a BMv2, and gives it the program and everything that has been written.
    fn connect(&mut self, bid: Bid) -> Result<(), Error> {
        let switch = self.source.reach(&self.netns, &self.links, bid, self.sink.clone())?;
        switch.session.push(&self.program)?;
        self.tally.restart();

        let (settings, blank) = (self.settings(&self.fabric), Settings::default());
        let mut plan = Plan::default();
        sctp::fill_powers(&self.program, &mut plan);
        settings.add(&blank, &mut plan);
        self.tables.restore(&self.program, &mut plan);
        // The miss policy is last, so that the controller hears of no flow that has a rule.
        settings.switch_over(&blank, &self.program, &mut plan);
        // This also shows that packets from the agent arrive.
        plan.barrier();
        switch.session.carry_out(&self.program, plan)?;

        switch.session.send_from(self.sender.renew());
        self.switch = Some(switch);
        Ok(())
    }

    fn settings(&self, fabric: &Fabric) -> Settings {
        Settings::new(&self.program, fabric, self.links.longest_frames())
    }

    fn lose(&mut self, why: &dyn std::fmt::Display) {
        if let Some(switch) = self.switch.take() {
            self.overruns += switch.take_overruns();
            tracing::warn!("lost BMv2, and will bring it back: {why}");
        }
    }

    /// BMv2 hears nothing on any port while one of its interfaces is down, and sizes its buffers by
    /// the MTUs at its start. So when either changes, it is started again, on those that are up.
    fn follow_links(&mut self) {
        if self.links_seen.elapsed() < WATCH_PERIOD {
            return;
        }
        self.links_seen = Instant::now();
        if let Some(name) = self.links.refresh() {
            let rules = self.tables.rules();
            // If this fails, the counters go on from an earlier reading.
            let _ = self.call(|session, program, tally| {
                tally.read_events(session, program).and(tally.read_usage(session, program, &rules))
            });
            self.lose(&format_args!("the state or MTU of {name} has changed"));
        }
    }

    /// Makes sure that there is a BMv2, as far as can be told without asking it.
    fn revive(&mut self) -> Result<(), Error> {
        if let Some(why) = self.switch.as_mut().and_then(Switch::failure) {
            self.lose(&why);
        }
        match &self.setback {
            _ if self.switch.is_some() => return Ok(()),
            Some((when, why)) if when.elapsed() < WATCH_PERIOD => {
                return Err(Error::Unavailable(why.clone()));
            }
            _ => {}
        }
        // Two agents that each deposed the other would empty the switch without end.
        let Err(error) = self.connect(Bid::Wait) else {
            tracing::info!("BMv2 has its program and rules back");
            self.setback = None;
            return Ok(());
        };
        let why = error.to_string();
        if self.setback.replace((Instant::now(), why.clone())).is_none_or(|(_, old)| old != why) {
            tracing::warn!("{why}");
        }
        Err(Error::Unavailable(why))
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
        let (old, new) = (self.settings(&self.fabric), self.settings(fabric));
        let mut plan = Plan::default();
        new.add(&old, &mut plan);
        new.switch_over(&old, &self.program, &mut plan);
        self.carry_out(plan)
    }
}

impl Target for Bmv2 {
    fn name(&self) -> &'static str {
        "bmv2"
    }

    fn is_atomic(&self) -> bool {
        false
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
        Ok(Some(WATCH_PERIOD))
    }

    fn usage(&mut self, rules: &[RuleId]) -> Result<Vec<Usage>, Error> {
        // Without BMv2, the last reading is the answer.
        let _ = self.call(|session, program, tally| tally.read_usage(session, program, rules));
        Ok(rules.iter().map(|&rule| self.tally.usage(rule)).collect())
    }

    fn set_fabric(&mut self, fabric: &Fabric) -> Result<(), Error> {
        self.check(fabric)?;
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
        self.overruns += self.switch.as_ref().map_or(0, Switch::take_overruns);
        let mut counters: Vec<_> = self.tally.events().collect();
        let outside = [self.links.dropped(), self.sender.dropped()].concat();
        for (counter, count) in
            outside.into_iter().chain([(Counter::DroppedInternal, self.overruns)])
        {
            counters[counter as usize].1 += count;
        }
        Ok(counters)
    }

    fn outlet(&self) -> Arc<dyn Outlet> {
        self.sender.clone()
    }
}
