//! Files of demands.

use ringway_input::Source;
use ringway_placement::{Flow, Misfit, Network, Options, read_flows};
use ringway_topology::Topology;

use crate::case::parse;

const SNDLIB: &str = r#"<?xml version="1.0"?>
<network xmlns="http://sndlib.zib.de/network">
 <meta><unit>GBITPERSEC</unit></meta>
 <networkStructure>
  <nodes><node id="Köln"/><node id="Bonn"/></nodes>
  <links><link><source>Köln</source><target>Bonn</target>
   <preInstalledModule><capacity>2.5</capacity></preInstalledModule></link></links>
 </networkStructure>
 <demands>
  <demand id="out"><source>Köln</source><target>Bonn</target><demandValue> 2 </demandValue></demand>
  <demand id="back"><source>Bonn</source><target>Köln</target><demandValue>3</demandValue></demand>
 </demands>
</network>"#;

fn read(topology: &Topology, text: &str) -> Result<Vec<Flow>, String> {
    read_flows(&Source::decode("d", text.as_bytes()), topology).map_err(|error| error.to_string())
}

fn fat_tree(text: &str) -> Result<Vec<Flow>, String> {
    read(&Topology::load("fattree:4").unwrap(), text)
}

#[test]
fn an_end_is_a_host_an_address_or_a_switch_and_repeats_add_up() {
    let text = "Plan\nFrom;To;Rate (Gbps)\nh1;h3;1,5\n10.0.0.1;S2;0,25\nedge 1.1;H3;0\nh2;h2;9\n";
    let [flow] = &fat_tree(text).unwrap()[..] else { panic!("not one flow") };
    assert_eq!((flow.name.as_str(), flow.line, flow.demand.mbps), ("h1 to h3", 3, 1750.0));
    let rule = flow.rule(flow.demand.to).to_string();
    assert_eq!(
        rule.parse(),
        "priority=100,ip,nw_src=10.0.0.1,nw_dst=10.0.0.3 actions=output:1"
            .parse::<ringway_flow::Rule>()
    );
}

#[test]
fn a_name_is_found_however_its_accents_are_stored() {
    let topology = parse("Köln Bonn");
    let demand = |name| read(&topology, &format!("from,to,mbps\n{name},bonn,1")).unwrap().remove(0);
    assert_eq!(demand("KO\u{308}LN").demand, demand("Köln").demand);
}

#[test]
fn a_misspelt_column_or_protocol_gets_a_suggestion() {
    for (text, meant) in [
        ("sorce,target,mbps\nh1,h2,1", "source"),
        ("source,target,mbps,protcol\nh1,h2,1,tcp", "protocol"),
        ("source,target,mbps,protocol\nh1,h2,1,tpc", "tcp"),
    ] {
        let error = fat_tree(text).unwrap_err();
        assert!(error.ends_with(&format!("did you mean {meant:?}?")), "{error}");
    }
    assert!(fat_tree("date,source,target,rate,ip_src\n1,h1,h2,1,x").is_ok());
}

#[test]
fn demands_that_overlap_never_share_a_priority() {
    let text = "src,dst,mbps,proto,sport,dport\nh1,h3,1\nh1,h3,1,TCP\nh1,h3,1,6,5\nh1,h3,1,tcp,,80\nh1,h3,1,tcp,5,80\n";
    let priorities: Vec<_> = fat_tree(text).unwrap().iter().map(|it| it.key.priority.0).collect();
    assert_eq!(priorities, [100, 101, 103, 105, 107]);
}

#[test]
fn the_last_hop_readdresses_a_frame_that_was_sent_to_a_gateway() {
    let topology = parse(
        r#"{"hosts": {"a": {"ip": "10.0.1.1/24"}, "b": {"ip": "10.0.2.2/24"}},
        "switches": ["s1", "s2"], "links": [["a", "s1"], ["b", "s2"], ["s1", "s2"]]}"#,
    );
    let flow = read(&topology, "source,target,mbps\na,b,1").unwrap().remove(0);
    let addresses =
        [topology.links()[0].a, flow.demand.to].map(|hop| flow.rule(hop).actions.edits.eth_dst);
    assert_eq!(addresses, [None, Some(topology.hosts()[1].mac)]);
}

#[test]
fn a_mistake_is_refused_with_its_line() {
    for (rows, expected) in [
        ("h1,h166,1", "d:2: \"h166\" is not among the hosts and switches; did you mean"),
        ("h1,s20,1", "d:2: switch \"s20\" has no host"),
        ("h1,h2,1\nh1,h2,-1", "d:3: -1 is not a rate from 0"),
        ("h1,h2,lots", "d:2: mbps \"lots\""),
        ("h1,h2,1,,80", "d:2: tp_dst needs the rule to match"),
        ("h1,h2,1,udp,65536", "d:2: dport 65536 is not a whole number"),
        ("h1,h2,1,256", "d:2: ip_proto holds at most 8 bits"),
        ("", "d: there is no demand"),
    ] {
        let error = fat_tree(&format!("source,target,mbps,proto,dport\n{rows}")).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
    assert!(fat_tree("source,target,rate (MB/s)\nh1,h2,1").unwrap_err().contains("the unit of"));
    for (old, new, expected) in [
        ("> 2 <", ">-2<", "d:10: \"-2\" is not a demand"),
        ("<source>Bonn</source>", "", "d:11: <demand> has no <source>"),
        ("GBITPERSEC", "ERLANG", "d:3: \"ERLANG\" is not a unit"),
    ] {
        let error = read(&parse(SNDLIB), &SNDLIB.replace(old, new)).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}

/// The names of the demands that an SNDlib file's network refuses, and how many there are in all.
fn misfits(source: &Source) -> (Vec<String>, usize) {
    let topology = Topology::parse(source).unwrap();
    let flows = read_flows(source, &topology).unwrap();
    let demands: Vec<_> = flows.iter().map(|flow| flow.demand.clone()).collect();
    let routing = Network::new(&topology).route(&demands, &Options::default());
    assert!(routing.utilisation <= 1.0 && !routing.paths.contains(&Err(Misfit::Unreachable)));
    let refused = flows.iter().zip(routing.paths).filter(|(_, path)| path.is_err());
    (refused.map(|(flow, _)| flow.name.clone()).collect(), flows.len())
}

#[test]
fn an_sndlib_file_is_both_a_network_and_its_demands() {
    assert_eq!(misfits(&Source::decode("d", SNDLIB.as_bytes())), (vec!["back".into()], 2));
}

#[test]
fn abilenes_demands_exceed_its_links_and_geants_links_have_no_bound() {
    let Some(folder) = ringway_testkit::shared_data("traffic") else { return };
    let [abilene, geant] =
        ["abilene.xml", "geant.xml"].map(|it| misfits(&Source::read(&folder.join(it)).unwrap()));
    assert!(abilene.1 == 132 && (1..132).contains(&abilene.0.len()), "{abilene:?}");
    assert_eq!(geant, (Vec::new(), 462));
}

#[test]
fn demands_may_reach_the_limit_and_their_sum_is_finite() {
    let table = |row: &str, count| fat_tree(&format!("from,to,mbps\n{}", row.repeat(count)));
    assert_eq!(table("h1,h2,1\n", 200_000).unwrap()[0].demand.mbps, 200_000.0);
    assert!(table("h1,h2,1\n", 200_001).unwrap_err().contains("limit of 200000"));
    assert_eq!(table("h1,h2,1e308\n", 2).unwrap_err(), "d:3: the rates are too large to add up");
}
