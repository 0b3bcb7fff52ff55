//! Guarantees are made at the agents. The controller notes them, for a switch that loses its own.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::time::Duration;

use ringway_agent::qos::{self, Request, Saved};
use ringway_p4runtime::{Client, Error, ErrorKind, FabricState};

use super::Memory;

pub(super) const RECORD: &str = "guarantees";

/// How often a switch is asked for them.
const POLL: Duration = Duration::from_secs(2);

/// By the switch's name.
pub(super) type Guarantees = BTreeMap<String, Vec<Saved>>;

/// One connection's watch on a switch's guarantees.
pub(crate) struct Watch<'a> {
    memory: &'a Memory,
    name: &'a str,
    client: &'a Client,
    qos: Option<qos::Client>,
}

impl<'a> Watch<'a> {
    /// Gives a switch that has lost everything its guarantees back. This must come before its setup,
    /// which is how a switch that lost them is told from one whose user has ended them.
    pub(crate) async fn begin(
        memory: &'a Memory,
        (name, address): (&'a str, &str),
        client: &'a Client,
    ) -> Result<Self, Error> {
        if memory.store.is_none() {
            return Ok(Self { memory, name, client, qos: None });
        }
        let mut qos = qos::Client::connect(address).await?;
        let known = memory.guarantees.lock().get(name).cloned().unwrap_or_default();
        if !known.is_empty() && is_blank(client).await? {
            for guarantee in known {
                give(&mut qos, name, guarantee.into()).await?;
            }
        }
        Ok(Self { memory, name, client, qos: Some(qos) })
    }

    pub(crate) async fn run(self) -> Infallible {
        let Some(mut qos) = self.qos else { return std::future::pending().await };
        loop {
            // The session finds out by itself if the switch has gone.
            if let Ok(listing) = qos.list().await {
                let made = listing.tables.into_iter().filter_map(|table| table.guarantee);
                let made: Vec<_> = made.map(Saved::from).collect();
                let known = self.memory.guarantees.lock().get(self.name).cloned();
                // The answer may have come from a new agent, which is yet to be given them.
                if made != known.unwrap_or_default()
                    && is_blank(self.client).await.is_ok_and(|it| !it)
                {
                    self.memory.guarantees.lock().insert(self.name.into(), made);
                }
            }
            tokio::time::sleep(POLL).await;
        }
    }
}

async fn is_blank(client: &Client) -> Result<bool, Error> {
    Ok(client.fabric().await? == FabricState::default())
}

/// A switch that refuses is still served, so only the loss of the connection is an error.
async fn give(qos: &mut qos::Client, name: &str, mut request: Request) -> Result<(), Error> {
    use ringway_p4runtime::Code::{AlreadyExists, Unavailable, Unknown};
    loop {
        let Err(error) = qos.create(request.clone()).await else { return Ok(()) };
        match &error.kind {
            ErrorKind::Refused(it) if it.code == AlreadyExists => return Ok(()),
            ErrorKind::Refused(it) if matches!(it.code, Unavailable | Unknown) => {
                return Err(error);
            }
            // The burst may have been the last agent's own choice.
            _ if request.burst.take().is_some() => {}
            _ => {
                tracing::warn!(switch = name, "{name} cannot have its guarantee back: {error}");
                return Ok(());
            }
        }
    }
}
