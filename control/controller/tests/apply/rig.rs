//! A controller over the mocks, and a client of it.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use ringway_controller::policy::{ApplyRequest, Client, ClientError, Events, Goal, News, Table};
use ringway_controller::{Controller, Options};
use ringway_flow::{Rule, TableId};
use ringway_p4runtime::Code;
use ringway_rounds::{Objective, Request, Summary};
use ringway_testkit::marked;
use tokio::net::TcpListener;

use crate::switches::{Agent, World};

/// A request with some fields changed.
macro_rules! with {
    ($request:expr, $($field:ident: $value:expr),+) => {{
        let mut request = $request;
        $(request.$field = $value;)+
        request
    }};
}
pub(crate) use with;

/// The drain that the tests ask for, in which a packet crosses both links.
const DRAIN: Duration = Duration::from_millis(12);

pub(crate) struct Rig {
    pub(crate) world: Arc<Mutex<World>>,
    pub(crate) agents: Vec<Agent>,
    pub(crate) client: Client,
    _controller: Controller,
}

/// A request for these rules, in three rounds.
pub(crate) fn request_for(policy: &[Vec<Rule>]) -> ApplyRequest {
    let table = |(number, rules): (usize, &Vec<Rule>)| Table {
        switch: format!("s{number}"),
        flows: rules.iter().map(|rule| format!("{rule}\n")).collect(),
    };
    let mut request = ApplyRequest::default();
    request.tables = (1..).zip(policy).map(table).collect();
    request.planning = planning(Objective::LeastOverhead(3.try_into().unwrap()));
    with!(request, drain_ms: Some(DRAIN.as_millis() as u32), patience_ms: Some(60_000))
}

pub(crate) fn request(which: usize) -> ApplyRequest {
    request_for(&marked::policy(which))
}

pub(crate) fn settling(goal: Goal) -> ApplyRequest {
    with!(request_for(&[]), goal: goal.into())
}

pub(crate) fn planning(objective: Objective) -> String {
    let mut request = Request::default();
    (request.objective, request.time_limit) = (objective, Duration::ZERO);
    serde_json::to_string(&request).unwrap()
}

/// All the news up to the first for which `is_last` holds.
pub(crate) async fn follow(
    events: &mut Events,
    is_last: impl Fn(&News) -> bool,
) -> Result<Vec<News>, ClientError> {
    let mut all = Vec::new();
    while !all.last().is_some_and(&is_last) {
        all.push(events.next().await?);
    }
    Ok(all)
}

pub(crate) async fn to_the_end(mut events: Events) -> Result<Vec<News>, ClientError> {
    follow(&mut events, |news| matches!(news, News::Done(_))).await
}

pub(crate) fn summary(news: &[News]) -> Summary {
    let summary = |news: &News| match news {
        News::Planned(planned) => serde_json::from_str(&planned.summary).ok(),
        _ => None,
    };
    news.iter().find_map(summary).unwrap()
}

#[track_caller]
pub(crate) fn assert_fails(result: Result<Vec<News>, ClientError>, expected: Code, words: &[&str]) {
    let Err(ClientError::Refused { code, message }) = result else { panic!("{result:?}") };
    assert!(code == expected && words.iter().all(|it| message.contains(it)), "{code}: {message}");
}

impl Rig {
    /// Switches of this capacity, which hold policy 0.
    pub(crate) async fn start(capacity: usize) -> Self {
        let (mut topology, world) = (marked::topology(), Arc::default());
        let agents: Vec<_> = (0..4).map(|index| Agent::new(index, capacity, &world)).collect();
        for (switch, agent) in topology.switches_mut().iter_mut().zip(&agents) {
            switch.address = Some(agent.address().to_string());
        }
        let mut controller = Controller::start(topology, &Options::default()).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        controller.serve(listener);
        controller.ready().await.unwrap();
        let client = Client::connect(&address).await.unwrap();
        let rig = Self { world, agents, client, _controller: controller };
        rig.load(&marked::policy(0));
        rig
    }

    /// Starts the history anew, with these rules.
    pub(crate) fn load(&self, policy: &[Vec<Rule>]) {
        let mut world = self.world.lock();
        *world = World::default();
        for (table, rules) in world.tables.iter_mut().zip(policy) {
            table.extend(rules.iter().map(|&rule| (rule.key, rule)));
        }
        world.record();
    }

    pub(crate) async fn begin(&self, request: ApplyRequest) -> Events {
        self.client.clone().apply(request).await.unwrap()
    }

    pub(crate) async fn apply(&self, request: ApplyRequest) -> Result<Vec<News>, ClientError> {
        to_the_end(self.begin(request).await).await
    }

    pub(crate) fn holds(&self, policy: &[Vec<Rule>]) -> bool {
        self.world.lock().tables.iter().zip(policy).all(|(table, rules)| {
            let held = table.keys().filter(|key| key.table != TableId::REACTIVE);
            held.count() == rules.len() && rules.iter().all(|it| table.get(&it.key) == Some(it))
        })
    }

    pub(crate) fn assert_consistent(&self) {
        self.world.lock().assert_consistent(DRAIN / 2 - Duration::from_micros(1));
    }

    /// Checks that the switches hold this policy, and that no packet was lost or mixed on the way.
    #[track_caller]
    pub(crate) fn assert_reached(&self, which: usize) {
        assert!(self.holds(&marked::policy(which)), "the switches do not hold policy {which}");
        self.assert_consistent();
    }
}
