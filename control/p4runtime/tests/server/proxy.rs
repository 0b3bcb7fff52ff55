//! The default entry of the table `proxy`.

use std::time::Duration;

use ringway_flow::fabric::{Entrance, MissPolicy, Proxy};
use ringway_p4runtime::Atomicity::{ContinueOnError, DataplaneAtomic, RollbackOnError};
use ringway_p4runtime::raw::v1::set_forwarding_pipeline_config_request::Action;
use ringway_p4runtime::raw::v1::{ForwardingPipelineConfig, TableEntry};
use ringway_p4runtime::{Code, Device};
use ringway_testkit::port;

use crate::rig::*;

fn entry(name: &str, args: &[(&str, u128)]) -> TableEntry {
    TableEntry { action: action(name, args), ..default_of("proxy") }
}

fn keep(hold_ms: u128) -> TableEntry {
    entry("keep", &[("hold_ms", hold_ms)])
}

#[tokio::test]
async fn it_reads_back_and_is_no_entry_of_a_wildcard_read() {
    let rig = Rig::new().await;
    let ((primary, _), (writer, _)) = (rig.primary().await, rig.controller().await);
    let far = entry("keep_at_neighbour", &[("hold_ms", 30_000), ("port", 2)]);
    for (proxy, entry) in [
        (Some(Proxy::new(Duration::from_millis(7), None)), keep(7)),
        (Some(Proxy::new(Entrance::MAX_HOLD, Some(port(2)))), far),
        (None, entry("NoAction", &[])),
    ] {
        writer.set_proxy(proxy).await.unwrap();
        assert_eq!(rig.client.proxy().await.unwrap(), proxy);
        assert_eq!(read(&primary, default_of("proxy")).await, [entry]);
        assert_eq!(read(&primary, TableEntry::default()).await, []);
        assert_eq!(rig.client.fabric().await.unwrap().miss, MissPolicy::Drop);
    }
}

#[tokio::test]
async fn a_reset_and_a_new_pipeline_turn_it_off() {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    write(&primary, [modify(keep(1)), modify(default_of("proxy"))]).await;
    assert_eq!(rig.device.proxy(), None);
    write(&primary, [modify(keep(1))]).await;
    let config = ForwardingPipelineConfig { p4info: Some(P4INFO.clone()), ..Default::default() };
    for (action, stays) in [(Action::ReconcileAndCommit, true), (Action::VerifyAndCommit, false)] {
        primary.set_pipeline(action, Some(config.clone())).await.unwrap();
        assert_eq!(rig.device.proxy().is_some(), stays);
    }
}

#[tokio::test]
async fn a_batch_that_is_undone_takes_it_back() {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    write(&primary, [modify(keep(1))]).await;
    let hold_ms = || rig.device.proxy().unwrap().hold.as_millis();
    for (atomicity, after) in [(RollbackOnError, 1), (DataplaneAtomic, 1), (ContinueOnError, 3)] {
        let batch = [modify(keep(2)), delete(rule(1, &[])), modify(keep(3))];
        assert!(failures(primary.write(batch, atomicity).await).contains(&(1, Code::NotFound)));
        assert_eq!(hold_ms(), after);
    }
    let refused = entry("keep_at_neighbour", &[("port", 9)]);
    let result = primary.write([insert(rule(1, &[])), modify(refused)], RollbackOnError).await;
    assert_eq!(failures(result), [(0, Code::Aborted), (1, Code::InvalidArgument)]);
    assert_eq!((rig.device.len(), hold_ms()), (0, 3));
}

#[tokio::test]
async fn what_makes_no_sense_is_refused() {
    let (primary, _) = Rig::new().await.primary().await;
    let updates = [
        modify(keep(30_001)),
        modify(entry("keep_at_neighbour", &[("port", 0)])),
        modify(entry("report", &[])),
        modify(TableEntry { is_default_action: false, ..keep(1) }),
        modify(TableEntry { action: keep(1).action, ..default_of("miss") }),
        insert(keep(1)),
        delete(keep(1)),
    ];
    let expected: Vec<_> = (0..updates.len()).map(|index| (index, Code::InvalidArgument)).collect();
    assert_eq!(failures(primary.write(updates, ContinueOnError).await), expected);
}
