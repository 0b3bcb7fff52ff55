//! Calls to whichever member of a cluster answers.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Status};

use super::wire::kv_client::KvClient;
use super::wire::{Condition, Operation, Pair, Span, Transaction};
use crate::Error;

/// How long a member has for a small call: short enough to ask all of three within one lease.
pub(super) const PROMPT: Duration = Duration::from_millis(750);
/// And for one that carries records.
pub(super) const PATIENT: Duration = Duration::from_secs(5);

/// The way to one fabric's keys in an etcd cluster. Clones share their connections.
#[derive(Clone)]
pub struct Cluster {
    members: Arc<[(String, Channel)]>,
    /// The member that is asked first.
    favourite: Arc<AtomicUsize>,
    prefix: Arc<str>,
}

impl Cluster {
    /// Connects, when first used, to members at `HOST:PORT`, `http://…` or `https://…`. All but
    /// `http://` use the process's certificate if it has one. This needs a Tokio runtime.
    pub fn new(endpoints: &[String], prefix: &str) -> Result<Self, Error> {
        let member = |text: &String| {
            let endpoint = endpoint(text)?.connect_timeout(PROMPT);
            let endpoint = endpoint.http2_keep_alive_interval(2 * PATIENT);
            Ok((text.clone(), endpoint.connect_lazy()))
        };
        let members = endpoints.iter().map(member).collect::<Result<_, Error>>()?;
        Ok(Self { members, favourite: Arc::default(), prefix: prefix.trim_end_matches('/').into() })
    }

    pub(super) fn key(&self, name: &str) -> String {
        format!("{}/{name}", self.prefix)
    }

    pub(super) async fn get(&self, name: &str) -> Result<Option<Pair>, Error> {
        Ok(self.range(Span { key: self.key(name), end: String::new() }, PROMPT).await?.pop())
    }

    pub(super) async fn range(&self, span: Span, patience: Duration) -> Result<Vec<Pair>, Error> {
        let range = |channel| {
            let mut stub = KvClient::new(channel).max_decoding_message_size(usize::MAX);
            let span = span.clone();
            async move { Ok(stub.range(span).await?.into_inner().pairs) }
        };
        self.call(patience, range).await
    }

    /// Says whether the conditions held. It may be carried out more than once.
    pub(super) async fn transact(
        &self,
        conditions: Vec<Condition>,
        operations: Vec<Operation>,
        patience: Duration,
    ) -> Result<bool, Error> {
        let transaction = Transaction { conditions, operations };
        let send = |channel| {
            let transaction = transaction.clone();
            async move { Ok(KvClient::new(channel).txn(transaction).await?.into_inner().succeeded) }
        };
        self.call(patience, send).await
    }

    /// Asks each member in turn, until one answers.
    pub(super) async fn call<T, F: Future<Output = Result<T, Status>>>(
        &self,
        patience: Duration,
        ask: impl Fn(Channel) -> F,
    ) -> Result<T, Error> {
        let (first, mut causes) = (self.favourite.load(Relaxed), Vec::new());
        for place in (first..first + self.members.len()).map(|it| it % self.members.len()) {
            let (name, channel) = &self.members[place];
            let cause = match tokio::time::timeout(patience, ask(channel.clone())).await {
                Ok(Ok(answer)) => {
                    self.favourite.store(place, Relaxed);
                    return Ok(answer);
                }
                Ok(Err(status)) => match std::error::Error::source(&status) {
                    Some(source) => ringway_transport::explain(source),
                    None if is_passing(&status) => status.message().into(),
                    None => return Err(Error::Refused(format!("{name} says {}", words(&status)))),
                },
                Err(_) => "it is silent".into(),
            };
            causes.push(format!("{name}: {cause}"));
        }
        causes.sort();
        Err(Error::Silent(causes.join("; ")))
    }
}

fn is_passing(status: &Status) -> bool {
    use Code::{Cancelled, DeadlineExceeded, Internal, NotFound, Unavailable, Unknown};
    // What is not found is a lease, which ran out before it could be used.
    matches!(
        status.code(),
        Cancelled | DeadlineExceeded | Internal | NotFound | Unavailable | Unknown
    ) || status.message().ends_with("too many requests")
}

fn words(status: &Status) -> &str {
    if status.message().is_empty() { status.code().description() } else { status.message() }
}

fn endpoint(text: &str) -> Result<Endpoint, Error> {
    let refuse = |cause| Error::Endpoint(text.into(), cause);
    let whole = text.trim().trim_end_matches('/');
    let (scheme, address) = whole.split_once("://").unwrap_or(("", whole));
    let endpoint = match scheme {
        "http" => ringway_transport::endpoint_in_the_clear(address),
        "https" | "" => ringway_transport::endpoint(address),
        _ => None,
    };
    let endpoint =
        endpoint.ok_or(refuse("is not HOST:PORT, with or without http:// or https://"))?;
    if scheme == "https" && endpoint.uri().scheme_str() != Some(scheme) {
        return Err(refuse("needs a certificate; give --tls"));
    }
    Ok(endpoint)
}
