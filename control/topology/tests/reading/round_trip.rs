//! Whatever is read keeps the promises of a topology, and no text makes a reader panic.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use crate::{checked, parse, try_parse};

/// Few and awkward letters, so that names collide before and after they are made safe.
fn awkward_text() -> impl Strategy<Value = String> {
    let pieces = ["a", "A", "h1", "_2", "-p1", "../", " ", "é", "北", "$(x)", "\\", "\n", "#", "<"];
    let long = Just("long".repeat(12));
    let piece =
        prop_oneof![9 => prop::sample::select(pieces.to_vec()).prop_map(String::from), 1 => long];
    prop::collection::vec(piece, 0..4).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_labels_give_unique_safe_names(labels in prop::collection::vec(awkward_text(), 1..20)) {
        let entry = |(id, label)| format!("node [ id {id} label \"{label}\" ] edge [ source 0 target {id} ]");
        let entries: String = labels.iter().enumerate().map(entry).collect();
        let topology = parse(&format!("graph [ {entries} ]"));
        for (switch, label) in topology.switches().iter().zip(&labels) {
            let kept = switch.label.as_ref().unwrap_or(&switch.name);
            prop_assert!(kept == label.trim() || label.trim().is_empty());
        }
    }

    #[test]
    fn settings_survive_the_native_form(
        text in awkward_text(),
        degrees in -180.0..180.0_f64,
        nanos in 0..3_600_000_000_000_u64,
        mbps in 1e-3..1e6_f64,
    ) {
        let switch = json!({"label": text, "profile": text, "longitude": degrees, "latitude": 0});
        let links = json!([["h", "s", null, mbps], ["s", "s-p1", format!("{nanos}ns")]]);
        let file = json!({"hosts": {"h": {"commands": [text]}}, "switches": {"s": switch}, "links": links});
        let topology = parse(&file.to_string());
        prop_assert_eq!(topology.links()[0].wire.latency.unwrap().as_nanos(), u128::from(nanos));
        prop_assert_eq!(topology.switches()[0].coordinates.unwrap().longitude, degrees);
        prop_assert_eq!(&topology.hosts()[0].commands, &[text]);
    }

    #[test]
    fn a_damaged_file_is_read_or_refused(
        sample in prop::sample::select(vec![
            "graph [ node [ id 1 label \"a\" ] edge [ source 1 target 1 ] ]",
            "<graphml><graph><node id='a'/><edge source='a' target='a'/></graph></graphml>",
            r#"{"hosts": ["h"], "switches": {"s": {}}, "links": [["h", "s-p1", 1, 2]]}"#,
            "from;to;delay\n\"a\";b;1,5\n",
        ]),
        from in any::<prop::sample::Index>(),
        removed in 0..9_usize,
        inserted in awkward_text(),
    ) {
        let (mut text, from) = (sample.to_owned(), from.index(sample.len()));
        text.replace_range(from..sample.len().min(from + removed), &inserted);
        match try_parse(&text) {
            Ok(topology) => drop(checked(topology)),
            Err(error) => prop_assert!(error.line <= Some(text.lines().count() + 1), "{}", error),
        }
    }
}
