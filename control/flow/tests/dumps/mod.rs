//! The output of `ovs-ofctl dump-flows`.

use ringway_flow::text::read_rules;
use ringway_input::Source;
use ringway_testkit::ovs::{BRIDGE, Ovs, require_ovs};
use ringway_testkit::{rules, shared_data};

use crate::{errors, source};

#[test]
fn real_dumps_get_every_unsupported_feature_listed() {
    let Some(folder) = shared_data("ovs-dumps") else { return };
    let tunnel = ["tun_id", "learn", "move", "arp_op", "arp_sha", "table 20"];
    for (file, features) in [
        ("br-data.nx.txt", &["resubmit", "NORMAL"][..]),
        ("br-data.of13.txt", &["NORMAL"]),
        ("br-tun.of13.txt", &tunnel),
    ] {
        let errors = read_rules(&Source::read(&folder.join(file)).unwrap(), None).unwrap_err();
        assert!(errors.iter().all(|error| error.line > Some(1)), "{errors}");
        let report = errors.to_string();
        assert!(!report.contains("did you mean") && !report.contains("not read"), "{report}");
        for feature in features {
            assert!(report.contains(feature), "{feature} is not in {report}");
        }
    }
}

#[test]
fn bad_values_do_not_crowd_out_a_feature() {
    let tables: String = (4..200).map(|table| format!("table={table},actions=drop\n")).collect();
    let report = errors(tables + "in_port=\"vm#1\",actions=ct(commit)");
    assert!(report.contains("s1.flows:197: action \"ct\"") && report.ends_with("147 left out"));
    assert!(errors("in_port=\"vm#1\",actions=1").contains("\"vm#1\" is not a number"));
}

const PIPELINE: &str = "\
    priority=9,udp,in_port=1,actions=set_field:53->udp_dst,set_field:1.2.3.4->ip_src,3
    priority=8,tcp,tp_dst=0x400/0xfc00,tcp_flags=+syn-ack,check_overlap,actions=drop
    priority=7,dl_vlan=7,cookie=5,send_flow_rem,actions=pop_vlan,goto_table:1
    priority=6,vlan_tci=0,idle_timeout=6000,actions=in_port
    table=1,ipv6,actions=set_field:2001:db8::1->ipv6_src,dec_ttl,goto_table:3
    table=2,arp,arp_op=1,arp_tpa=10.0.0.0/8,actions=controller,2
    table=3,sctp,actions=set_field:7->sctp_src,set_field:02:00:00:00:00:02->eth_src,2";

#[test]
fn whatever_open_vswitch_dumps_reads_as_what_it_was_given() {
    if !require_ovs() {
        return;
    }
    // These make a reply of several parts.
    let many = (1..=1500).map(|port| format!("\npriority=1,udp,tp_dst={port},actions=1"));
    let given = PIPELINE.to_owned() + &many.collect::<String>();
    let sorted = |text: &str| {
        let read = read_rules(&source(text), None).unwrap_or_else(|errors| panic!("{errors}"));
        let mut rules: Vec<_> = read.into_iter().map(|(_, rule)| rule).collect();
        rules.sort_by_key(|rule| rule.key);
        rules
    };
    let ovs = Ovs::dummy(3);
    ovs.add_flows("OpenFlow13", &given);
    let dump = |options: &[&str]| ovs.ofctl(&[options, &["dump-flows", BRIDGE]].concat());
    for version in 10..=15 {
        assert!(sorted(&dump(&[&format!("-OOpenFlow{version}")])) == sorted(&given), "{version}");
    }
    for option in ["--no-stats", "--rsort", "--color=always"] {
        assert!(sorted(&dump(&["-OOpenFlow13", option])) == sorted(&given), "{option}");
    }
    assert!(errors(dump(&["-OOpenFlow13", "--names"])).contains("dump with --no-names"));
}

#[test]
fn only_a_dump_s_resubmit_and_load_can_stand_for_what_is_supported() {
    let dump = |actions| format!("NXST_FLOW reply (xid=0x4):\n table=1,ip actions={actions}");
    let read = read_rules(&source(dump("load:0xa000001->NXM_OF_IP_DST[],resubmit(,2)")), None);
    assert_eq!(
        read,
        Ok(vec![(2, rules("table=1,ip,actions=mod_nw_dst:10.0.0.1,goto_table:2")[0])])
    );
    for actions in [
        "resubmit(,0)",
        "resubmit(3,2)",
        "resubmit(,2),output:1",
        "load:0x1->NXM_OF_IP_DST[0..7]",
        "load:0x1->NXM_NX_REG0[]",
    ] {
        assert!(errors(dump(actions)).contains("is not supported"), "{actions}");
    }
    assert!(errors("actions=resubmit(,2)").contains("is not supported"));
}
