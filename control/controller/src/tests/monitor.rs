//! What watching costs, and what a watcher is told when it cannot keep up.

use std::sync::Arc;

use ringway_flow::Match;
use ringway_flow::fabric::{PacketIn, Reason};
use ringway_testkit::port;
use tokio::sync::mpsc;
use tokio_stream::StreamExt;

use crate::monitor::{Outcome, Stream, Witness, open};
use crate::status::{Filter, Kind};
use crate::{Options, Shared};

fn miss(shared: &Shared, switch: &str) -> Witness {
    let packet = PacketIn { in_port: port(1), reason: Reason::Miss, length: 0, payload: vec![] };
    Witness::of(shared, shared.topology.find_switch(switch).unwrap(), &packet, Match::default)
}

async fn next(events: &mut Stream) -> Option<Kind> {
    events.next().await?.unwrap().kind
}

#[tokio::test]
async fn a_slow_watcher_holds_nothing_up_and_is_told_what_it_skipped() {
    const FLOOD: u64 = 20_000;
    let (news, keeper) = mpsc::unbounded_channel();
    let shared = Arc::new(Shared::new(super::small(), &Options::default(), news));
    let filter = Filter { switches: vec!["s1".into()], no_drops: true, ..Filter::default() };
    let mut events = open(&shared, &filter).await.unwrap();
    for switch in (0..FLOOD).flat_map(|_| ["s1", "s2"]) {
        miss(&shared, switch).tell(Outcome::Installed, &[]);
    }

    let (mut shown, mut skipped) = (0, 0);
    while shown + skipped < FLOOD {
        match next(&mut events).await {
            Some(Kind::Miss(miss)) if miss.switch == "s1" => shown += 1,
            Some(Kind::Skipped(told)) => skipped += told.misses,
            other => panic!("{other:?}"),
        }
    }
    assert!(shown > 0 && skipped > 0 && shown + skipped == FLOOD, "{shown} and {skipped}");

    drop(miss(&shared, "s1"));
    let Some(Kind::Miss(last)) = next(&mut events).await else { panic!("no miss") };
    assert_eq!([last.waited, last.outcome], ["controller", "disconnected"]);
    drop(keeper);
    assert_eq!(next(&mut events).await, None);
}

#[tokio::test]
async fn only_the_switches_that_somebody_watches_for_drops_are_read() {
    let (news, _keeper) = mpsc::unbounded_channel();
    let shared = Arc::new(Shared::new(super::small(), &Options::default(), news));
    let _misses = open(&shared, &Filter { no_drops: true, ..Filter::default() }).await.unwrap();
    let filter = Filter { switches: vec!["s2".into()], ..Filter::default() };
    let told = next(&mut open(&shared, &filter).await.unwrap()).await;
    assert!(matches!(&told, Some(Kind::Unreachable(it)) if it.switch == "s2"), "{told:?}");
    let was_read = shared.topology.switch_ids().map(|id| shared.agents.latest(id).is_some());
    assert_eq!(Vec::from_iter(was_read), [false, true, false]);
}
