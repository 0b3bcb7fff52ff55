//! Flow files, dumps and policy folders.

mod dumps;

use std::fs;

use ringway_flow::text::{read_keys, read_policy, read_rules};
use ringway_input::{MAX_LINE_BYTES, Source};
use ringway_testkit::{rules, shared_data};

fn source(text: impl AsRef<[u8]>) -> Source {
    Source::decode("s1.flows", text.as_ref())
}

fn errors(text: impl AsRef<[u8]>) -> String {
    read_rules(&source(text), None).unwrap_err().to_string()
}

#[test]
fn a_later_line_replaces_an_earlier_one_with_its_key() {
    let text = "ip,actions=1\n\n# why\narp,actions=2\ndl_type=0x800,actions=3\n";
    let expected = rules("arp,actions=2\nip,actions=3");
    assert_eq!(read_rules(&source(text), None), Ok(vec![(4, expected[0]), (5, expected[1])]));
}

#[test]
fn keys_need_no_actions() {
    let keys = read_keys(&source("priority=5,ip\ntable=1,arp,actions=drop")).unwrap();
    let printed: Vec<_> = keys.iter().map(|(line, key)| format!("{line} {key}")).collect();
    assert_eq!(printed, ["1 priority=5,ip", "2 table=1,priority=32768,arp"]);
}

#[test]
fn a_file_as_people_save_it_reads_like_a_clean_one() {
    let clean = "priority=5,tcp,tp_dst=80,actions=output:1\narp,actions=controller\n";
    let utf16 = format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let dump = "NXST_FLOW reply (xid=0x4): flags=[more]\n cookie=0x0, duration=1.5s, table=0, \
        n_packets=2, n_bytes=120, idle_age=1, priority=5,tcp,tp_dst=80 actions=output:1\n\
        OFPST_FLOW reply (OF1.3) (xid=0x2):\n reset_counts arp actions=CONTROLLER:65535";
    let saved: [Vec<u8>; 10] = [
        utf16,
        dump.into(),
        format!("$ sudo ovs-ofctl dump-flows br0\n// as of March\n{dump}").into(),
        clean.replace("=80,", "＝８０，\u{3000}").into(),
        clean.replace('\n', " \r\n\r\n").into(),
        clean.to_uppercase().into(),
        clean.replace(',', " ; ").into(),
        clean.replace('\n', ",,\n,,,\n").into(),
        clean.lines().flat_map(|line| ["\"", line, "\"\n"]).collect::<String>().into(),
        [b"# R\xe8gles\n", clean.as_bytes(), b"\x1a"].concat(),
    ];
    for bytes in saved {
        let read = read_rules(&source(&bytes), None).unwrap_or_else(|errors| panic!("{errors}"));
        assert_eq!(read.into_iter().map(|(_, rule)| rule).collect::<Vec<_>>(), rules(clean));
    }
}

#[test]
fn each_cause_is_listed_once_with_its_lines() {
    assert_eq!(
        errors("actions=NORMAL\nactions=1\ntun_id=1,actions=learn(table=1),NORMAL\n"),
        "s1.flows:1: action \"NORMAL\" is not supported; see docs/flows.md (also line 3)\n\
         s1.flows:3: field \"tun_id\" is not supported; see docs/flows.md\n\
         s1.flows:3: action \"learn\" is not supported; see docs/flows.md"
    );
}

#[test]
fn the_report_on_a_hopeless_file_is_short() {
    let all_different: String = (0..20_000).map(|number| format!("x{number}=1\n")).collect();
    for text in [all_different, "actions=NORMAL\n".repeat(20_000)] {
        let report = errors(text);
        assert!(report.len() < 5000 && report.ends_with("the rest was not read"), "{report}");
    }
    assert!(errors("x".repeat(1 << 20)).len() < 200);
    assert!(errors(format!("actions={}", "9".repeat(1 << 20))).len() < 200);
    assert_eq!(errors(b"\x7fELF\x02\x01\x01\0\0"), "s1.flows: this is not a text file");
}

#[test]
fn a_policy_is_read_by_switch() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text| fs::write(folder.path().join(name), text).unwrap();
    let read = || read_policy(folder.path(), &["edge1", "edge2", "core"]);
    assert!(read().unwrap().is_empty());

    write("notes.md", "no rules");
    assert!(read().unwrap_err().to_string().contains("no file in this folder"));

    write("edge1.flows", "actions=1");
    write("CORE.flows.txt", "ip,actions=1\narp,actions=2");
    write("._edge1.flows", "\0");
    for backup in ["edge2.flows~", "#edge2.flows#", "edge2.flows.bak", "edge1.flow"] {
        write(backup, "actions=2");
    }
    let sizes: Vec<_> =
        read().unwrap().into_iter().map(|(name, rules)| (name, rules.len())).collect();
    assert_eq!(sizes, [("core".into(), 2), ("edge1".into(), 1)]);

    write("Edge2.flow", "actions=1");
    assert!(read().unwrap_err().to_string().ends_with("did you mean \"edge2.flows\"?"));

    write("core.flows", "");
    write("edge2.flows", "\nactions=flood");
    write("egde2.flows", "");
    let report = read().unwrap_err().to_string();
    for cause in ["has another file", "edge2.flows:2: action", "did you mean \"edge2\"?"] {
        assert!(report.contains(cause), "{report}");
    }
}

#[test]
fn the_shared_policies_load() {
    let Some(folder) = shared_data("updates") else { return };
    let names: Vec<_> = (1..=24).map(|number| format!("s{number}")).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    for policy in ["smallworld/old", "smallworld/new", "waxman/old", "waxman/new"] {
        assert_eq!(read_policy(&folder.join(policy), &names).unwrap().len(), 24);
    }
}

#[test]
fn a_line_may_reach_the_limit() {
    let line = |bytes: usize| format!("\nip,{}actions=1", " ".repeat(bytes - 12));
    assert_eq!(read_rules(&source(line(MAX_LINE_BYTES)), None).unwrap().len(), 1);
    assert!(errors(line(MAX_LINE_BYTES + 1)).starts_with("s1.flows:2: the line is longer"));
}

#[test]
fn rules_are_counted_before_they_are_read() {
    let full = format!("# title\n{}", "x\n".repeat(1 << 22));
    assert!(errors(&full).starts_with("s1.flows:2: field \"x\""));
    assert_eq!(
        errors(full + "x"),
        "s1.flows:4194306: there are more rules than the limit of 4194304"
    );
}

#[test]
fn a_line_that_repeats_one_fault_is_given_up_on() {
    let message = errors("nw_scr=1,".repeat(400_000) + "other=1");
    assert_eq!(message, "s1.flows:1: field \"nw_scr\" is unknown; did you mean \"nw_src\"?");
}
