//! A folder and a namespace in which to run `ringway`, and the servers that have been started.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use ringway_netdev::{Netns, Rig};
use ringway_testkit::process::outcome;
use tempfile::TempDir;

/// A topology whose one agent is at the usual address.
pub(crate) const ONE_SWITCH: &str = r#"{"hosts": {"h1": {}, "h2": {}},
    "switches": {"s1": {"address": "127.0.0.1:9559"}}, "links": [["h1", "s1-p1"], ["h2", "s1-p2"]]}"#;

pub(crate) struct Site {
    /// Its namespace, with the interfaces `p1` to `p3`.
    pub(crate) rig: Rig,
    folder: TempDir,
    servers: Vec<Child>,
}

impl Site {
    pub(crate) fn new() -> Option<Self> {
        Some(Self { rig: Rig::or_skip(3)?, folder: tempfile::tempdir().unwrap(), servers: vec![] })
    }

    pub(crate) fn namespace(&self) -> &Netns {
        self.rig.switch()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), text).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// `ringway` with these arguments.
    pub(crate) fn command(&self, line: &str) -> Command {
        self.program(self.namespace(), words("", line))
    }

    /// What `ringway` prints, or else what it complains of.
    pub(crate) fn run(&self, line: &str) -> Result<String, String> {
        self.run_in(self.namespace(), line)
    }

    pub(crate) fn run_in(&self, namespace: &Netns, line: &str) -> Result<String, String> {
        finish(self.program(namespace, words("", line)))
    }

    /// What another program prints.
    pub(crate) fn tool(&self, line: &str) -> String {
        finish(self.program(self.namespace(), line.split_whitespace())).unwrap()
    }

    #[track_caller]
    pub(crate) fn refuses(&self, line: &str, cause: &str) {
        let complaint = self.run(line).expect_err(line);
        assert!(complaint.contains(cause), "{line}: {complaint}");
    }

    /// Starts an agent or a controller, and waits until it is ready.
    pub(crate) fn serve(&mut self, line: &str) {
        self.serve_in(&self.namespace().clone(), "", line);
    }

    /// The same under a `wrapper`, which is to run it in its own place.
    pub(crate) fn serve_in(&mut self, namespace: &Netns, wrapper: &str, line: &str) {
        let mut command = self.program(namespace, words(wrapper, line));
        let said = self.keep(command.stdout(Stdio::piped())).stdout.take().unwrap();
        let ready = BufReader::new(said).lines().next();
        assert_eq!(ready.map(Result::unwrap).as_deref(), Some("ready"), "{line}");
    }

    /// Starts a process that ends with the site.
    pub(crate) fn keep(&mut self, command: &mut Command) -> &mut Child {
        self.servers.push(command.spawn().unwrap());
        self.servers.last_mut().unwrap()
    }

    pub(crate) fn end_all(&mut self, signal: Signal) {
        for mut server in self.servers.drain(..).rev() {
            let _ = (kill(Pid::from_raw(server.id() as i32), signal), server.wait());
        }
    }

    /// Runs a client in its namespace.
    pub(crate) fn block_on<T: Send>(&self, work: impl Future<Output = T> + Send) -> T {
        let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build();
        self.namespace().run(|| runtime().unwrap().block_on(work)).unwrap()
    }

    fn program<'a>(&self, namespace: &Netns, mut words: impl Iterator<Item = &'a str>) -> Command {
        let mut command = namespace.command(words.next().unwrap());
        command.args(words).env("RINGWAY_LOG", "error").current_dir(self.folder.path());
        command
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.end_all(Signal::SIGKILL);
    }
}

fn words<'a>(wrapper: &'a str, line: &'a str) -> impl Iterator<Item = &'a str> {
    wrapper.split_whitespace().chain([env!("CARGO_BIN_EXE_ringway")]).chain(line.split_whitespace())
}

fn finish(mut command: Command) -> Result<String, String> {
    outcome(command.output().unwrap())
}
