//! A controller that waits to be elected, and how a client gets from any controller to the leader.

use std::collections::BTreeSet;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use ringway_store::{Cluster, Standing, Store};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};
use tonic::service::Routes;
use tonic::{Code, Request, Response, Status};

use self::generated::standby_client::StandbyClient;
use self::generated::standby_server::{Standby, StandbyServer};
use self::generated::{Question, Referral};
use crate::Error;

#[allow(missing_docs, unreachable_pub, clippy::all, reason = "generated from proto/")]
mod generated {
    tonic::include_proto!("ringway.standby.v1");
}

/// How long a client waits for an election, and for one controller's answer.
const ELECTION: Duration = Duration::from_secs(15);
const ANSWER: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(50);

/// Waits to be elected under `address`, and meanwhile refers those who call `listener` to the
/// leader. `behind` is told of each other leader.
pub async fn campaign(
    cluster: &Cluster,
    address: &str,
    listener: TcpListener,
    mut behind: impl FnMut(&str),
) -> Result<Store, Error> {
    let trouble = |trouble: &str| Referral { trouble: trouble.into(), ..Referral::default() };
    let (known, referral) = watch::channel(trouble("it has only just started"));
    let serve = async {
        let routes = Routes::new(StandbyServer::new(Service(referral)));
        if let Err(error) =
            ringway_transport::serve(ringway_transport::server(), routes, listener).await
        {
            tracing::warn!("the standby takes no more requests: {error}");
        }
        std::future::pending().await
    };
    let hear = |standing: &Standing| {
        known.send_replace(match standing {
            Standing::Behind(leader) => {
                behind(leader);
                Referral { leader: leader.clone(), ..Referral::default() }
            }
            Standing::Unknown(cause) => {
                tracing::warn!("standing by: {cause}");
                trouble(cause)
            }
        });
    };
    tokio::select! {
        won = cluster.campaign(address, hear) => Ok(won?),
        never = serve => never,
    }
}

struct Service(watch::Receiver<Referral>);

#[tonic::async_trait]
impl Standby for Service {
    async fn refer(&self, _: Request<Question>) -> Result<Response<Referral>, Status> {
        Ok(Response::new(self.0.borrow().clone()))
    }
}

enum Answer {
    InCharge,
    Refers(Referral),
    None,
}

/// The controller in charge: one of `addresses`, or the one that they refer to. It waits out an
/// election. A lone address that does not answer is returned, for its client to say what is wrong.
pub async fn find_leader(addresses: &[String]) -> Result<String, Error> {
    let (deadline, mut known) =
        (Instant::now() + ELECTION, BTreeSet::from_iter(addresses.to_vec()));
    let (mut unheard, mut trouble) = (known.clone(), None);
    // Each is asked at its own pace, so that a leader that hangs does not hide its successor.
    let asking = |address: String, pause: Duration| async move {
        if !pause.is_zero() {
            sleep(pause).await;
        }
        (ask(&address).await, address)
    };
    let mut answers: FuturesUnordered<_> =
        known.iter().map(|it| asking(it.clone(), Duration::ZERO)).collect();
    while let Some((answer, address)) = answers.next().await {
        match answer {
            Answer::InCharge => return Ok(address),
            Answer::Refers(Referral { leader, trouble: cause }) if leader.is_empty() => {
                trouble = Some(format!("{address} stands by, and says: {cause}"));
            }
            Answer::Refers(Referral { leader, .. }) => {
                trouble = Some(format!("{address} refers to {leader}, which does not answer"));
                answers
                    .extend(known.insert(leader.clone()).then(|| asking(leader, Duration::ZERO)));
            }
            Answer::None => unheard.retain(|it| *it != address),
        }
        if Instant::now() >= deadline || (trouble.is_none() && unheard.is_empty()) {
            break;
        }
        answers.push(asking(address, POLL));
    }
    match (trouble, addresses) {
        (Some(cause), _) => Err(Error::NoLeader(cause)),
        (None, [address]) => Ok(address.clone()),
        (None, _) => Err(Error::Unreachable(addresses.join(" or "))),
    }
}

/// The controller in charge, as etcd has it. It waits out an election.
pub async fn leader_in(cluster: &Cluster) -> Result<String, Error> {
    let deadline = Instant::now() + ELECTION;
    loop {
        let trouble = match cluster.leader().await {
            Ok(Some(leader)) => match ask(&leader).await {
                Answer::InCharge => return Ok(leader),
                _ => format!("etcd names {leader}, which does not answer"),
            },
            Ok(None) => "etcd names none; check that one is running, and --etcd-prefix".into(),
            Err(error) => error.to_string(),
        };
        if Instant::now() >= deadline {
            return Err(Error::NoLeader(trouble));
        }
        sleep(POLL).await;
    }
}

async fn ask(address: &str) -> Answer {
    let Some(endpoint) = ringway_transport::endpoint(address) else { return Answer::None };
    let mut stub = StandbyClient::new(endpoint.connect_lazy());
    match timeout(ANSWER, stub.refer(Question {})).await {
        Ok(Ok(referral)) => Answer::Refers(referral.into_inner()),
        Ok(Err(status)) if status.code() == Code::Unimplemented => Answer::InCharge,
        _ => Answer::None,
    }
}
