//! The ring of [`marked`], as XDP agents and controllers that keep their state.

use std::path::{Path, PathBuf};
use std::process::Command;

use ringway_flow::Rule;
use ringway_netdev::{Netns, Rig};
use ringway_testkit::process::outcome;
use ringway_testkit::updates::Workload;
use ringway_testkit::{marked, rules};
use tempfile::TempDir;

use crate::disk::keep_mounts_private;
use crate::relay::Relay;
use crate::{Daemon, Disk, Etcd, eventually};

pub(crate) const SWITCHES: usize = 4;
const POLICIES: [&str; 2] = ["old", "new"];

/// Where a site's controllers keep their state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keeping {
    /// One, with `--state-dir`.
    Disk,
    /// Two, with `--etcd`.
    Etcd,
}

/// A running fabric. It must be used from the thread that made it, or one which that starts.
pub struct Site {
    /// Those of s1 to s4.
    pub agents: Vec<Daemon>,
    /// One or two.
    pub controllers: Vec<Daemon>,
    /// Their cluster, if they have one.
    pub etcd: Option<Etcd>,
    /// The state directories: each agent's, and then a lone controller's.
    pub disks: Vec<Disk>,
    /// The user's way to it.
    pub console: Console,
    pub(crate) relays: Vec<Relay>,
    pub(crate) rig: Rig,
    _folder: TempDir,
}

/// Runs commands at a site.
#[derive(Clone)]
pub struct Console {
    ringway: PathBuf,
    netns: Netns,
    folder: PathBuf,
    controllers: Vec<String>,
}

impl Site {
    /// Starts it from this binary, and returns when it holds policy 0. It needs root.
    pub fn up(ringway: &Path, keeping: Keeping) -> Self {
        keep_mounts_private();
        let (rig, temporary) = (ring(), TempDir::new().unwrap());
        let (netns, folder) = (rig.switch(), temporary.path());
        let etcd = (keeping == Keeping::Etcd).then(|| Etcd::start(netns, folder));
        let disks = 0..SWITCHES + usize::from(etcd.is_none());
        let disks = disks.map(|it| Disk::mount(folder.join(format!("state{it}")))).collect();
        let relays: Vec<_> =
            (0..SWITCHES).map(|it| Relay::start(netns, Console::agent(it))).collect();
        write_inputs(folder, &relays);
        let controllers = 0..1 + usize::from(etcd.is_some());
        let console = Console {
            ringway: ringway.canonicalize().unwrap(),
            netns: netns.clone(),
            folder: folder.into(),
            controllers: controllers.map(|it| format!("127.0.0.1:{}", 9550 + it)).collect(),
        };
        let mut agents: Vec<_> = (0..SWITCHES).map(|it| console.start_agent(it)).collect();
        agents.iter_mut().for_each(Daemon::await_start);
        let mut controllers = console.start_controllers(etcd.as_ref());
        controllers.iter_mut().for_each(Daemon::await_start);
        eventually("the first policy", || console.apply(0, "").is_ok());
        Self { agents, controllers, etcd, disks, console, relays, rig, _folder: temporary }
    }

    /// The place of the controller that leads, once exactly one says so.
    pub fn leader(&self) -> usize {
        let leads = |daemon: &Daemon| {
            let log = daemon.log();
            log.rfind("elected the leader")
                > log.rfind("standing by").max(log.rfind("no longer the leader,"))
        };
        let mut leaders = vec![0];
        eventually("one leader", || {
            if self.etcd.is_some() {
                leaders = (0..self.controllers.len())
                    .filter(|&it| leads(&self.controllers[it]))
                    .collect();
            }
            leaders.len() == 1
        });
        leaders[0]
    }
}

impl Console {
    /// The address of the agent at this place.
    pub fn agent(place: usize) -> String {
        format!("127.0.0.1:{}", 9600 + place)
    }

    /// The address of the controller at this place.
    pub fn controller(&self, place: usize) -> &str {
        &self.controllers[place]
    }

    /// Where commands are run.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Runs `ringway` with the words of `line`, and returns its output or its complaint.
    pub fn run(&self, line: &str) -> Result<String, String> {
        outcome(self.command(line).output().unwrap())
    }

    /// Applies policy 0 or 1, through whichever controller leads.
    pub fn apply(&self, which: usize, flags: &str) -> Result<String, String> {
        let controllers = self.controllers.join(",");
        self.run(&format!("apply {} --controller {controllers} {flags}", POLICIES[which]))
    }

    /// The rules that the switch at this place holds, in order.
    pub fn rules(&self, place: usize) -> Vec<Rule> {
        sorted(rules(&self.run(&format!("flows dump {}", Self::agent(place))).unwrap()))
    }

    /// The policy that the switches hold, if they hold exactly one.
    pub fn policy(&self) -> Option<usize> {
        let held: Vec<_> = (0..SWITCHES).map(|place| self.rules(place)).collect();
        (0..2).find(|&which| marked::policy(which).into_iter().map(sorted).eq(held.clone()))
    }

    fn command(&self, line: &str) -> Command {
        let mut command = self.netns.command(&self.ringway);
        command.args(line.split_whitespace()).current_dir(&self.folder).env("RINGWAY_LOG", "info");
        command
    }

    fn start_agent(&self, place: usize) -> Daemon {
        let (number, address) = (place + 1, Self::agent(place));
        let line = format!(
            "agent --port 1=p{number} --port 2=on{number} --port 3=back{number} --capacity 1024 \
             --listen {address} --state-dir state{place}"
        );
        Daemon::start(self.command(&line), &self.folder.join(format!("s{number}")))
    }

    fn start_controllers(&self, etcd: Option<&Etcd>) -> Vec<Daemon> {
        let keeping = match etcd {
            Some(etcd) => format!("--etcd {}", etcd.endpoints.join(",")),
            None => format!("--state-dir state{SWITCHES}"),
        };
        let start = |(place, address)| {
            let line = format!("controller topology.json --listen {address} {keeping}");
            Daemon::start(self.command(&line), &self.folder.join(format!("controller{place}")))
        };
        self.controllers.iter().enumerate().map(start).collect()
    }
}

fn sorted(mut rules: Vec<Rule>) -> Vec<Rule> {
    rules.sort_by_key(|rule| rule.key);
    rules
}

/// The rig's ports lead to the hosts.
fn ring() -> Rig {
    let rig = Rig::new(SWITCHES as u16).unwrap_or_else(|error| panic!("{error}"));
    for number in 1..=SWITCHES {
        let (on, back) = (format!("on{number}"), format!("back{}", number % SWITCHES + 1));
        let (on, back) = rig.switch().add_veth(&on, rig.switch(), &back, Rig::MTU).unwrap();
        on.bring_up_with(&back).unwrap();
    }
    rig
}

fn write_inputs(folder: &Path, relays: &[Relay]) {
    let (topology, old, new) = (marked::topology(), marked::policy(0), marked::policy(1));
    let mut json: serde_json::Value = serde_json::from_str(&topology.to_json()).unwrap();
    for (switch, relay) in topology.switches().iter().zip(relays) {
        json["switches"][&switch.name]["address"] = relay.address.to_string().into();
    }
    Workload { topology, old, new, volumes: String::new() }.write(folder);
    std::fs::write(folder.join("topology.json"), json.to_string()).unwrap();
}
