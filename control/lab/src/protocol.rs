//! What passes between a lab's starter and its supervisor: JSON, one message a line.
//!
//! The socket is also a lifeline. If it closes before [`Order::Keep`], the starter has given up or
//! died, and the supervisor takes the lab down.

use std::io::{BufRead, BufReader, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Options;
use crate::error::{Error, Result};
use crate::wait::{self, Signals};

/// How often a supervisor with nothing to do looks for processes that have ended.
const IDLE_TICK: Duration = Duration::from_millis(200);

/// From the starter, in this order.
#[derive(Serialize, Deserialize)]
pub(crate) enum Order {
    /// Make the network, and start its agents.
    Build { topology: String, options: Options },
    /// Start the controller, and run the hosts' commands.
    Control,
    /// Outlive the starter.
    Keep,
}

/// The supervisor's answer to each order. A failure is sent once everything has been undone.
pub(crate) type Answer = Result<(), String>;

/// From the supervisor.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Reply {
    Answer(Answer),
    /// So many agents forward, and the answer is yet to come.
    Started(usize),
}

/// The other end is closed, or talks nonsense.
pub(crate) struct Gone;

#[derive(Debug)]
pub(crate) struct Channel(BufReader<UnixStream>);

impl Channel {
    pub(crate) fn new(socket: UnixStream) -> Self {
        Self(BufReader::new(socket))
    }

    /// Sends a message. If the other end is gone, the next `receive` says so.
    pub(crate) fn send(&mut self, message: &impl Serialize) {
        if let Ok(line) = serde_json::to_string(message) {
            let _ = self.0.get_mut().write_all((line + "\n").as_bytes());
        }
    }

    /// The next message, if one comes before `timeout` or a signal.
    pub(crate) fn receive<T: DeserializeOwned>(
        &mut self,
        timeout: Duration,
    ) -> Result<Option<T>, Gone> {
        if self.0.buffer().is_empty() && !wait::readable(self.0.get_ref().as_fd(), timeout) {
            return Ok(None);
        }
        let mut line = String::new();
        self.0.read_line(&mut line).map_err(|_| Gone)?;
        serde_json::from_str(&line).map(Some).map_err(|_| Gone)
    }

    pub(crate) fn close(&self) {
        let _ = self.0.get_ref().shutdown(std::net::Shutdown::Both);
    }
}

/// The supervisor's end, with its other reason to stop: a signal.
pub(crate) struct Starter {
    /// Gone once the lab is to outlive its starter.
    channel: Option<Channel>,
    signals: Signals,
}

impl Starter {
    pub(crate) fn new(socket: UnixStream) -> Result<Self> {
        Ok(Self { channel: Some(Channel::new(socket)), signals: Signals::catch()? })
    }

    /// Waits up to `timeout` for an order. Fails if the lab is to go down.
    fn listen(&mut self, timeout: Duration) -> Result<Option<Order>> {
        let order = match &mut self.channel {
            Some(channel) => channel.receive(timeout),
            None => {
                wait::pause(timeout);
                Ok(None)
            }
        };
        match order {
            Ok(order) if !self.signals.arrived() => Ok(order),
            Ok(_) | Err(Gone) => Err(Error::Start("the lab was taken down as it started".into())),
        }
    }

    /// Pauses, and fails if the lab is to go down.
    pub(crate) fn go_on(&mut self, pause: Duration) -> Result<()> {
        self.listen(pause).map(drop)
    }

    pub(crate) fn next_order(&mut self) -> Result<Order> {
        loop {
            if let Some(order) = self.listen(IDLE_TICK)? {
                return Ok(order);
            }
        }
    }

    /// Idles for a moment once the lab is up, and says whether it is to stay so.
    pub(crate) fn idle(&mut self) -> bool {
        let order = self.listen(IDLE_TICK);
        if matches!(order, Ok(Some(Order::Keep))) {
            self.answer(Ok(()));
            self.channel = None;
        }
        order.is_ok()
    }

    pub(crate) fn answer(&mut self, answer: Answer) {
        self.reply(&Reply::Answer(answer));
    }

    pub(crate) fn report(&mut self, started: usize) {
        self.reply(&Reply::Started(started));
    }

    fn reply(&mut self, reply: &Reply) {
        if let Some(channel) = &mut self.channel {
            channel.send(reply);
        }
    }
}
