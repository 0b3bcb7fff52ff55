//! Flow files, dumps and ClassBench sets. A rule that is read prints as text that reads back the same.

#![no_main]

use ringway_flow::text::{parse_packet, read_keys, read_rules};
use ringway_flow::{Actions, Rule, RuleKey};
use ringway_input::Source;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let source = Source::decode("s1.flows", bytes);
    match read_rules(&source, Some(Actions::default())) {
        Ok(rules) => {
            for (_, rule) in rules {
                assert_eq!(rule.to_string().parse::<Rule>(), Ok(rule), "{rule}");
            }
        }
        Err(errors) => assert!(errors.to_string().starts_with("s1.flows")),
    }
    for (_, key) in read_keys(&source).into_iter().flatten() {
        assert_eq!(key.to_string().parse::<RuleKey>(), Ok(key), "{key}");
    }
    let _ = parse_packet(source.text());
});
