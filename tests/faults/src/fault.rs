//! What is done to a site, and how it is put right.

use std::thread::sleep;
use std::time::Duration;

use ringway_testkit::random::Random;

use crate::site::SWITCHES;
use crate::{Signal, Site, eventually};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fault {
    KillAgent,
    KillController,
    /// Until another leads.
    PauseLeader,
    CutConnections,
    StopEtcdMember,
    FillAgentDisk,
    FillControllerDisk,
}

impl Fault {
    /// Those that a site can have.
    pub(crate) fn all(site: &Site) -> Vec<Self> {
        let own = match site.etcd {
            Some(_) => &[Self::PauseLeader, Self::StopEtcdMember][..],
            None => &[Self::FillControllerDisk],
        };
        [&[Self::KillAgent, Self::KillController, Self::CutConnections, Self::FillAgentDisk], own]
            .concat()
    }

    /// Whether agents and controllers live through it, and so could gather garbage.
    pub(crate) fn is_survived(&self) -> bool {
        !matches!(self, Self::KillAgent | Self::KillController)
    }

    /// Whether a controller takes over from another, and must end that one's update unasked.
    pub(crate) fn is_succession(self) -> bool {
        matches!(self, Self::KillController | Self::PauseLeader)
    }

    /// Returns when it has lasted a while, and has been put right.
    pub(crate) fn strike(self, site: &mut Site, random: &mut Random) {
        let (time, switch) =
            (Duration::from_millis(random.below(800) as u64), random.below(SWITCHES));
        match self {
            Self::KillAgent | Self::KillController => {
                let leader = site.leader();
                let victim = match self {
                    Self::KillAgent => &mut site.agents[switch],
                    _ => &mut site.controllers[leader],
                };
                victim.end(Signal::SIGKILL);
                sleep(time);
                victim.revive();
                victim.await_start();
            }
            Self::PauseLeader => pause_leader(site, time),
            Self::CutConnections => {
                let relays = &site.relays[switch..=switch + random.below(SWITCHES - switch)];
                relays.iter().for_each(|relay| relay.cut());
                sleep(time);
                relays.iter().for_each(|relay| relay.mend());
            }
            Self::StopEtcdMember => {
                let member = &mut site.etcd.as_mut().unwrap().members[random.below(3)];
                member.end(Signal::SIGKILL);
                sleep(Duration::from_secs(1) + 2 * time);
                member.revive();
            }
            Self::FillAgentDisk | Self::FillControllerDisk => {
                let disk = &site.disks[if self == Self::FillAgentDisk { switch } else { SWITCHES }];
                disk.fill();
                sleep(time);
                disk.make_room();
            }
        }
    }
}

/// It wakes while its successor is at work, and must find out by itself that it is deposed.
fn pause_leader(site: &Site, beyond: Duration) {
    let leader = site.leader();
    let (old, new) = (&site.controllers[leader], &site.controllers[1 - leader]);
    let terms = || new.log().matches("elected the leader").count();
    let before = terms();
    old.signal(Signal::SIGSTOP);
    eventually("another leader", || terms() > before);
    sleep(beyond / 4);
    old.signal(Signal::SIGCONT);
    site.leader();
}
