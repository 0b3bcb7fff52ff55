//! Rules that match the fabric's tags, and rules that stamp.

use ringway_flow::{Fate, Field, TableId, Version};
use ringway_p4runtime::Atomicity::{ContinueOnError, RollbackOnError};
use ringway_p4runtime::raw::v1::TableEntry;
use ringway_p4runtime::{Code, Entry, RuleFilter, Update};
use ringway_testkit::random::Random;
use ringway_testkit::rules;

use crate::rig::*;

#[tokio::test]
async fn random_rules_with_tags_read_back() {
    let rig = Rig::new().await;
    let (writer, _) = rig.controller().await;
    let mut random = Random::new(2);
    let mut rules = random.rules(1000, 12);
    for rule in &mut rules {
        rule.key.matches.set(Field::Version, random.pick(&[0, 1, 255])).unwrap();
        if rule.key.table == TableId::REACTIVE {
            rule.key.matches.set(Field::HeldAt, random.pick(&[1, u32::MAX.into()])).unwrap();
        }
        rule.actions.fate = rule.actions.fate.with_stamp(Version::new(random.pick(&[0, 1, 255])));
    }
    assert!(rig.client.has_versions());
    let inserts = rules.iter().map(|&rule| Update::Insert(rule.into()));
    writer.write(inserts, RollbackOnError).await.unwrap();
    assert_eq!(rig.rules().await, sorted(rules));
}

#[tokio::test]
async fn a_stamp_is_a_parameter_of_its_own_action() {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    let entry = |priority, args| TableEntry {
        action: action("apply_version", args),
        ..rule(priority, &[("version", optional(0))])
    };
    let entries = [entry(1, &[("goto_table", 2), ("version", 9)]), entry(2, &[("port1", 3)])];
    write(&primary, entries.clone().map(insert)).await;
    assert_eq!(read(&primary, key("table0", &[])).await, entries);
    let meant = "priority=0,version=0,actions=set_version:9,goto_table:2\n\
                 priority=1,version=0,actions=3";
    assert_eq!(rig.rules().await, rules(meant));
}

#[tokio::test]
async fn an_entry_that_was_written_with_apply_can_be_given_a_stamp() {
    let rig = Rig::new().await;
    let ((primary, _), (writer, _)) = (rig.primary().await, rig.controller().await);
    let plain = TableEntry { action: action("apply", &[("port1", 2)]), ..rule(1, &[]) };
    write(&primary, [insert(plain)]).await;
    let mut entry = rig.client.rules(&RuleFilter::default()).await.unwrap().remove(0).entry;
    entry.rule.actions.fate = entry.rule.actions.fate.with_stamp(Version::new(4));
    writer.write([Update::Modify(Entry::Rule(entry))], ContinueOnError).await.unwrap();
    assert_eq!(Fate::stamp(rig.rules().await[0].actions.fate), Version::new(4));
}

#[tokio::test]
async fn a_tag_that_could_have_no_effect_is_refused() {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    let release = |value| TableEntry {
        priority: 1,
        action: action("drop", &[]),
        ..key("reactive", &[("held_at", optional(value))])
    };
    let stamp = |args| TableEntry { action: action("apply_version", args), ..rule(1, &[]) };
    for (entry, words) in [
        (TableEntry { table_id: rule(1, &[]).table_id, ..release(1) }, "only be matched"),
        (release(0), "never 0"),
        (stamp(&[("version", 1)]), "needs an output port"),
        (stamp(&[("version", 1), ("to_controller", 1)]), "needs an output port"),
        (stamp(&[("version", 256), ("port1", 1)]), "at most 8 bits"),
    ] {
        let result = primary.write([insert(entry)], ContinueOnError).await;
        assert!(result.as_ref().unwrap_err().to_string().contains(words), "{result:?}");
        assert_eq!(failures(result), [(0, Code::InvalidArgument)]);
    }
}
