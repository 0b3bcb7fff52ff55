//! Where a controller serves its web page, and to whom.

use std::net::TcpListener;

use nix::sys::signal::Signal;
use ringway_controller::status::Client;
use ringway_testkit::metrics::request;

use crate::site::{ONE_SWITCH, Site};

const USUAL: &str = "127.0.0.1:9549";

/// Starts an agent and a controller anew, and returns the URL that the controller reports.
fn start(site: &mut Site, flags: &str) -> Option<String> {
    site.end_all(Signal::SIGKILL);
    site.write("fabric.json", ONE_SWITCH);
    site.serve("agent --target model");
    site.serve(&format!("controller fabric.json {flags}"));
    site.block_on(async { Client::connect("127.0.0.1:9550").await?.describe().await }).unwrap().page
}

/// The answer's status code, and all of it.
fn ask(site: &Site, address: &str, line: &str, host: &str) -> (u16, String) {
    let answer = site.namespace().run(|| request(address, line, host)).unwrap().unwrap();
    (answer.split(' ').nth(1).unwrap().parse().unwrap(), answer)
}

#[test]
fn the_page_is_read_only_and_answers_only_to_its_own_names() {
    let Some(mut site) = Site::new() else { return };
    assert_eq!(start(&mut site, ""), Some(format!("http://{USUAL}/")));
    for (line, host, expected) in [
        ("GET /", USUAL, 200),
        ("GET /state.json", "LocalHost:8080", 200),
        ("GET /fabric.json", "[::1]", 200),
        ("GET /../Cargo.toml", USUAL, 404),
        ("POST /state.json", USUAL, 405),
        ("DELETE /nothing", USUAL, 405),
        ("GET /state.json", "rebound.example:9549", 403),
        ("GET /", "127.0.0.1.example", 403),
        ("GET /", "192.0.2.1", 403),
        ("GET /", "", 403),
    ] {
        let (code, answer) = ask(&site, USUAL, line, host);
        assert_eq!(code, expected, "{line} of {host}: {answer}");
        assert!(answer.contains("content-security-policy: default-src 'none'"), "{answer}");
    }
}

#[test]
fn the_page_goes_where_it_is_told_or_where_there_is_room() {
    let Some(mut site) = Site::new() else { return };
    assert_eq!(start(&mut site, "--page off"), None);
    let _taken = site.namespace().run(|| TcpListener::bind(USUAL)).unwrap().unwrap();
    let url = start(&mut site, "").unwrap();
    let address = url.trim_start_matches("http://").trim_end_matches('/');
    assert!(address != USUAL && ask(&site, address, "GET /", address).0 == 200, "{url}");

    site.refuses(&format!("controller fabric.json --page {USUAL}"), "choose another --page");
    site.refuses("controller fabric.json --page 8080", "as in 127.0.0.1:8080, or off");
    site.refuses("controller fabric.json --page 0.0.0.0:8080", "--insecure");
    assert_eq!(
        start(&mut site, "--page 0.0.0.0:8080 --insecure").unwrap(),
        "http://127.0.0.1:8080/"
    );
    let code = |host| ask(&site, "127.0.0.1:8080", "GET /", host).0;
    assert_eq!(["192.0.2.1:8080", "rebound.example:8080"].map(code), [200, 403]);
}
