//! Single rules: what they read as, and why they are refused.

use ringway_flow::{Actions, Field, Match, Rule, RuleKey, TableId, Usage, Version, text};
use ringway_testkit::random::Random;

#[test]
fn what_is_printed_reads_back() {
    let mut random = Random::new(1);
    for mut rule in random.rules(5000, 12) {
        rule.idle_timeout = (random.below(3) as u16).try_into().ok();
        rule.hard_timeout = (random.below(3) as u16).try_into().ok();
        if random.below(2) == 0 {
            rule.key.matches.set(Field::Version, random.pick(&[0, 1, 255])).unwrap();
            rule.actions.fate = rule.actions.fate.with_stamp(Version::new(random.pick(&[1, 255])));
            if rule.key.table == TableId::REACTIVE {
                rule.key.matches.set(Field::HeldAt, random.pick(&[1, u32::MAX.into()])).unwrap();
            }
        }
        let dumped = text::with_usage(&rule, Usage { packets: 3, bytes: u64::MAX }).to_string();
        assert_eq!(dumped.parse(), Ok(rule), "{dumped}");
        assert_eq!(rule.to_string().parse(), Ok(rule));
        assert_eq!(rule.key.to_string().parse::<RuleKey>(), Ok(rule.key));
        assert_eq!(rule.key.matches.to_string().parse::<Match>(), Ok(rule.key.matches));
        assert_eq!(rule.actions.to_string().parse::<Actions>(), Ok(rule.actions));
    }
}

#[test]
fn loose_spellings_and_extensions_have_one_printed_form() {
    for (written, printed) in [
        (
            "TCP , Tp_Dst = 1024 - 65535 ACTIONS = Output : 1",
            "tcp,tp_dst=1024-65535 actions=output:1",
        ),
        ("udp;tp_src=0-65535;actions=1;2", "udp actions=output:1,output:2"),
        ("ip nw_dst = 10.1.2.3 / 8\tactions=", "ip,nw_dst=10.0.0.0/8 actions=drop"),
        ("tcp,tcp_flags= +SYN -Ack,actions=drop", "tcp,tcp_flags=+syn-ack actions=drop"),
        ("dl_src=02-00-00-00-00-0A,actions=IN_PORT", "dl_src=02:00:00:00:00:0a actions=in_port"),
        ("ip,actions=set_field: 1.2.3.4 -> NW_DST, 1", "ip actions=mod_nw_dst:1.2.3.4,output:1"),
        ("actions=mod_ipv6_dst:::1,controller(max_len=128)", "actions=mod_ipv6_dst:::1,controller"),
        ("ip,actions=dec_ttl,mod_vlan_vid:1,mod_vlan_vid:2", "ip actions=mod_vlan_vid:2,dec_ttl"),
        (
            "Version=0,actions=set_version:9,dec_ttl,1",
            "version=0 actions=dec_ttl,set_version:9,output:1",
        ),
        (
            "actions=set_version:1,set_version:0xff,goto_table:1",
            "actions=set_version:255,goto_table:1",
        ),
        ("version=255,actions=set_version:1,controller", "version=255 actions=controller"),
        ("actions=1,set_version:1", "actions=output:1"),
    ] {
        let rule: Rule = written.parse().unwrap_or_else(|error| panic!("{written}: {error}"));
        let line = rule.to_string();
        assert_eq!(line.strip_prefix("priority=32768").map(|rest| &rest[1..]), Some(printed));
    }
}

fn assert_refused(text: &str, cause: &str) {
    let error = text.parse::<Rule>().expect_err(text).to_string();
    assert!(error.contains(cause), "{text}: {error}");
}

#[test]
fn a_bad_match_is_refused_with_its_cause() {
    for (matches, cause) in [
        ("tp_dst=80", "tp_dst needs the rule to match tcp, udp or sctp"),
        ("ipv6,nw_src=10.0.0.1", "nw_src needs the rule to match ip"),
        ("udp,tcp_flags=+syn", "tcp_flags needs the rule to match tcp"),
        ("tcp,udp", "contradicts"),
        ("in_port=1,in_port=2", "in_port is given twice"),
        ("priority=1,priority=2", "priority is given twice"),
        ("ip,nw_scr=10.0.0.1", r#"field "nw_scr" is unknown; did you mean "nw_src"?"#),
        ("prority=1", r#"did you mean "priority"?"#),
        ("ip,nw_ttl=1", r#"field "nw_ttl" is not supported"#),
        ("ip,nw_dst=10.0.0.256", r#"nw_dst: "10.0.0.256" is not an IPv4 address"#),
        ("ip,nw_dst=10.0.0", "is not an IPv4 address"),
        ("ip,nw_dst=10.0.0.0/33", "is not a prefix length from 0 to 32"),
        ("ip,nw_proto=6/3", "cannot be masked"),
        ("tcp,tp_dst=65536", "is not a number from 0 to 65535"),
        ("tcp,tp_dst=9-8", "ends before it starts"),
        ("tcp,tp_dst=010", "could be octal"),
        ("tcp,tp_dst", "tp_dst needs a value"),
        ("tcp=1", "tcp takes no value"),
        ("icmp,tp_src=256", "holds at most 8 bits"),
        ("tcp,tcp_flags=+syn-syn", "is given twice"),
        ("dl_vlan=4096", "is not a number from 0 to 4095"),
        ("vlan_vid=100", "write 0x1064, or dl_vlan=100"),
        ("vlan_tci=0x1005", "VLAN priority is not supported"),
        ("in_port=0", "is not a number from 1 to 65279"),
        ("in_port=LOCAL", "reserved ports are not supported"),
        ("table=4", "table 4 does not exist"),
        ("version=256", "is not a number from 0 to 255"),
        ("version=1/1", "cannot be masked"),
        ("held_at=1", "held_at can only be matched in table=reactive"),
        ("table=reactive,held_at=0", "names no entrance"),
        ("cookie=1/-1", "a mask is not supported"),
    ] {
        assert_refused(&format!("{matches},actions=drop"), cause);
    }
    assert_refused("tcp,tp_dst=80", "the rule has no actions");
}

#[test]
fn actions_that_cannot_be_kept_are_refused_by_name() {
    for (actions, cause) in [
        ("ct(commit,table=1)", r#"action "ct" is not supported; see docs/flows.md"#),
        ("ouput:1", r#"did you mean "output"?"#),
        ("mod_nw_tos:4", r#"action "mod_nw_tos" is not supported"#),
        ("output:FLOOD", r#"port "FLOOD""#),
        ("resubmit(,2)", "goto_table"),
        ("1,dec_ttl,2", "dec_ttl between two outputs"),
        ("1,goto_table:2", "goto_table together with another output"),
        ("in_port,1", "in_port together with another output"),
        ("goto_table:2,1", "goto_table must be the last action"),
        ("goto_table:1", "must name a later table"),
        ("set_version:1,goto_table:1", "must name a later table"),
        ("set_version:0,1", "is not a number from 1 to 255"),
        ("set_version:256,1", "is not a number from 1 to 255"),
        ("1,set_version:1,2", "set_version between two outputs"),
        ("set_field:1->version", r#"setting "version" is not supported"#),
        ("drop,1", "drop must be the only action"),
        ("dec_ttl,drop", "drop must be the only action"),
        ("1,1", "port 1 only once"),
        ("1,2,3,4,5,6,7,8,9", "at most 8 ports"),
        ("dec_ttl,dec_ttl", "dec_ttl twice"),
        ("mod_vlan_vid:1,push_vlan:0x8100", "push_vlan is not supported at this place"),
        ("pop_vlan,strip_vlan", "strip_vlan is not supported at this place"),
        ("push_vlan:0x800", "is neither 0x8100 nor 0x88a8"),
        ("set_field:5->vlan_vid", "mod_vlan_vid:5"),
        ("set_field:80->udp_dst", "udp_dst needs the rule to match udp"),
        ("set_field:::1->ipv6_src", "ipv6_src needs the rule to match ipv6"),
        ("set_field:10.0.0.0/8->ip_src", "setting part of ip_src"),
        ("set_field:1->tun_id", r#"setting "tun_id" is not supported"#),
        ("controller(reason=no_match)", r#"option "reason" is not supported"#),
    ] {
        assert_refused(&format!("table=1,tcp,actions={actions}"), cause);
    }
}

#[test]
fn a_mangled_line_is_refused_or_is_a_rule_that_reads_back() {
    let mut random = Random::new(2);
    let inserts =
        ["=", ":", "(", ")", "/", "-", "+", " ", ",", "é", "\u{2003}", "->", "0x", "9", "*"];
    for rule in random.rules(5000, 4) {
        let mut line: Vec<_> = rule.to_string().chars().collect();
        for _ in 0..2 {
            let place = random.below(line.len());
            line.splice(place..place + random.below(2), random.pick(&inserts).chars());
        }
        match String::from_iter(line).parse::<Rule>() {
            Ok(rule) => assert_eq!(rule.to_string().parse(), Ok(rule)),
            Err(error) => assert!(!error.to_string().contains('\n')),
        }
    }
}

#[test]
fn a_packet_has_single_values() {
    let header = text::parse_packet("in_port=2,udp,tp_dst=53").unwrap();
    assert_eq!(
        [Field::InPort, Field::TpSrc, Field::TpDst].map(|field| header.get(field)),
        [2, 0, 53]
    );
    assert!(text::parse_packet("udp,tp_dst=1-2").is_err());
    assert!(text::parse_packet("ip,nw_dst=10.0.0.0/8").is_err());
    assert!(text::parse_packet("priority=1").is_err());
}
