//! The read-only web page: fixed files from `assets/`, and two JSON documents that they fetch.
//!
//! `fabric.json` is what never changes while the process runs, and `state.json` is the rest. No name
//! is ever put into markup here, and the scripts set only text, so no name can become markup.

mod fabric;
mod guard;
mod state;

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, Weak};
use std::time::SystemTime;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use parking_lot::Mutex;
use ringway_topology::Topology;
use tokio::net::TcpListener;
use tokio::sync::OnceCell;

use self::guard::Guard;
use self::state::{Role, State};
use crate::{Shared, json};

const JSON: &str = "application/json";
const STYLE: &str = "text/css; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";

macro_rules! assets {
    ($($file:literal $kind:expr;)*) => {
        &[
            ("/", "text/html; charset=utf-8", include_str!("assets/index.html")),
            $((concat!("/", $file), $kind, include_str!(concat!("assets/", $file)))),*
        ]
    };
}

/// Each file's path, type and text.
const ASSETS: &[(&str, &str, &str)] = assets! {
    "icon.svg" "image/svg+xml";
    "base.css" STYLE;
    "lists.css" STYLE;
    "map.css" STYLE;
    "page.css" STYLE;
    "camera.js" SCRIPT;
    "detail.js" SCRIPT;
    "dom.js" SCRIPT;
    "format.js" SCRIPT;
    "labels.js" SCRIPT;
    "lists.js" SCRIPT;
    "main.js" SCRIPT;
    "map.js" SCRIPT;
    "model.js" SCRIPT;
    "summary.js" SCRIPT;
    "table.js" SCRIPT;
    "update.js" SCRIPT;
};

/// A fabric's web page. It outlives the controllers that are [shown](crate::Controller::show_on) on
/// it, so a browser stays connected from one term to the next. Clones are the same page.
#[derive(Clone)]
pub struct WebPage(Arc<Site>);

struct Site {
    topology: Topology,
    url: String,
    guard: Guard,
    /// Tells a browser that this is another process, whose topology may differ.
    started: SystemTime,
    standing: Mutex<Standing>,
    /// Laying a large network out takes a while, so that waits for the first visitor.
    fabric: OnceCell<String>,
}

#[derive(Clone)]
enum Standing {
    /// Before the first controller, this leads nowhere.
    Leading(Weak<Shared>),
    Behind(Option<String>),
}

impl WebPage {
    /// The page that is to be served at `address`. It shows no controller yet.
    pub fn new(topology: Topology, mut address: SocketAddr) -> Self {
        let is_local = address.ip().to_canonical().is_loopback();
        match address {
            _ if !address.ip().is_unspecified() => {}
            SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
            SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        }
        let endpoint = ringway_transport::endpoint(&address.to_string());
        let url = endpoint.map_or_else(|| address.to_string(), |it| it.uri().to_string());
        let guard = match is_local {
            _ if url.starts_with("https:") => Guard::AnyName,
            true => Guard::Loopback,
            false => Guard::Address,
        };
        let (started, standing) = (SystemTime::now(), Standing::Leading(Weak::new()).into());
        Self(Arc::new(Site { topology, url, guard, started, standing, fabric: OnceCell::new() }))
    }

    /// Where a browser on this machine finds it.
    pub fn url(&self) -> &str {
        &self.0.url
    }

    /// Says that this process stands by, and where the leader takes requests if that is known.
    pub fn stand_by(&self, leader: Option<&str>) {
        *self.0.standing.lock() = Standing::Behind(leader.map(String::from));
    }

    pub(crate) fn show(&self, shared: &Arc<Shared>) {
        *self.0.standing.lock() = Standing::Leading(Arc::downgrade(shared));
    }

    /// Answers browsers, with the process's TLS, until it is dropped.
    pub async fn serve(self, listener: TcpListener) -> io::Result<()> {
        let routes = ASSETS.iter().fold(Router::new(), |routes, &(path, kind, text)| {
            routes.route(path, get(async move || ([(CONTENT_TYPE, kind)], text)))
        });
        let (site, other, guard) = (self.0.clone(), self.0.clone(), self.0.guard);
        let routes = routes
            .route("/fabric.json", get(async move || ([(CONTENT_TYPE, JSON)], site.fabric().await)))
            .route("/state.json", get(async move || ([(CONTENT_TYPE, JSON)], other.state().await)))
            .fallback(async || (axum::http::StatusCode::NOT_FOUND, "There is no such page.\n"))
            .layer(axum::middleware::from_fn(move |request, next| guard.admit(request, next)));
        let server = ringway_transport::server().accept_http1(true);
        ringway_transport::serve(server, routes.into(), listener).await
    }
}

impl Site {
    async fn fabric(self: Arc<Self>) -> String {
        let site = self.clone();
        let describe = || crate::blocking(move || json(&fabric::describe(&site.topology)));
        self.fabric.get_or_init(describe).await.clone()
    }

    async fn state(&self) -> String {
        let standing = self.standing.lock().clone();
        let role = match standing {
            Standing::Behind(leader) => Role::Standby { leader },
            Standing::Leading(shared) => match shared.upgrade() {
                Some(shared) => Role::Leader(Box::new(state::read(&shared).await)),
                None => Role::Starting,
            },
        };
        json(&State { started: self.started, role })
    }
}
