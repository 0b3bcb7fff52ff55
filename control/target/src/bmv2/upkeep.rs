//! Keeping a BMv2 running and in step with its links.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use ringway_flow::Port;
use ringway_p4runtime::Bid;

use super::fabric::Settings;
use super::links::Change;
use super::plan::Plan;
use super::sockets::Sockets;
use super::switch::Switch;
use super::{Bmv2, sctp};
use crate::{Error, Fabric};

/// How often to look at every interface, and to try again when there is no BMv2.
const WATCH_PERIOD: Duration = Duration::from_millis(250);

/// Long enough for the frames that have passed BMv2's egress to reach their socket.
pub(super) const DRAIN_TIME: Duration = Duration::from_millis(100);

impl Bmv2 {
    /// Reaches a BMv2, and gives it the program and everything that has been written.
    pub(super) fn connect(&mut self, bid: Bid) -> Result<(), Error> {
        let switch = self.source.reach(&self.netns, &self.links, bid, self.sinks.clone())?;
        switch.session.push(&self.program)?;
        self.tally.restart();
        self.links.start_afresh();

        let longest = self.links.longest_frames(&self.fabric.down);
        let settings = Settings::new(&self.program, &self.fabric, &longest);
        let (mut plan, blank) = (Plan::default(), Settings::default());
        sctp::fill_powers(&self.program, &mut plan);
        settings.add(&blank, &mut plan);
        self.tables.restore(&self.program, &mut plan);
        // The miss policy is last, so that the controller hears of no flow that has a rule.
        settings.switch_over(&blank, &self.program, &mut plan);
        // This also shows that packets from the agent arrive.
        plan.barrier();
        switch.session.carry_out(&self.program, plan)?;

        self.note_settings(settings, &self.fabric.clone(), longest);
        switch.session.send_from(self.sender.renew());
        self.switch = Some(switch);
        Ok(())
    }

    /// Notes what BMv2 has been told, with the longest frame that each port can send.
    pub(super) fn note_settings(
        &mut self,
        settings: Settings,
        fabric: &Fabric,
        mut longest: BTreeMap<Port, u32>,
    ) {
        self.settings = settings;
        let since = |port| self.cuts.get(&port).copied().unwrap_or_else(Instant::now);
        let down = longest.iter().filter(|&(_, &bytes)| bytes == 0);
        self.cuts = down.map(|(&port, _)| (port, since(port))).collect();
        longest.retain(|&port, _| fabric.has_port(port));
        self.sender.set_fabric_ports(longest);
    }

    /// Counts the frames that were lost with some of the links that are down, each since some time.
    pub(super) fn count_cut_frames(&mut self, is_wanted: impl Fn(Port, Instant) -> bool) {
        let Some(switch) = &self.switch else { return };
        for (&port, _) in self.cuts.iter().filter(|&(&port, &since)| is_wanted(port, since)) {
            let cell = self.program.cell("sent", port.get().into());
            // A BMv2 that does not answer is found out by the next call.
            for sent in switch.session.read_cells([cell].into_iter()).unwrap_or_default() {
                self.links.note_cut(port, sent.packets);
            }
        }
    }

    pub(super) fn lose(&mut self, why: &dyn std::fmt::Display) {
        if let Some(switch) = self.switch.take() {
            self.links.overruns += switch.take_overruns();
            tracing::warn!("lost BMv2, and will bring it back: {why}");
        }
    }

    /// Keeps BMv2 listening while interfaces go down and up, and tells it of them.
    pub(super) fn follow_links(&mut self) {
        // It is told before it is woken, or the frames that have piled up would take the dead link.
        if self.sockets().is_some_and(Sockets::is_deaf) {
            self.look_at_links();
        }
        match self.sockets().map_or(Ok(false), Sockets::mend) {
            Ok(is_back) if is_back || self.links_seen.elapsed() >= WATCH_PERIOD => {
                self.look_at_links();
            }
            Ok(_) => {}
            Err(error) => self.restart(format!("a link is down, and lo cannot wake BMv2: {error}")),
        }
    }

    fn look_at_links(&mut self) {
        self.links_seen = Instant::now();
        match self.links.refresh() {
            Change::None => {}
            Change::State(_) if self.sockets().is_some() => {
                // If this fails, the next BMv2 is told.
                let _ = self.change_fabric(&self.fabric.clone());
            }
            Change::State(name) | Change::MustReopen(name) => {
                self.restart(format!("the state or MTU of {name} has changed"));
            }
        }
    }

    fn sockets(&mut self) -> Option<&mut Sockets> {
        self.switch.as_mut()?.sockets()
    }

    fn restart(&mut self, why: String) {
        let rules = self.tables.rules();
        // If this fails, the counters go on from an earlier reading.
        let _ = self.call(|session, program, tally| {
            tally.read_events(session, program).and(tally.read_usage(session, program, &rules))
        });
        self.lose(&why);
    }

    /// Makes sure that there is a BMv2, as far as can be told without asking it.
    pub(super) fn revive(&mut self) -> Result<(), Error> {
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
}
