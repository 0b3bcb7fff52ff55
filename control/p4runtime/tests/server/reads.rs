//! Wildcard and filtered reads.

use ringway_p4runtime::Code;
use ringway_p4runtime::raw::v1::entity::Entity;
use ringway_p4runtime::raw::v1::table_entry::IdleTimeout;
use ringway_p4runtime::raw::v1::{self, CounterEntry, TableEntry};
use ringway_p4runtime::raw::{Connection, Primary};

use crate::memory::IDLE;
use crate::rig::*;

/// A switch with these entries, in the order that [`read`] gives.
async fn filled() -> (Primary, [TableEntry; 6]) {
    let pace = |port| TableEntry {
        action: action("pace", &[("kbps", 9)]),
        ..key("fabric_port", &[("port", exact(port))])
    };
    let arp = [("eth_type", optional(0x806))];
    let entries = [
        pace(1),
        TableEntry { controller_metadata: 5, ..rule(1, &arp) },
        TableEntry { action: action("controller", &[]), ..rule(2, &arp) },
        TableEntry { table_id: key("table1", &[]).table_id, ..rule(2, &arp) },
        TableEntry { metadata: vec![7], ..rule(3, &[]) },
        pace(2),
    ];
    let (primary, _) = Rig::new().await.primary().await;
    write(&primary, entries[..5].iter().cloned().map(insert)).await;
    (primary, entries)
}

fn counter(counter_id: u32, index: Option<i64>) -> v1::Entity {
    let index = index.map(|index| v1::Index { index });
    Entity::CounterEntry(CounterEntry { counter_id, index, data: None }).into()
}

#[tokio::test]
async fn each_field_of_a_query_filters() {
    let (primary, entries) = filled().await;
    let table0 = || key("table0", &[]);
    let arp = || key("table0", &[("eth_type", optional(0x806))]);
    let cases: [(TableEntry, &[usize]); 12] = [
        (TableEntry::default(), &[0, 1, 2, 3, 4]),
        (table0(), &[1, 2, 4]),
        (arp(), &[1, 2]),
        (TableEntry { priority: 2, ..arp() }, &[2]),
        (TableEntry { priority: 3, ..arp() }, &[]),
        (TableEntry { priority: 2, ..table0() }, &[2]),
        (TableEntry { action: action("drop", &[]), ..table0() }, &[1, 4]),
        (TableEntry { controller_metadata: 5, ..table0() }, &[1]),
        (TableEntry { metadata: vec![7], ..table0() }, &[4]),
        (entries[0].clone(), &[0]),
        (entries[5].clone(), &[]),
        (key("miss", &[]), &[]),
    ];
    for (query, expected) in cases {
        let expected: Vec<_> = expected.iter().map(|&index| entries[index].clone()).collect();
        assert_eq!(read(&primary, query.clone()).await, expected, "{query:?}");
    }
}

#[tokio::test]
async fn default_entries_are_read_apart() {
    let (primary, _) = filled().await;
    let all = TableEntry { is_default_action: true, ..Default::default() };
    assert_eq!(read(&primary, all).await.len(), P4INFO.tables.len());
    let drop = TableEntry { action: action("drop", &[]), is_const: true, ..default_of("table1") };
    assert_eq!(read(&primary, default_of("table1")).await, [drop]);
}

#[tokio::test]
async fn counters_and_idle_times_come_when_asked_for() {
    let (primary, entries) = filled().await;
    let id = TableEntry { action: None, ..entries[2].clone() };
    write(&primary, [modify(direct_counter(id.clone(), usage(2, 128)))]).await;

    let asking = |counter_data, elapsed_ns| TableEntry {
        counter_data,
        time_since_last_hit: Some(IdleTimeout { elapsed_ns }),
        ..entries[2].clone()
    };
    let expected = asking(usage(2, 128), IDLE.as_nanos() as i64);
    assert_eq!(read(&primary, asking(usage(0, 0), 0)).await, [expected]);

    let read = async |entry| primary.connection().read(vec![direct_counter(entry, None)]).await;
    assert_eq!(read(id.clone()).await.unwrap(), [direct_counter(id, usage(2, 128))]);
    assert_eq!(read(key("table0", &[])).await.unwrap().len(), 3);
    assert_eq!(read(TableEntry::default()).await.unwrap().len(), 4);
}

#[tokio::test]
async fn an_indirect_counter_is_read_by_its_id() {
    let (primary, _) = filled().await;
    let counter_id = P4INFO.counters[0].preamble.as_ref().unwrap().id;
    let looped =
        CounterEntry { counter_id, index: Some(v1::Index { index: 0 }), data: usage(7, 0) };
    for index in [None, Some(0)] {
        let found = primary.connection().read(vec![counter(counter_id, index)]).await.unwrap();
        assert_eq!(found, [Entity::CounterEntry(looped).into()]);
    }
}

#[tokio::test]
async fn each_bad_query_gets_its_own_code() {
    let (primary, _) = filled().await;
    let looped = P4INFO.counters[0].preamble.as_ref().unwrap().id;
    let register = |register_id| Entity::RegisterEntry(v1::RegisterEntry { register_id }).into();
    let cases = [
        (key("table0", &[]).into(), Code::Ok),
        (v1::Entity::default(), Code::InvalidArgument),
        (TableEntry { table_id: 1, ..Default::default() }.into(), Code::InvalidArgument),
        (TableEntry { priority: 1, ..Default::default() }.into(), Code::InvalidArgument),
        (key("table0", &[("eth_src", ternary(3, 1))]).into(), Code::InvalidArgument),
        (direct_counter(rule(9, &[("in_port", optional(1))]), None), Code::NotFound),
        (direct_counter(key("loop_hop", &[]), None), Code::InvalidArgument),
        (counter(looped, Some(1)), Code::OutOfRange),
        (counter(looped, Some(-1)), Code::InvalidArgument),
        (counter(1, None), Code::InvalidArgument),
        (register(0), Code::Ok),
        (register(1), Code::Unimplemented),
    ];
    let (queries, codes): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    let expected: Vec<_> = codes.into_iter().enumerate().filter(|it| it.1 != Code::Ok).collect();
    assert_eq!(failures(primary.connection().read(queries).await), expected);
}

#[tokio::test]
async fn another_device_is_not_found() {
    let connection = Connection::open(&Rig::new().await.address, 2).await.unwrap();
    assert_eq!(refusal(connection.read(Vec::new()).await), Code::NotFound);
    assert_eq!(refusal(connection.pipeline().await), Code::NotFound);
}

#[tokio::test]
async fn the_longest_entries_fit_the_messages_that_clients_allow() {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    let long = |priority| insert(TableEntry { metadata: vec![1; 4096], ..rule(priority, &[]) });
    write(&primary, (1..=1500).map(long)).await;
    let entities = vec![TableEntry::default().into()];
    let request = v1::ReadRequest { device_id: 1, entities, role: String::new() };
    let mut responses = rig.stub(8192).await.read(request).await.unwrap().into_inner();
    let mut count = 0;
    while let Some(response) = responses.message().await.unwrap() {
        count += response.entities.len();
    }
    assert_eq!(count, 1500);
}
