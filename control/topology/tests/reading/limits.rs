//! Input at each limit, past it, and in shapes that would cost more than their size.

use ringway_input::MAX_LINE_BYTES;

use crate::errors::assert_refused;
use crate::try_parse;

/// Checks that what `make` builds is read at `limit`, and refused just past it.
fn assert_edge(limit: usize, cause: &str, make: impl Fn(usize) -> String) {
    try_parse(&make(limit)).unwrap();
    assert_refused(&make(limit + 1), 1, cause);
}

fn graphml(declarations: &str, inside: &str) -> String {
    let graph = format!("<graph><node id='a'/>{inside}</graph>");
    format!("<!DOCTYPE graphml [{declarations}]><graphml>{graph}</graphml>")
}

fn nested(open: &str, close: &str, depth: usize) -> String {
    open.repeat(depth) + &close.repeat(depth)
}

#[test]
fn nesting_may_reach_the_limit() {
    let gml = |depth| format!("graph [ node [ id 1 ] {} ]", nested("x [ ", "] ", depth - 1));
    assert_edge(100, "nested deeper", gml);
    assert_edge(100, "nested deeper", |depth| graphml("", &nested("<x>", "</x>", depth - 2)));
    let json = |depth| format!(r#"{{"switches": ["a"], "x": {}}}"#, nested("[", "]", depth - 1));
    assert_edge(512, "nesting depth", json);
}

#[test]
fn only_real_tags_count_towards_the_depth() {
    for open in ["<x y='/>'>", "<x>/>", "<x><!--</x>-->", "<x><![CDATA[</x>]]>", "<x><?p </x>?>"] {
        assert_refused(&graphml("", &open.repeat(100_000)), 1, "nested deeper");
    }
    assert_refused(&graphml("<!ATTLIST x '>", &"<x>".repeat(100_000)), 1, "nested deeper");
    try_parse(&graphml("", &"<!-- <x> --><![CDATA[<x>]]>".repeat(200))).unwrap();
}

#[test]
fn attributes_and_entities_may_reach_the_limit() {
    let numbered = |count, form: &str| -> String {
        (0..count).map(|n: usize| form.replace('#', &n.to_string())).collect()
    };
    assert_edge(256, "more attributes", |n| graphml("", &format!("<x{}/>", numbered(n, " a#=''"))));
    assert_edge(256, "more entities", |n| graphml(&numbered(n, "<!ENTITY e# 'x'>"), "&e0;"));
}

#[test]
fn entities_cannot_multiply_a_file() {
    let entity = |bytes| format!("<!ENTITY a '{}'>", "x".repeat(bytes));
    assert_refused(&graphml(&entity(1 << 20), &"&a;".repeat(10_000)), 1, "could grow past");
    let two = format!("{}<!ENTITY b '{}'>", entity(1 << 16), "&a;".repeat(200));
    assert_refused(&graphml(&two, &"&b;".repeat(1000)), 1, "could grow past");
    assert_refused(&graphml("<!ENTITY a '<x/>'>", "&a;"), 1, "cannot hold elements");
}

#[test]
fn only_an_edge_list_has_a_longest_line() {
    assert_edge(MAX_LINE_BYTES, "line is longer", |bytes| format!("a{}b", " ".repeat(bytes - 2)));
    try_parse(&graphml("", &" ".repeat(MAX_LINE_BYTES))).unwrap();
}

#[test]
fn a_line_of_brackets_is_looked_at_once() {
    assert_refused(&format!("x{}", "[".repeat(1 << 20)), 1, "is not a link");
}
