//! Writes a file's rules to a switch, whole or not at all, and blames a refusal on its line.

use anyhow::{Result, anyhow};
use ringway_flow::{Rule, RuleKey};
use ringway_p4runtime::{Atomicity, Bid, Client, Code, Error, Failure, Key, Role, Update, Writer};

use crate::output;

/// Rules or their keys, each with the line that it was read from.
pub(crate) struct RuleFile<T> {
    pub(crate) name: String,
    pub(crate) lines: Vec<(usize, T)>,
}

impl RuleFile<Rule> {
    pub(crate) async fn add(&self, client: &Client) -> Result<()> {
        let updates = self.lines.iter().map(|&(_, rule)| Update::Put(rule.into()));
        let written = writer(client).await?.write(updates, atomicity(client)).await;
        written.map_err(|error| self.blame(error))
    }

    pub(crate) async fn replace(&self, client: &Client) -> Result<()> {
        let rules = self.lines.iter().map(|&(_, rule)| rule);
        writer(client).await?.replace_policy(rules).await.map_err(|error| self.blame(error))
    }
}

impl RuleFile<RuleKey> {
    /// A rule that is not there is no error, but the first is pointed out: it is easy to forget
    /// that the priority must match too.
    pub(crate) async fn delete(&self, client: &Client) -> Result<()> {
        let writer = writer(client).await?;
        let keys = || self.lines.iter().map(|&(_, key)| Key::Rule(key));
        let Err(error) = writer.write(keys().map(Update::Delete), atomicity(client)).await else {
            return Ok(());
        };
        let Some(missing) = cause(&error).filter(|cause| cause.error.code == Code::NotFound) else {
            return Err(self.blame(error));
        };
        let written = writer.write(keys().map(Update::Discard), atomicity(client)).await;
        written.map_err(|error| self.blame(error))?;
        let place = self.place(missing);
        output::note(format_args!("{place}: no rule has exactly this table, priority and match"));
        Ok(())
    }
}

impl<T> RuleFile<T> {
    fn blame(&self, error: Error) -> anyhow::Error {
        match cause(&error) {
            Some(cause) => anyhow!("{}: {}; nothing was changed", self.place(cause), cause.error),
            None => anyhow::Error::new(error).context(self.name.clone()),
        }
    }

    fn place(&self, failure: &Failure) -> String {
        match self.lines.get(failure.index) {
            Some((line, _)) => format!("{}:{line}", self.name),
            None => self.name.clone(),
        }
    }
}

/// Commands that run at the same time take turns, and the controller has a role of its own.
async fn writer(client: &Client) -> Result<Writer> {
    Ok(client.acquire(Role::FLOWS, Bid::Wait).await?.0)
}

fn atomicity(client: &Client) -> Atomicity {
    match client.info().dataplane_atomic {
        true => Atomicity::DataplaneAtomic,
        false => Atomicity::RollbackOnError,
    }
}

/// The first update that failed on its own account.
fn cause(error: &Error) -> Option<&Failure> {
    error.failures().iter().find(|failure| failure.error.code != Code::Aborted)
}
