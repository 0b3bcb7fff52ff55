//! An agent as the probe's switch, over P4Runtime and in real time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::Result;
use ringway_flow::Rule;
use ringway_p4runtime::{
    Atomicity, Bid, Client, Code, DeviceInfo, Event, Events, Key, Role, RuleFilter, Update, Writer,
};
use ringway_probe::{Error, Switch, Write};
use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};

use crate::switch::WhichSwitch;
use crate::{process, progress};

/// A frame that is not back by then is lost.
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Remote {
    client: Client,
    writer: Writer,
    events: Events,
    interrupted: Arc<AtomicBool>,
    runtime: Runtime,
}

impl Remote {
    /// Probes of one switch take turns, since they share a role. From then on, a signal only asks
    /// the probe to end.
    pub(super) fn connect(switch: &WhichSwitch) -> Result<Self> {
        let (runtime, interrupted) = (process::runtime()?, Arc::new(AtomicBool::new(false)));
        let (client, (writer, events)) = runtime.block_on(async {
            let client = switch.connect().await?;
            let role = client.acquire(Role::named("ringway-probe"), Bid::Wait).await?;
            for number in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT] {
                let (mut signals, flag) =
                    (signal(SignalKind::from_raw(number))?, interrupted.clone());
                tokio::spawn(async move { flag.store(signals.recv().await.is_some(), Relaxed) });
            }
            anyhow::Ok((client, role))
        })?;
        Ok(Self { client, writer, events, interrupted, runtime })
    }

    pub(super) fn info(&self) -> &DeviceInfo {
        self.client.info()
    }

    fn go_on(&self) -> Result<(), Error> {
        if self.interrupted.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Submits frames, and times the wait until each has had an event that `answers`.
    fn exchange(
        &mut self,
        frames: &[Vec<u8>],
        answers: impl Fn(Event) -> Result<bool, Error>,
    ) -> Result<Duration, Error> {
        self.go_on()?;
        let Self { writer, events, runtime, .. } = self;
        let exchange = async {
            let started = Instant::now();
            for frame in frames {
                writer.submit(frame.clone()).await.map_err(failed)?;
            }
            for _ in frames {
                while !answers(events.next().await.map_err(failed)?)? {}
            }
            Ok(started.elapsed())
        };
        let lost = || format!("a packet did not come back in {} s", PATIENCE.as_secs());
        let timed = runtime.block_on(async { tokio::time::timeout(PATIENCE, exchange).await });
        timed.map_err(|_| Error::Silent(lost()))?
    }
}

impl Switch for Remote {
    fn write(&mut self, writes: &[Write]) -> Result<Duration, Error> {
        if writes.iter().any(|write| !matches!(write, Write::Delete(_))) {
            self.go_on()?;
        }
        let update = |write: &Write| match *write {
            Write::Add(rule) => Update::Insert(rule.into()),
            Write::Modify(rule) => Update::Modify(rule.into()),
            Write::Delete(key) => Update::Delete(Key::Rule(key)),
        };
        let (Self { writer, events, runtime, .. }, started) = (self, Instant::now());
        let written = runtime.block_on(async {
            tokio::select! {
                written = writer.write(writes.iter().map(update), Atomicity::RollbackOnError) => written,
                lost = discard(events) => Err(lost),
            }
        });
        match written {
            Ok(()) => Ok(started.elapsed()),
            Err(it) if it.failures().iter().any(|it| it.error.code == Code::ResourceExhausted) => {
                Err(Error::Full)
            }
            Err(error) => Err(failed(error)),
        }
    }

    fn send(&mut self, frames: &[Vec<u8>]) -> Result<Duration, Error> {
        self.exchange(frames, |event| match event {
            Event::Packet(packet) => Ok(frames.contains(&packet.payload)),
            Event::Unsent(why) => Err(Error::Silent(format!("the switch takes no packet: {why}"))),
            _ => Ok(false),
        })
    }

    /// An agent refuses an empty frame where it would hand a whole one to its target.
    fn echo(&mut self) -> Result<Duration, Error> {
        self.exchange(&[Vec::new()], |event| Ok(matches!(event, Event::Unsent(_))))
    }

    fn rules(&mut self) -> Result<Vec<Rule>, Error> {
        let states =
            self.runtime.block_on(self.client.rules(&RuleFilter::default().without_usage()));
        Ok(states.map_err(failed)?.into_iter().map(|state| state.entry.rule).collect())
    }

    fn progress(&mut self, stage: &str) {
        progress::show(stage);
    }
}

/// The events of a switch in use would otherwise pile up in front of the probe's own.
async fn discard(events: &mut Events) -> ringway_p4runtime::Error {
    loop {
        if let Err(lost) = events.next().await {
            return lost;
        }
    }
}

fn failed(error: ringway_p4runtime::Error) -> Error {
    Error::Failed(error.into())
}
