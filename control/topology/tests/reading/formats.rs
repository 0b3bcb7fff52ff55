//! Each format, as tools write it and as people save it.

use std::time::Duration;

use ringway_input::Source;
use ringway_topology::Topology;

use crate::{load, parse, size, wiring};

const GML: &str = r#"Creator "a tool"
graph [
  node [ id 0 label "Z&#252;rich" Longitude 8.5 Latitude 47.4 graphics [ x 1 ] ]
  node [ id 1 label "Paris" ]  # the first
  node [ id 2 label "Paris" ]
  node [ id 3 label "R&amp;D [#2]" ]
  edge [ source 0 target 1 LinkSpeedRaw 1e9 ]
  edge [ source 1 target 0 ]
  edge [ source 2 target 2 ]
]"#;

const GRAPHML: &str = r#"<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" attr.name="label"/> <key id="d1" attr.name="Longitude"/>
  <key id="d2" attr.name="Latitude"/> <key id="d3" attr.name="LinkSpeedRaw"/>
  <graph edgedefault="undirected">
    <edge source="n0" target="n1"><data key="d3">1e9</data></edge>
    <node id="n0"><data key="d0">Zürich</data><data key="d1">8.5</data><data key="d2">47.4</data></node>
    <node id="n1"><data key="d0">Paris</data></node>
    <node id="n2"><data key="d9"><ShapeNode><NodeLabel>Paris</NodeLabel></ShapeNode></data></node>
    <node id="n3"><data key="d0"><![CDATA[R&D [#2]]]></data></node>
    <edge source="n1" target="n0"/> <edge source="n2" target="n2"/>
  </graph>
</graphml>"#;

const NATIVE: &str = r#"{
  "hosts": {"a": {}, "b": {"ip": "10.0.0.1/24", "commands": ["echo 'é' \" #1\""]}},
  "switches": {"s1": {"target": "bmv2", "capacity": 64, "runtime_json": "x"}, "s2": null},
  "links": [["a", "s1"], ["s1-p1", "s2-p7", "250us", 0.5], ["s2", "b", 2]]
}"#;

#[test]
fn gml_and_graphml_keep_twins_self_loops_labels_and_lone_nodes() {
    let topology = parse(GML);
    assert_eq!(topology, parse(GRAPHML));
    assert_eq!(wiring(&topology), "Zurich-Paris Zurich-Paris Paris_2-Paris_2");
    assert_eq!(size(&topology), [4, 3, 4]);
    assert_eq!(topology.links()[1].wire.mbps, Some(1000.0));
    assert_eq!(topology.switches()[0].coordinates.map(|at| at.latitude), Some(47.4));
    let find = |name| topology.find_switch(name).map(|id| topology.switch(id).name.as_str());
    assert_eq!(["R&D [#2]", "PARIS", "Rome"].map(find), [Some("R_D_2"), Some("Paris"), None]);
}

#[test]
fn opposite_arcs_of_a_directed_graph_are_one_link() {
    for text in
        [GML.replace("graph [", "graph [ directed 1"), GRAPHML.replace("undirected", "directed")]
    {
        assert_eq!(wiring(&parse(&text)), "Paris-Zurich Paris_2-Paris_2");
    }
    assert_eq!(wiring(&parse("a b\nb a\na b\nc c\nc c")), "a-b a-b c-c c-c");
}

#[test]
fn what_the_native_form_leaves_out_avoids_what_it_gives() {
    let topology = parse(NATIVE);
    let describe = |h: &ringway_topology::Host| {
        format!("{}/{} {}/{} {} p{}", h.ip, h.prefix_len, h.ip6, h.prefix_len6, h.mac, h.at.port)
    };
    assert_eq!(
        topology.hosts().iter().map(describe).collect::<Vec<_>>(),
        [
            "10.0.0.2/8 fd00::1/64 02:00:00:00:00:01 p2",
            "10.0.0.1/24 fd00::2/64 02:00:00:00:00:02 p1"
        ]
    );
    assert_eq!(topology.links()[0].wire.latency, Some(Duration::from_micros(250)));
    assert_eq!(topology.switches()[0].target.as_deref(), Some("bmv2"));
    assert_eq!(size(&parse(r#"{"switches": ["a", "h1"], "links": [["a", "h1"]]}"#)), [2, 1, 2]);
}

#[test]
fn json_may_have_comments_trailing_commas_and_other_letter_case() {
    let sloppy = NATIVE
        .replace("\"hosts\"", "// ours\n # too\n \"Hosts\"")
        .replace("2]]", "2],], # it's \"done /* here\n/* see\n  note #2 */")
        .replace("\"s1-p1\"", "\" S1-P1 \"")
        .replace("\"target\": \"bmv2\"", "\"TARGET\": /* slow */ \"BMv2\"");
    assert_eq!(parse(&sloppy), parse(NATIVE));
}

#[test]
fn every_format_survives_encodings_line_ends_and_leading_comments() {
    for text in [GML, GRAPHML, NATIVE, "Zürich Genève\nGenève Bern\n"] {
        let windows = format!("\n# saved again\n\n  {text}\n\n").replace('\n', " \r\n");
        let utf16 =
            format!("\u{feff}{windows}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let latin1 = windows.chars().map(|c| c as u8).collect();
        for bytes in [format!("\u{feff}{text}").into_bytes(), utf16, latin1] {
            assert_eq!(Topology::parse(&Source::decode("net", &bytes)), Ok(parse(text)));
        }
    }
}

#[test]
fn edge_lists_may_use_any_separator() {
    for text in [
        "\"New York\"  Rome 3 # a comment\n% another\nrome Oslo 1,5",
        "New York,Rome\nRome, Oslo\n,\n",
        "New York\t\tRome\nRome Oslo",
        "New York|Rome|-1\nRome|Oslo|0|bgp",
        "sep=;\nNew York;Rome;1,5\nRome;Oslo;2",
        "New+York Rome {'weight': 1, 'km': 2}\nRome Oslo {}",
        "Our backbone\n\nKind,From,To\nfibre,\"New York #\",Rome\n\"# spare\"\nradio,Rome,Oslo",
        "Backbone\nAs built\nMarch\nBy us\nFrom;To\nNew York;Rome\nRome;Oslo",
        "source,target\nNew York,Rome\nSource,Target\nRome,Oslo",
    ] {
        assert_eq!(wiring(&parse(text)), "New_York-Rome Rome-Oslo", "{text}");
    }
    assert_eq!(wiring(&parse("Genève a\na GENE\u{300}VE 2")), "Geneve-a");
    assert_eq!(wiring(&parse("Core A,b\nc,core  a")), "Core_A-b c-Core_A");
    assert_eq!(wiring(&parse("San+Jose,+CA1 Reno,+NV2 4")), "San_Jose_CA1-Reno_NV2");
    let wire = parse("source;target;Latency (ms);Mbps\na;b;1,5;0,25").links()[0].wire;
    assert_eq!((wire.latency, wire.mbps), (Some(Duration::from_micros(1500)), Some(0.25)));
}

#[test]
fn a_link_s_numbers_may_have_groups_of_digits_and_units() {
    for text in [
        "from,to,delay,bandwidth\na,b,0.25,\"2,500\"",
        "from;to;delay;bandwidth\na;b;0,25;2.500\nb;c;1;0,5",
        "from;to;Delay (µs);Bandwidth [Gbit/s]\na;b;250;2,5",
        "from,to,latency (s),mbps\na,b,250 us,2.5 Gbps",
        r#"{"switches": ["a", "b"], "links": [["a - P1", "b", "0,25 ms", "2 500 Mbit/s"]]}"#,
    ] {
        let wire = parse(text).links()[0].wire;
        assert_eq!((wire.latency, wire.mbps), (Some(Duration::from_micros(250)), Some(2500.0)));
    }
}

#[test]
fn an_id_or_a_label_may_be_in_another_letter_case() {
    assert_eq!(parse(&GRAPHML.replace("source=\"n", "source=\"N")), parse(GRAPHML));
    let twins = parse("graph [ node [ id a ] node [ id A ] edge [ source a target A ] ]");
    assert_eq!(wiring(&twins), "a-A_2");
    let topology = parse(GML);
    assert_eq!(topology.find_switch("ZU\u{308}RICH"), topology.switch_ids().next());
}

#[test]
fn no_name_is_more_than_a_word_to_a_shell_or_a_path() {
    let labels = ["$(id)", "../..", "-rf", "a'b;c", "<b>&", "x\u{7}\ny", "東京", ".", "`"];
    let switches: serde_json::Map<_, _> =
        labels.map(|it| (it.into(), ().into())).into_iter().collect();
    let topology = parse(&serde_json::json!({ "switches": switches }).to_string());
    let names = labels.map(|it| &topology.switch(topology.find_switch(it).unwrap()).name);
    let expected =
        ["id", "unnamed_2", "rf", "ab_c", "b", "x_y", "Dong_Jing", "unnamed", "unnamed_3"];
    assert_eq!(names, expected);
}

#[test]
fn a_label_keeps_the_invisible_characters_that_its_file_spells_out() {
    let topology = parse("graph [ node [ id 1 label \"a&#160;b&#8203;\" ] ]");
    assert_eq!(topology.switches()[0].label.as_deref(), Some("a\u{a0}b\u{200b}"));
}

#[test]
fn a_profile_is_found_beside_its_topology() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("ring:5");
    std::fs::write(&file, r#"{"switches": {"s1": {"profile": "slow.toml"}}}"#).unwrap();
    assert_eq!(load(file).switches()[0].profile, Some(folder.path().join("slow.toml")));
}

#[test]
fn the_examples_load() {
    let examples =
        std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/topologies");
    let sizes = ["leaf-spine.json", "triangle.json", "europe.gml", "campus.csv"]
        .map(|file| size(&load(examples.join(file))));
    assert_eq!(sizes, [[5, 6, 3], [3, 3, 3], [7, 8, 7], [6, 6, 6]]);
}
