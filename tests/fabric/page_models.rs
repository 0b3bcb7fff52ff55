//! The page of a controller and model agents that run in the test's own process, without root.

use ringway_agent::{Agent, Settings};
use ringway_controller::{Controller, Options, WebPage};
use ringway_target::model::{self, Clock, Profile};
use ringway_testkit::{metrics, shared_data};
use ringway_topology::Topology;
use serde_json::json;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

use crate::browser::Browser;
use crate::harness::*;

const CAPACITY: usize = 256;

struct Models {
    /// With the agents' addresses.
    topology: Topology,
    page: WebPage,
    controller: Controller,
    runtime: Runtime,
}

async fn listen() -> (TcpListener, std::net::SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

impl Models {
    fn start(mut topology: Topology) -> Self {
        // Each switch has both ends of two connections in this process.
        rlimit::increase_nofile_limit(u64::MAX).unwrap();
        let runtime = Runtime::new().unwrap();
        let (page, controller) = runtime.block_on(async {
            for id in topology.switch_ids() {
                let ports = topology.neighbours(id).iter().map(|it| (it.port, String::new()));
                let mut settings = Settings::new(ports.collect());
                settings.capacity = CAPACITY;
                let open = |config| model::open(config, Profile::ideal(CAPACITY), Clock::real());
                let (agent, (listener, address)) =
                    (Agent::start(settings, open).unwrap(), listen().await);
                tokio::spawn(async move { agent.serve(listener).await });
                topology.switches_mut()[id.index()].address = Some(address.to_string());
            }
            let (listener, address) = listen().await;
            let page = WebPage::new(topology.clone(), address);
            tokio::spawn(page.clone().serve(listener));
            let mut controller = Controller::start(topology.clone(), &Options::default()).unwrap();
            controller.show_on(&page);
            controller.ready().await.unwrap();
            (page, controller)
        });
        Self { topology, page, controller, runtime }
    }
}

/// Whether any two names on the map cover each other.
const NAMES_OVERLAP: &str = "[...document.querySelectorAll('#names text:not([display])')]
    .map(it => it.getBoundingClientRect())
    .some((a, i, all) => all.slice(i + 1).some(b =>
        Math.min(a.right, b.right) - Math.max(a.left, b.left) > 4 &&
        Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 6))";

fn stays_usable(topology: Topology) {
    let Some(mut browser) = Browser::start() else { return };
    let models = Models::start(topology);
    let (topology, switches) = (&models.topology, models.topology.switches().len());
    browser.visit(models.page.url());
    let states = "#switches td:nth-child(2)";
    browser.until(states, |it| it.len() == switches && it.iter().all(|it| it == "up, model"));
    assert_eq!(browser.texts(".node").len(), switches);
    assert_eq!(browser.texts(".link").len(), topology.links().len());
    assert!(browser.texts("#names text").len() > 20 && browser.eval(NAMES_OVERLAP) == false);

    let (last, names) = (&topology.switches()[switches - 1], "#switches td:first-child button");
    let rules = "ip actions=drop\narp actions=drop";
    succeeded(ringway(&format!("flows add {} -", last.address.as_ref().unwrap()), rules));
    browser.press("#switches th:nth-child(5) button", "Enter");
    browser.until(names, |names| names[0] == last.name);

    browser.press("#map", "/");
    browser.call("Input.insertText", json!({"text": last.name.to_uppercase()}));
    browser.until(names, |names| names.len() < 10 && names.contains(&last.name));
    browser.press("#search", "Enter");
    browser.sees("#detail", &format!("2 of {CAPACITY}"));
    browser.until("#names .selected", |names| names == [last.name.as_str()]);
    let is_at = |browser: &mut Browser, [x, y]: [f64; 2]| {
        let [node_x, node_y] = browser.middle(".node.selected");
        (node_x - x).hypot(node_y - y) < 2.0
    };
    let [x, y] = browser.middle("#map");
    eventually("the switch to be in the middle", || is_at(&mut browser, [x, y]));
    browser.drag(&[[x, y], [x + 30.0, y], [x + 50.0, y + 20.0]]);
    browser.press("#map", "+");
    eventually("the map to follow", || is_at(&mut browser, [x + 75.0, y + 30.0]));

    browser.press("#map", "Escape");
    browser.until("#detail", <[String]>::is_empty);
    browser.drag(&[[x + 75.0, y + 30.0]]);
    browser.sees("#detail-title", &last.name);
    browser.resize(360, 700);
    assert_eq!(browser.eval("document.documentElement.scrollWidth <= innerWidth"), true);
}

#[test]
fn it_stays_usable_at_200_switches() {
    stays_usable(topology("smallworld:200"));
}

#[test]
fn it_stays_usable_on_a_published_map() {
    shared_data("zoo/Cogentco.graphml").into_iter().for_each(|file| stays_usable(topology(file)));
}

#[test]
fn names_stay_text_and_a_standby_says_so() {
    let Some(mut browser) = Browser::start() else { return };
    let names =
        ["<script>top.ran=1</script>", r#""><img src=x onerror=top.ran=1>\"#, "Zürich&amp;東京"];
    let mut topology = topology("ring:3");
    for (switch, name) in topology.switches_mut().iter_mut().zip(names) {
        // A file's odd name becomes a label, but a program can set any name.
        (switch.name, switch.label) = (name.into(), Some(format!("'{name}'")));
    }
    let mut models = Models::start(topology);
    browser.visit(models.page.url());
    browser.sees("#health", "Forwarding");
    for (index, name) in names.into_iter().enumerate() {
        browser.press(&format!("#switches button[data-switch='{index}']"), "Enter");
        let title = format!("{name} ('{name}')");
        browser.until("#detail-title, .node.selected", |texts| texts == [title.as_str(); 2]);
        browser.sees("#switches td", &format!("{name} '{name}'"));
        ["#names text", "#loops li", "#bands path"]
            .into_iter()
            .for_each(|it| browser.sees(it, name));
    }
    assert_eq!(
        browser.eval("[document.scripts.length, document.images.length, top.ran]"),
        json!([1, 1, null])
    );

    let (listener, address) = models.runtime.block_on(listen());
    models.runtime.block_on(async { models.controller.serve_metrics(listener) });
    let scraped = metrics::scrape(&address.to_string()).unwrap();
    for name in names.map(|name| name.replace('\\', r"\\").replace('"', "\\\"")) {
        let sample = format!("ringway_switch_connected{{switch=\"{name}\"}}");
        assert_eq!(metrics::value(&scraped, &sample), Some(1.0), "{scraped}");
    }

    let background = "getComputedStyle(document.body).backgroundColor";
    let light = browser.eval(background);
    browser.press("#theme", "Enter");
    assert_ne!(browser.eval(background), light);

    models.page.stand_by(Some("192.0.2.1:9550"));
    browser.sees("#banner", "stands by. The leader takes requests at 192.0.2.1:9550");
    models.controller.show_on(&models.page);
    browser.until("#banner", <[String]>::is_empty);
}
