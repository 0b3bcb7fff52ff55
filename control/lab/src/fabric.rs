//! The agents, the controller and the hosts' commands, as the supervisor runs them.

use std::fmt::Write as _;
use std::io::Write as _;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use ringway_topology::{Endpoint, SwitchId, Topology};

use crate::children::{Children, Goal};
use crate::error::{Result, cannot};
use crate::lab::TOPOLOGY_FILE;
use crate::namespaces::Namespaces;
use crate::network::{Network, port_name};
use crate::protocol::Starter;
use crate::state::{Host, State, Switch};
use crate::wait::TICK;
use crate::{Options, spawn};

/// Agents spend part of their start waiting for the kernel, so several can share a processor.
const STARTING_PER_CORE: usize = 4;

const ANY_PORT: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

/// The network and the processes on it, which end when this is dropped.
pub(crate) struct Fabric {
    directory: PathBuf,
    topology: Topology,
    options: Options,
    network: Network,
    children: Children,
    state: State,
}

impl Fabric {
    pub(crate) fn new(
        directory: &Path,
        topology: Topology,
        options: Options,
        network: Network,
    ) -> Result<Self> {
        let switches = topology.switches().iter().map(|switch| switch.name.as_str());
        let names = switches.chain(topology.hosts().iter().map(|host| host.name.as_str()));
        let namespaces =
            Namespaces::held(names.zip(network.switches.iter().chain(&network.hosts)))?;
        let hosts = topology.hosts().iter();
        let hosts = hosts.map(|host| Host { name: host.name.clone(), ip: host.ip, ip6: host.ip6 });
        let state = State::new(namespaces, hosts.collect());
        // Saved before any process enters, so that none can be missed if this one is killed.
        state.save(directory)?;
        let children = Children::default();
        Ok(Self { directory: directory.into(), topology, options, network, children, state })
    }

    pub(crate) fn start_agents(&mut self, starter: &mut Starter) -> Result<()> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        for id in self.topology.switch_ids() {
            let pending = self.settle(starter, STARTING_PER_CORE * cores - 1)?;
            starter.report(id.index() - pending);
            self.start_agent(id)?;
        }
        self.settle(starter, 0)?;
        self.write(TOPOLOGY_FILE, &self.topology.to_json())?;
        self.state.save(&self.directory)
    }

    fn start_agent(&mut self, id: SwitchId) -> Result<()> {
        let capacity = self.options.capacity_among(self.topology.switches().len());
        let ports = ports(&self.topology, id);
        let switch = &mut self.topology.switches_mut()[id.index()];
        let role = format!("the agent of {}", switch.name);
        let (listener, address) = listen(agent_address(switch), &role)?;
        switch.address = Some(address.to_string());
        let target = switch.target.get_or_insert_with(|| self.options.target.clone()).clone();
        let capacity = switch.capacity.get_or_insert(capacity);

        let mut command = self.network.command(id, &self.options.program);
        command.arg("agent");
        for at in ports {
            command.args(["--port", &format!("{}={}", at.port, port_name(at))]);
        }
        command.args(["--target", &target, "--capacity", &capacity.to_string()]);
        if let Some(profile) = &switch.profile {
            command.arg("--profile").arg(profile);
        }
        hand_over(&listener, &mut command);
        command.args(&self.options.agent_args);

        let name = switch.name.clone();
        let log = self.directory.join(format!("switch-{name}.log"));
        let agent = self.children.spawn(command, role, log, Goal::Ready)?;
        self.state.switches.push(Switch { name, target, address, agent });
        Ok(())
    }

    pub(crate) fn start_controller(&mut self, starter: &mut Starter) -> Result<()> {
        let mut command = Command::new(&self.options.program);
        command.arg("controller").arg(self.directory.join(TOPOLOGY_FILE));
        let (listener, address) = listen(ANY_PORT, "the controller")?;
        hand_over(&listener, &mut command);
        self.state.controller_address = Some(address);
        command.args(&self.options.controller_args);
        let log = self.directory.join("controller.log");
        let controller = self.children.spawn(command, "the controller".into(), log, Goal::Ready)?;
        self.settle(starter, 0)?;

        self.write(spawn::HOSTS_FILE, &hosts_file(&self.state.hosts))?;
        if self.options.run_host_commands {
            (0..self.network.hosts.len()).try_for_each(|host| self.run_commands(host, starter))?;
        }
        self.state.controller = Some(controller);
        self.state.save(&self.directory)
    }

    fn run_commands(&mut self, index: usize, starter: &mut Starter) -> Result<()> {
        let host = self.topology.hosts()[index].clone();
        for line in &host.commands {
            let mut command = spawn::in_node(&self.network.hosts[index], &self.directory, "sh");
            command.args(["-c", line]);
            let log = self.directory.join(format!("host-{}.log", host.name));
            let role = format!("the command {line:?} of {}", host.name);
            self.children.spawn(command, role, log, Goal::Success)?;
            self.settle(starter, 0)?;
        }
        Ok(())
    }

    /// Waits until at most `allowed` children are still on their way, and says how many are.
    fn settle(&mut self, starter: &mut Starter, allowed: usize) -> Result<usize> {
        starter.go_on(Duration::ZERO)?;
        loop {
            let pending = self.children.pending()?;
            if pending <= allowed {
                return Ok(pending);
            }
            starter.go_on(TICK)?;
        }
    }

    /// Returns when the lab is to go down. A process that ends meanwhile is noted, and no more:
    /// the rest of the fabric is meant to work on without it.
    pub(crate) fn watch(&mut self, starter: &mut Starter) {
        while starter.idle() {
            for failure in self.children.reap() {
                let path = self.directory.join("supervisor.log");
                let log = std::fs::File::options().create(true).append(true).open(path);
                let _ = log.and_then(|mut log| writeln!(log, "{failure}"));
            }
        }
    }

    fn write(&self, name: &str, text: &str) -> Result<()> {
        let file = self.directory.join(name);
        std::fs::write(&file, text).map_err(cannot(format!("write {}", file.display())))
    }
}

impl Drop for Fabric {
    fn drop(&mut self) {
        // Each step is worth taking whatever became of the one before.
        self.state.controller = None;
        let _ = self.state.save(&self.directory);
        self.children.stop();
        let _ = self.state.namespaces.evict();
        self.children.reap();
    }
}

fn ports(topology: &Topology, switch: SwitchId) -> Vec<Endpoint> {
    let fabric = topology.neighbours(switch).iter().map(|to| Endpoint { switch, port: to.port });
    let edge = topology.hosts().iter().map(|host| host.at).filter(|at| at.switch == switch);
    let mut ports: Vec<_> = fabric.chain(edge).collect();
    ports.sort_unstable();
    ports
}

/// An address that the topology gives is used only if it is on loopback. Any other is that of a
/// real switch, for which the lab stands in.
fn agent_address(switch: &ringway_topology::Switch) -> SocketAddr {
    let given = switch.address.as_ref().map(|text| text.replacen("localhost:", "127.0.0.1:", 1));
    let given = given.and_then(|text| text.parse::<SocketAddr>().ok());
    given.filter(|address| address.ip().is_loopback()).unwrap_or(ANY_PORT)
}

/// A child's socket is made here, so that its address is known at once, and is reached from
/// outside the child's namespace.
fn listen(wanted: SocketAddr, role: &str) -> Result<(TcpListener, SocketAddr)> {
    let bound = TcpListener::bind(wanted).and_then(|listener| {
        let address = listener.local_addr()?;
        Ok((listener, address))
    });
    bound.map_err(cannot(format!("listen on {wanted} for {role}")))
}

fn hand_over(listener: &TcpListener, command: &mut Command) {
    command.args(["--listen-fd", &listener.as_raw_fd().to_string()]);
    spawn::inherit(command, listener.as_raw_fd());
}

/// The lab's hosts, ahead of the names that the machine knows.
fn hosts_file(hosts: &[Host]) -> String {
    let mut text = String::new();
    for Host { name, ip, ip6 } in hosts {
        let _ = writeln!(text, "{ip} {name}\n{ip6} {name}");
    }
    text + &std::fs::read_to_string("/etc/hosts").unwrap_or_default()
}
