//! Bad input is refused with its file, line and cause.

use ringway_topology::{MAX_SWITCHES, Topology};

use crate::try_parse;

const GOOD: &str = r#"{"version": 1,
"hosts": {"h1": {"ip": "10.0.0.1/24", "mac": "02:00:00:00:00:01"},
          "h2": {"ip": "10.0.0.2/24", "mac": "02:00:00:00:00:02"}},
"switches": {"leaf": {"target": "xdp", "capacity": 8, "address": "[::1]:9559"},
             "spine": {}},
"links": [["h1", "leaf-p1"], ["h2", "leaf-p2"],
          ["leaf-p3", "spine-p1", "5ms", 10]]}"#;

pub(crate) fn assert_refused(text: &str, line: usize, cause: &str) {
    let message = try_parse(text).expect_err(cause).to_string();
    assert!(message.starts_with(&format!("net:{line}: ")) && message.contains(cause), "{message}");
}

#[test]
fn mistakes_in_the_native_form() {
    try_parse(GOOD).unwrap();
    for (right, wrong, line, cause) in [
        ("\"version\": 1", "\"version\": 2, \"host\": 0", 1, "upgrade Ringway"),
        ("leaf-p3", "leaf-p2", 7, "port leaf-p2 is used twice, first on line 6"),
        ("leaf-p3", "leaf-p0", 7, "not a number from 1 to 65279"),
        ("spine-p1", "spnie-p1", 7, "did you mean \"spine\"?"),
        ("spine-p1", "h1", 7, "has a second link"),
        ("spine-p1", "h1-p1", 7, "a host has no ports"),
        ("\"leaf-p2\"", "\"h1\"", 6, "links two hosts"),
        (", [\"h2\", \"leaf-p2\"]", "", 3, "host \"h2\" has no link"),
        (", \"leaf-p2\"", "", 6, "expected a link such as"),
        ("5ms", "-1", 7, "is not a latency"),
        ("10]", "0]", 7, "is not a bandwidth"),
        ("10.0.0.2/24", "10.0.0.1/8", 3, "h2 has the address 10.0.0.1, as does h1"),
        ("00:02", "00:01", 3, "h2 has the address 02:00:00:00:00:01"),
        ("10.0.0.2/24", "10.0.0.2/33", 3, "not a host's address"),
        ("10.0.0.2/24", "224.0.0.1", 3, "not a host's address"),
        ("02:00:00:00:00:02", "ff:ff:ff:ff:ff:ff", 3, "cannot be a host's address"),
        ("h2", "h2; ls", 3, "try \"h2_ls\""),
        ("\"spine\":", "\"LEAF\":", 5, "is used twice"),
        ("xdp", "bmv", 4, "did you mean \"bmv2\"?"),
        ("capacity", "capcity", 4, "did you mean \"capacity\"?"),
        ("\"capacity\": 8", "\"target\": \"model\"", 4, "is given twice"),
        (": 8", ": -8", 4, "whole number above 0"),
        ("[::1]:9559", "localhost", 4, "not an agent's address"),
        ("{}", "{\"latitude\": 3}", 5, "both longitude and latitude"),
        ("{}},", "{}}", 5, "invalid JSON"),
    ] {
        assert_refused(&GOOD.replace(right, wrong), line, cause);
    }
}

#[test]
fn mistakes_in_graph_files() {
    for (text, line, cause) in [
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ]\n]", 3, "used twice, first on line 2"),
        (
            "graph [\nnode [ id rome ]\nedge [ source rome target roma ]]",
            3,
            "did you mean \"rome\"",
        ),
        ("graph [\nnode [ label \"a\" ]\n]", 2, "this node has no id"),
        ("graph [\nnode [ id 1 Latitude north ]\n]", 2, "not a number of degrees"),
        ("graph [\nnode [ id 1\n", 2, "never closed"),
        ("graph [\nnode [ id \"1 ]\n]", 2, "quotation mark"),
        ("graph [ ]\n]", 2, "closes nothing"),
        ("graph [ ]\ngraph [ ]", 2, "second graph"),
        ("\n<graphml><graph>\n<edge source='a'/></graph></graphml>", 3, "not the id of a node"),
        ("\n<graphml>\n<graph></graphml>", 3, "not well-formed"),
        ("<graphml>\n<graph>\n<node id='a'/>", 3, "cut short"),
        ("<graphml><graph>\n<hyperedge/></graph></graphml>", 2, "hyperedges are not supported"),
        ("<html></html>", 1, "not GraphML"),
        ("a b\n\nc\n", 3, "\"c\" is not a link"),
        ("a b\nNew York Rome", 2, "quote names that hold spaces"),
        ("from,to,delay\na,b,soon", 2, "is not a latency"),
        ("# links\nsorce,target\na,b", 2, "did you mean \"source\"?"),
        ("from,to,note\na,b,\"old\nslow, spare\"", 2, "keep a cell on one line"),
        ("from,to,bandwith\na,b,1", 1, "did you mean \"bandwidth\"?"),
        ("from;to;mbps\na;b;1.000", 2, "\"1.000\" could be a fraction or thousands"),
        ("from,to,bandwidth (MB/s)\na,b,1", 1, "the unit of"),
    ] {
        assert_refused(text, line, cause);
    }
}

#[test]
fn input_past_a_limit() {
    assert_refused(&"graph [ ".repeat(100_000), 1, "nested deeper");
    assert_refused(&"<graph>".repeat(100_000), 1, "nested deeper");
    assert_refused(&"[".repeat(100_000), 1, "nesting depth");
    let chain: String = (0..MAX_SWITCHES).map(|n| format!("{n} {}\n", n + 1)).collect();
    assert_refused(&chain, MAX_SWITCHES, "more switches than the limit");
    assert_refused(&"a b\n".repeat(70_000), 65_279, "a needs more ports than the limit");
}

#[test]
fn what_is_no_topology_at_all() {
    for (text, cause) in [
        ("", "no switches"),
        ("# a\n", "no switches"),
        ("*Vertices 2", "Pajek"),
        ("\0\0\0", "not a text file"),
    ] {
        assert!(try_parse(text).unwrap_err().cause.contains(cause));
    }
}

#[test]
fn mistakes_in_a_generator() {
    for (spec, cause) in [
        ("fattree:100000", "more switches than the limit"),
        ("ring:99999999999999999999999999", "more switches than the limit"),
        ("bcube:4000000000,2", "more switches than the limit"),
        ("dcell:4000000000,2", "more switches than the limit"),
        ("dcell:9,99999999999999999999", "more switches than the limit"),
        ("mesh:2000", "more links than the limit"),
        ("waxman:20000", "Waxman's limit"),
        ("fattree:3", "an even K"),
        ("fattree", "such as fattree:4"),
        ("ring:-5", "at least 3"),
        ("bcube:2", "bcube:LEVEL,PORTS"),
        ("fatree:4", "did you mean \"fattree\"?"),
        ("missing/net.json", "No such file"),
    ] {
        let error = Topology::load(spec).unwrap_err();
        assert!(error.file == spec && error.cause.contains(cause), "{error}");
    }
}
