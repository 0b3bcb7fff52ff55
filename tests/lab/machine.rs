//! A network namespace that stands for the machine, with a run directory of its own. Whatever a lab
//! starts inherits that directory's name, which is how leftovers are found.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use nix::unistd::Pid;
use ringway_netdev::Netns;
use ringway_testkit::process::{refused, succeeded};
use ringway_testkit::{require_programs, require_root};
use serde_json::{Value, json};
use tempfile::TempDir;

pub(crate) const RINGWAY: &str = env!("CARGO_BIN_EXE_ringway");
pub(crate) const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples");

pub(crate) struct Machine {
    pub(crate) netns: Netns,
    home: TempDir,
}

impl Machine {
    pub(crate) fn new() -> Option<Self> {
        (require_root() && require_programs(&["ip", "ping", "setpriv"], "RINGWAY_REQUIRE_TOOLS"))
            .then(|| Self { netns: Netns::new().unwrap(), home: TempDir::new().unwrap() })
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.home.path().join(name)
    }

    pub(crate) fn program(&self, program: &str) -> Command {
        let mut command = self.netns.command(program);
        command.current_dir(&self.home).env("RINGWAY_RUN_DIR", self.path("run"));
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub(crate) fn ringway(&self, line: &str) -> Command {
        let mut command = self.program(RINGWAY);
        command.args(line.split(' '));
        if line.starts_with("lab up") {
            // On a loaded machine, the controller can take longer than the usual hold time.
            command.args(["--hold", "10000"]);
        }
        command
    }

    /// Reading the output to its end also shows that nothing keeps a hold on it.
    pub(crate) fn ok(&self, line: &str) -> String {
        succeeded(self.ringway(line).output().unwrap())
    }

    pub(crate) fn refused(&self, line: &str, expected: &[&str]) {
        refused(self.ringway(line).output().unwrap(), expected);
    }

    pub(crate) fn shell(&self, host: &str, script: &str) -> Command {
        let mut command = self.ringway(&format!("lab exec {host} -- sh -ec"));
        command.arg(script);
        command
    }

    pub(crate) fn says(&self, host: &str, script: &str) -> String {
        succeeded(self.shell(host, script).output().unwrap())
    }

    /// Writes `net.json`: two switches, each with a host, and `h1` and `s2` as given.
    pub(crate) fn two_switches(&self, h1: Value, s2: Value) {
        let topology = json!({
            "hosts": {"h1": h1, "h2": {}},
            "switches": {"s1": {}, "s2": s2},
            "links": [["h1", "s1-p1"], ["h2", "s2-p1"], ["s1-p2", "s2-p2"]],
        });
        fs::write(self.path("net.json"), topology.to_string()).unwrap();
    }

    /// Begins a start that never ends, and returns once all of the lab's processes run.
    pub(crate) fn stuck_start(&self) -> Child {
        self.two_switches(json!({"commands": ["touch stuck; sleep 600"]}), json!({}));
        let mut up = self.ringway("lab up net.json --run-host-commands");
        let mut up = up.process_group(0).spawn().unwrap();
        let is_stuck = || self.path("stuck").exists();
        eventually("the start to get stuck", || is_stuck() || up.try_wait().unwrap().is_some());
        assert!(is_stuck(), "{:?}", up.wait_with_output());
        up
    }

    /// The id and command line of each process that stems from this test.
    pub(crate) fn processes(&self) -> Vec<(Pid, String)> {
        let mark = format!("RINGWAY_RUN_DIR={}\0", self.path("run").display());
        let ours = |entry: fs::DirEntry| {
            let read = |file| {
                Some(String::from_utf8_lossy(&fs::read(entry.path().join(file)).ok()?).into_owned())
            };
            let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?);
            read("environ")?.contains(&mark).then_some((pid, read("cmdline")?.replace('\0', " ")))
        };
        fs::read_dir("/proc").unwrap().flatten().filter_map(ours).collect()
    }

    pub(crate) fn running(&self, part: &str) -> Vec<Pid> {
        let matching = self.processes().into_iter().filter(|(_, line)| line.contains(part));
        matching.map(|(pid, _)| pid).collect()
    }

    fn labs(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path("run")).into_iter().flatten();
        entries.map(|entry| entry.unwrap().path()).collect()
    }

    pub(crate) fn assert_only_loopback(&self) {
        let links = succeeded(self.program("ip").args(["-o", "link"]).output().unwrap());
        assert_eq!(links.lines().count(), 1, "{links}");
    }

    pub(crate) fn assert_nothing_left(&self) {
        assert_eq!((self.processes(), self.labs()), (vec![], vec![]));
        self.assert_only_loopback();
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        for lab in self.labs() {
            let _ = self.ringway("lab down --name").arg(lab.file_name().unwrap()).output();
        }
    }
}

pub(crate) fn eventually(what: &str, condition: impl FnMut() -> bool) {
    ringway_testkit::wait_for(Duration::from_secs(300), what, condition);
}

pub(crate) fn pid(child: &Child) -> Pid {
    Pid::from_raw(child.id().cast_signed())
}
