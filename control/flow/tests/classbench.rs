//! ClassBench sets keep their meaning as rules.

use std::net::Ipv4Addr;

use ringway_flow::text::{read_keys, read_rules};
use ringway_flow::{Fate, Field, Header, Rule, TableId};
use ringway_input::Source;
use ringway_testkit::random::Random;
use ringway_testkit::{classbench_sets, oracle, rules};

fn source(text: &str) -> Source {
    Source::decode("set", text.as_bytes())
}

fn errors(text: &str) -> String {
    read_rules(&source(text), Some(Fate::Drop.into())).unwrap_err().to_string()
}

/// A line as five ranges, read without the code under test.
fn ranges(line: &str) -> [(u128, u128); 5] {
    let columns: Vec<_> = line[1..].split('\t').collect();
    let prefix = |text: &str| {
        let (address, length) = text.split_once('/').unwrap();
        let open = u128::from(u32::MAX) >> length.parse::<u32>().unwrap();
        let address = u128::from(address.parse::<Ipv4Addr>().unwrap().to_bits());
        (address & !open, address | open)
    };
    let ports = |text: &str| {
        let (low, high) = text.split_once(" : ").unwrap();
        (low.parse().unwrap(), high.parse().unwrap())
    };
    let proto = u128::from_str_radix(&columns[4][2..4], 16).unwrap();
    let protos = if columns[4].ends_with("FF") { (proto, proto) } else { (0, 255) };
    [prefix(columns[0]), prefix(columns[1]), ports(columns[2]), ports(columns[3]), protos]
}

fn assert_first_line_wins(name: &str, text: &str) {
    let read = read_rules(&source(text), Some(Fate::Drop.into()));
    let (lines, rules): (Vec<usize>, Vec<Rule>) =
        read.unwrap_or_else(|errors| panic!("{name}: {errors}")).into_iter().unzip();
    let filters: Vec<_> = text.lines().map(ranges).collect();
    assert_eq!(rules.len(), filters.len(), "{name}");
    let fields = [Field::Ipv4Src, Field::Ipv4Dst, Field::TpSrc, Field::TpDst, Field::IpProto];
    let fits = |header: &Header, filter: &[(u128, u128); 5]| {
        fields
            .iter()
            .zip(filter)
            .all(|(&field, &(low, high))| (low..=high).contains(&header.get(field)))
    };
    // Reversed, so that the order of the rules cannot break a tie the right way.
    let reversed: Vec<_> = rules.iter().rev().copied().collect();
    let mut random = Random::new(1);
    for _ in 0..100 {
        let header = random.header(&rules, 1);
        let first = filters.iter().position(|filter| fits(&header, filter));
        let found = oracle::lookup(&reversed, TableId::FIRST, &header);
        let line = found.map(|index| lines[rules.len() - 1 - index]);
        assert_eq!(line, first.map(|index| index + 1), "{name}: {header:?}");
    }
}

#[test]
fn the_first_line_wins_in_generated_sets() {
    let mut random = Random::new(1);
    let set = random.classbench(1000);
    assert_first_line_wins("generated", &set);
    assert_first_line_wins("repeated", &set.repeat(2));
    assert_first_line_wins("scaled", &random.scale_classbench(&set, 100_000));
}

#[test]
fn the_first_line_wins_in_the_published_sets() {
    for (name, set) in classbench_sets() {
        assert_first_line_wins(&name, &set);
        if name == "fw1_10k" {
            assert_first_line_wins("scaled", &Random::new(1).scale_classbench(&set, 100_000));
        }
    }
}

#[test]
fn ports_mean_something_only_for_protocols_that_have_them() {
    let line = |rest| format!("@10.0.0.0/8 0.0.0.0/0 {rest}\n");
    let printed = |rest| -> Vec<String> {
        rules(&line(rest)).iter().map(|rule| rule.key.matches.to_string()).collect()
    };
    assert_eq!(
        printed("0:65535 0:1023 0x00/0x00"),
        ["tcp", "udp", "sctp"].map(|name| format!("{name},nw_src=10.0.0.0/8,tp_dst=0-1023"))
    );
    assert_eq!(printed("8:8 0:65535 0x01/0xFF"), ["icmp,nw_src=10.0.0.0/8,icmp_type=8"]);
    assert!(
        errors(&line("0:65535 80:80 0x2f/0xFF")).starts_with("set:1: protocol 47 has no ports")
    );
}

#[test]
fn only_adding_needs_an_action() {
    let set = Random::new(1).classbench(10);
    assert!(read_rules(&source(&set), None).unwrap_err().to_string().contains("--action"));
    let keys: Vec<_> = (1..).zip(rules(&set)).map(|(line, rule)| (line, rule.key)).collect();
    assert_eq!(read_keys(&source(&set)), Ok(keys));
}

#[test]
fn a_bad_line_or_too_long_an_order_is_refused() {
    let line = "@10.0.0.0/8 0.0.0.0/0 0 : 65535 0 : 65535 0x06/0xFF\n";
    assert!(errors(&format!("{line}@10.0.0.0/8\n")).starts_with("set:2: a ClassBench line is"));
    assert!(errors(&format!("Title\n{line}")).starts_with("set:1: a ClassBench line is"));
    assert!(errors(&line.repeat(60_001)).starts_with("set:60001: the order of the lines"));
}
