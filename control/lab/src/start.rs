//! Starting a lab: the caller's side.

use std::ops::Deref;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, Stdio};

use ringway_topology::Topology;

use crate::directory::{self, directory};
use crate::error::{Error, Result, cannot};
use crate::protocol::{Channel, Gone, Order, Reply};
use crate::state::{State, Switch};
use crate::wait::{Signals, TICK};
use crate::{Lab, Name, Options, network, spawn};

/// Starts a lab, and returns once its fabric forwards. If that fails, nothing of it is left.
pub fn up(topology: &Topology, options: &Options) -> Result<Running> {
    start(topology, options)?.finish()
}

/// Does the first half of [`up`]: the network and the agents, without the controller.
pub fn start(topology: &Topology, options: &Options) -> Result<Starting> {
    start_watched(topology, options, drop)
}

/// Like [`start`], but tells `started` from time to time how many switches are up.
pub fn start_watched(
    topology: &Topology,
    options: &Options,
    started: impl FnMut(usize),
) -> Result<Starting> {
    network::check_size(topology)?;
    network::is_built(topology, options)?;
    let mut supervisor = Supervisor::spawn(options)?;
    let build = Order::Build { topology: topology.to_json(), options: options.clone() };
    supervisor.order(&build, started)?;
    let state = State::load(&directory(&options.name))?.ok_or(Error::Interrupted)?;
    Ok(Starting { supervisor, switches: state.switches })
}

/// A lab whose agents take rules while no controller answers yet. Dropping it takes it down.
#[derive(Debug)]
pub struct Starting {
    supervisor: Supervisor,
    switches: Vec<Switch>,
}

impl Starting {
    /// The switches, in the topology's order.
    pub fn switches(&self) -> &[Switch] {
        &self.switches
    }

    /// Starts the controller, and returns once the fabric forwards.
    pub fn finish(self) -> Result<Running> {
        let Self { mut supervisor, .. } = self;
        supervisor.order(&Order::Control, drop)?;
        supervisor.signals = None;
        Ok(Running { lab: crate::open(&supervisor.name)?, supervisor })
    }
}

/// A [`Lab`] that goes down when this is dropped or this process ends, however that happens.
#[derive(Debug)]
pub struct Running {
    supervisor: Supervisor,
    lab: Lab,
}

impl Running {
    /// Leaves the lab up until [`down`](crate::down) is called.
    pub fn keep(self) -> Result<Lab> {
        let Self { mut supervisor, lab } = self;
        supervisor.order(&Order::Keep, drop)?;
        if let Some(mut process) = supervisor.process.take() {
            // It would stay a zombie, if this process outlived it.
            std::thread::spawn(move || process.wait());
        }
        Ok(lab)
    }
}

impl Deref for Running {
    type Target = Lab;

    fn deref(&self) -> &Lab {
        &self.lab
    }
}

#[derive(Debug)]
struct Supervisor {
    name: Name,
    process: Option<Child>,
    channel: Channel,
    signals: Option<Signals>,
}

impl Supervisor {
    fn spawn(options: &Options) -> Result<Self> {
        let signals = options.catch_signals.then(Signals::catch).transpose()?;
        let action = format!("start {} as the lab's supervisor", options.program.display());
        let (ours, theirs) = UnixStream::pair().map_err(cannot(&action))?;
        let mut command = Command::new(&options.program);
        command.args(["lab", "supervise"]).arg(directory(&options.name));
        command.stdin(OwnedFd::from(theirs)).stdout(Stdio::null()).stderr(Stdio::null());
        spawn::detach(&mut command);
        let process = Some(command.spawn().map_err(cannot(&action))?);
        Ok(Self { name: options.name.clone(), process, channel: Channel::new(ours), signals })
    }

    /// Gives an order, and waits until it has been carried out.
    fn order(&mut self, order: &Order, mut started: impl FnMut(usize)) -> Result<()> {
        self.channel.send(order);
        loop {
            let answer = self.channel.receive(TICK);
            if self.signals.as_ref().is_some_and(Signals::arrived) {
                return Err(Error::Interrupted);
            }
            match answer {
                Ok(None) => {}
                Ok(Some(Reply::Started(count))) => started(count),
                Ok(Some(Reply::Answer(answer))) => return answer.map_err(Error::Start),
                Err(Gone) => return Err(Error::Start("the lab's supervisor ended early".into())),
            }
        }
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        self.channel.close();
        let Some(mut process) = self.process.take() else { return };
        if process.wait().is_ok_and(|status| !status.success()) {
            // It may have been killed before it could clear up.
            let _ = directory::remove_stale(&directory(&self.name));
        }
    }
}
