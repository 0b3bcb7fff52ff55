//! Headless Chromium, driven over its DevTools pipe.

use std::io::{BufRead, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::{Pid, geteuid};
use ringway_testkit::require_programs;
use ringway_testkit::traffic::PATIENCE;
use serde_json::{Value, json};
use tempfile::TempDir;

/// It reaches nothing but loopback.
const FLAGS: &[&str] = &[
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

/// Chromium takes commands on descriptor 3, and answers on 4.
const LAUNCH: &str = r#"exec chromium "$@" 3<&0 4<&0 </dev/null"#;

pub(crate) struct Browser {
    process: Child,
    pipe: BufReader<UnixStream>,
    session: Option<Value>,
    /// Exceptions, and what the page's security policy has refused.
    errors: Vec<Value>,
    _profile: TempDir,
}

impl Browser {
    /// Starts a browser, or says that the test is skipped.
    pub(crate) fn start() -> Option<Self> {
        require_programs(&["chromium"], "RINGWAY_REQUIRE_TOOLS").then_some(())?;
        let (_profile, (ours, theirs)) = (TempDir::new().unwrap(), UnixStream::pair().unwrap());
        ours.set_read_timeout(Some(2 * PATIENCE)).unwrap();
        let mut command = Command::new("sh");
        command.args(["-c", LAUNCH, "sh"]).args(FLAGS);
        command.arg(format!("--user-data-dir={}", _profile.path().display()));
        command.args(geteuid().is_root().then_some("--no-sandbox"));
        command.stdin(OwnedFd::from(theirs)).stdout(Stdio::null()).stderr(Stdio::null());
        let (process, pipe) = (command.process_group(0).spawn().unwrap(), BufReader::new(ours));
        drop(command);

        let mut browser = Self { process, pipe, session: None, errors: Vec::new(), _profile };
        let tab = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let tab = json!({"targetId": tab["targetId"], "flatten": true});
        browser.session = Some(browser.call("Target.attachToTarget", tab)["sessionId"].take());
        browser.call("Runtime.enable", json!({}));
        browser.call("Log.enable", json!({}));
        browser.resize(1280, 800);
        Some(browser)
    }

    pub(crate) fn call(&mut self, method: &str, params: Value) -> Value {
        let mut command = json!({"id": 1, "method": method, "params": params});
        self.session.iter().for_each(|session| command["sessionId"] = session.clone());
        self.pipe.get_mut().write_all(format!("{command}\0").as_bytes()).unwrap();
        loop {
            let mut bytes = Vec::new();
            self.pipe.read_until(0, &mut bytes).unwrap();
            assert_eq!(bytes.pop(), Some(0), "Chromium has ended");
            let mut message: Value = serde_json::from_slice(&bytes).unwrap();
            if message["id"] == 1 {
                assert!(message["error"].is_null(), "{command}: {message}");
                return message["result"].take();
            }
            let is_refusal = message["params"]["entry"]["source"] == "security";
            if is_refusal || message["method"] == "Runtime.exceptionThrown" {
                self.errors.push(message);
            }
        }
    }

    pub(crate) fn visit(&mut self, url: &str) {
        self.call("Page.navigate", json!({"url": url}));
    }

    pub(crate) fn resize(&mut self, width: u32, height: u32) {
        let size =
            json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        self.call("Emulation.setDeviceMetricsOverride", size);
    }

    /// The value of an expression. The page must have had no error so far.
    pub(crate) fn eval(&mut self, expression: &str) -> Value {
        let params = json!({"expression": expression, "returnByValue": true});
        let mut answer = self.call("Runtime.evaluate", params);
        assert!(answer["exceptionDetails"].is_null(), "{expression}: {answer}");
        assert!(self.errors.is_empty(), "{:#?}", self.errors);
        answer["result"]["value"].take()
    }

    /// The text of each element that is rendered and that `selector` finds.
    pub(crate) fn texts(&mut self, selector: &str) -> Vec<String> {
        let all = format!("[...document.querySelectorAll({})]", json!(selector));
        let shown = "filter(it => it.getClientRects().length).map(it => it.textContent)";
        serde_json::from_value(self.eval(&format!("{all}.{shown}"))).unwrap()
    }

    /// Waits until those texts are as wanted, and returns them.
    #[track_caller]
    pub(crate) fn until(
        &mut self,
        selector: &str,
        holds: impl Fn(&[String]) -> bool,
    ) -> Vec<String> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let texts = self.texts(selector);
            if holds(&texts) {
                return texts;
            }
            assert!(Instant::now() < deadline, "{selector} stays {texts:?}");
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    /// Waits until one of them has these words.
    #[track_caller]
    pub(crate) fn sees(&mut self, selector: &str, words: &str) {
        self.until(selector, |texts| texts.iter().any(|text| text.contains(words)));
    }

    /// Presses a key, with the focus on what `selector` finds.
    pub(crate) fn press(&mut self, selector: &str, key: &str) {
        self.eval(&format!("document.querySelector({}).focus()", json!(selector)));
        let text = match key {
            "Enter" => "\r",
            _ if key.len() == 1 => key,
            _ => "",
        };
        self.call("Input.dispatchKeyEvent", json!({"type": "keyDown", "key": key, "text": text}));
        self.call("Input.dispatchKeyEvent", json!({"type": "keyUp", "key": key}));
    }

    /// Moves the mouse through these points with its button down. One point makes a click.
    pub(crate) fn drag(&mut self, points: &[[f64; 2]]) {
        let moves = points[1..].iter().map(|point| ("mouseMoved", point));
        let ends = [("mousePressed", &points[0]), ("mouseReleased", &points[points.len() - 1])];
        for (kind, [x, y]) in [ends[0]].into_iter().chain(moves).chain([ends[1]]) {
            let event = json!({"type": kind, "x": x, "y": y, "button": "left", "clickCount": 1});
            self.call("Input.dispatchMouseEvent", event);
        }
    }

    /// The middle of what `selector` finds, in the window.
    pub(crate) fn middle(&mut self, selector: &str) -> [f64; 2] {
        let area = format!("document.querySelector({}).getBoundingClientRect()", json!(selector));
        let middle = format!("(it => [it.x + it.width / 2, it.y + it.height / 2])({area})");
        serde_json::from_value(self.eval(&middle)).unwrap()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let group = Pid::from_raw(self.process.id().cast_signed());
        let _ = (killpg(group, Signal::SIGKILL), self.process.wait());
    }
}
