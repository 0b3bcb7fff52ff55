//! `ringway lab` and `ringway status`, through the command line.
//!
//! Each test runs them in a network namespace that stands for the machine, with a run directory of
//! its own. Whatever a lab starts inherits that directory's name, which is how leftovers are found.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;
use ringway_netdev::Netns;
use ringway_testkit::{require_programs, require_root};
use serde_json::{Value, json};
use tempfile::TempDir;

const RINGWAY: &str = env!("CARGO_BIN_EXE_ringway");

struct Machine {
    netns: Netns,
    home: TempDir,
}

impl Machine {
    fn new() -> Option<Self> {
        (require_root() && require_programs(&["ip", "ping", "setpriv"], "RINGWAY_REQUIRE_TOOLS"))
            .then(|| Self { netns: Netns::new().unwrap(), home: TempDir::new().unwrap() })
    }

    fn path(&self, name: &str) -> PathBuf {
        self.home.path().join(name)
    }

    fn program(&self, program: &str) -> Command {
        let mut command = self.netns.command(program);
        command.current_dir(&self.home).env("RINGWAY_RUN_DIR", self.path("run"));
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn ringway(&self, line: &str) -> Command {
        let mut command = self.program(RINGWAY);
        command.args(line.split(' '));
        if line.starts_with("lab up") {
            // On a loaded machine, the controller can take longer than the usual hold time.
            command.args(["--hold", "10000"]);
        }
        command
    }

    /// Reading the output to its end also shows that nothing keeps a hold on it.
    fn ok(&self, line: &str) -> String {
        succeeded(self.ringway(line).output().unwrap())
    }

    fn refused(&self, line: &str, expected: &[&str]) {
        failed(&self.ringway(line).output().unwrap(), expected);
    }

    fn shell(&self, host: &str, script: &str) -> Command {
        let mut command = self.ringway(&format!("lab exec {host} -- sh -ec"));
        command.arg(script);
        command
    }

    fn says(&self, host: &str, script: &str) -> String {
        succeeded(self.shell(host, script).output().unwrap())
    }

    /// Writes `net.json`: two switches, each with a host, and `h1` and `s2` as given.
    fn two_switches(&self, h1: Value, s2: Value) {
        let topology = json!({
            "hosts": {"h1": h1, "h2": {}},
            "switches": {"s1": {}, "s2": s2},
            "links": [["h1", "s1-p1"], ["h2", "s2-p1"], ["s1-p2", "s2-p2"]],
        });
        fs::write(self.path("net.json"), topology.to_string()).unwrap();
    }

    /// Begins a start that never ends, and returns once all of the lab's processes run.
    fn stuck_start(&self) -> Child {
        self.two_switches(json!({"commands": ["touch stuck; sleep 600"]}), json!({}));
        let mut up = self.ringway("lab up net.json --run-host-commands");
        let mut up = up.process_group(0).spawn().unwrap();
        let is_stuck = || self.path("stuck").exists();
        eventually("the start to get stuck", || is_stuck() || up.try_wait().unwrap().is_some());
        assert!(is_stuck(), "{:?}", up.wait_with_output());
        up
    }

    /// The id and command line of each process that stems from this test.
    fn processes(&self) -> Vec<(Pid, String)> {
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

    fn running(&self, part: &str) -> Vec<Pid> {
        let matching = self.processes().into_iter().filter(|(_, line)| line.contains(part));
        matching.map(|(pid, _)| pid).collect()
    }

    fn labs(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path("run")).into_iter().flatten();
        entries.map(|entry| entry.unwrap().path()).collect()
    }

    fn assert_only_loopback(&self) {
        let links = succeeded(self.program("ip").args(["-o", "link"]).output().unwrap());
        assert_eq!(links.lines().count(), 1, "{links}");
    }

    fn assert_nothing_left(&self) {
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

fn succeeded(output: Output) -> String {
    let [out, errors] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success(), "{}\n{out}{errors}", output.status);
    out.into_owned()
}

fn failed(output: &Output, expected: &[&str]) {
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && output.stdout.is_empty(), "{output:?}");
    for part in expected {
        assert!(errors.contains(part), "{part:?} is not in: {errors}");
    }
}

fn eventually(what: &str, condition: impl FnMut() -> bool) {
    ringway_testkit::wait_for(Duration::from_secs(300), what, condition);
}

fn pid(child: &Child) -> Pid {
    Pid::from_raw(child.id().cast_signed())
}

#[test]
fn a_lab_forwards_reports_and_goes_without_a_trace() {
    let Some(machine) = Machine::new() else { return };
    machine.ok("lab up ring:3");
    machine.says("h1", "ping -4 -c1 h2; ping -6 -c1 h3");
    machine.assert_only_loopback();
    assert_eq!(machine.path("run/default").metadata().unwrap().permissions().mode() & 0o77, 0);

    let status: Value = serde_json::from_str(&machine.ok("status --json")).unwrap();
    assert_eq!(status["hosts"][2]["name"], "h3");
    assert_eq!(status["hosts"][2]["ip"], "10.0.0.3");
    assert_eq!(status["switches"][1]["name"], "s2");
    assert_eq!(status["switches"][1]["target"], "xdp");
    assert!(status["switches"][1]["address"].as_str().unwrap().starts_with("127.0.0.1:"));
    assert!(status["packets"]["looped"].as_u64().unwrap() >= 2, "{status}");
    assert_eq!(status["packets"]["dropped"], 0, "{status}");

    machine.ok("lab down");
    machine.assert_nothing_left();
    machine.refused("status", &["is not up", "ringway lab up"]);
    machine.refused("lab exec h1 -- true", &["is not up"]);
    machine.ok("lab down");
}

#[test]
fn exec_is_the_command_itself() {
    let Some(machine) = Machine::new() else { return };
    machine.ok("lab up linear:2");
    fs::write(machine.path("input"), "in").unwrap();
    let mut script = machine.shell("h2", "cat; echo out; echo err >&2; exit 42");
    let output = script.stdin(fs::File::open(machine.path("input")).unwrap()).output().unwrap();
    assert_eq!((&output.stdout[..], &output.stderr[..]), (&b"inout\n"[..], &b"err\n"[..]));
    assert_eq!(output.status.code(), Some(42));
    assert_eq!(machine.shell("h1", "kill $$").status().unwrap().signal(), Some(15));

    let mut words = machine.ringway("lab exec h1 -- printf %s| --help");
    assert_eq!(succeeded(words.args(["a b", "$x;*"]).output().unwrap()), "--help|a b|$x;*|");
    assert_eq!(machine.says("h1", "ls /sys/class/net"), "eth0\nlo\n");
    assert_eq!(machine.says("s1", "cat /sys/class/net/p*/mtu | sort"), "1500\n1600\n");

    for (program, code) in [("no-such-program", 127), ("./input", 126)] {
        let output = machine.ringway("lab exec h1 --").arg(program).output().unwrap();
        failed(&output, &[program]);
        assert_eq!(output.status.code(), Some(code));
    }
    machine.refused("lab exec hh2 -- true", &["\"hh2\"", "did you mean \"h2\""]);
}

#[test]
fn hosts_reach_each_other_whatever_their_netmasks() {
    let Some(machine) = Machine::new() else { return };
    // The address of c is the broadcast address of a's network.
    let topology = json!({
        "hosts": {
            "a": {"ip": "10.0.0.1/30", "ip6": "fd01::1/128"},
            "b": {"ip": "192.168.7.9/32", "ip6": "fd02::1/64"},
            "c": {"ip": "10.0.0.3/8"},
            "d": {"ip": "10.0.1.1/31"},
        },
        "switches": {"s1": {}, "s2": {}},
        "links": [["a", "s1-p1"], ["b", "s1-p2"], ["c", "s2-p1"], ["d", "s2-p9"], ["s1-p3", "s2-p3"]],
    });
    fs::write(machine.path("net.json"), topology.to_string()).unwrap();
    machine.ok("lab up net.json");
    for host in ["a", "b", "c", "d"] {
        machine.says(host, "for to in a b c d; do ping -4 -c1 $to; ping -6 -c1 $to; done");
    }
}

#[test]
fn many_hosts_take_no_room_in_the_machines_neighbour_table() {
    let Some(machine) = Machine::new() else { return };
    let names = || (1..=20).map(|number| format!("h{number}"));
    let links: Vec<_> = names().map(|host| [host.replace('h', "s1-p"), host]).collect();
    let hosts: Vec<_> = names().collect();
    let topology = json!({"hosts": hosts, "switches": ["s1"], "links": links});
    fs::write(machine.path("net.json"), topology.to_string()).unwrap();
    machine.ok("lab up net.json");
    let script =
        "ping -4 -qc1 h20 >&2; ping -6 -qc1 h20 >&2; ip neigh | grep -v ^fe80 | grep lladdr";
    let resolved = machine.says("h1", script);
    assert_eq!(resolved.matches("extern_learn").count(), 2, "{resolved}");
}

#[test]
fn host_commands_run_only_when_asked() {
    let Some(machine) = Machine::new() else { return };
    let commands = ["ip route add default via 10.0.0.9", "ip -o route >seen"];
    machine.two_switches(json!({"commands": commands}), json!({}));
    machine.ok("lab up net.json --name unasked");
    assert!(!machine.path("seen").exists());
    machine.ok("lab up net.json --run-host-commands");
    assert!(fs::read_to_string(machine.path("seen")).unwrap().contains("via 10.0.0.9 dev eth0"));
}

#[test]
fn a_policy_is_in_force_from_the_first_packet() {
    let Some(machine) = Machine::new() else { return };
    fs::create_dir(machine.path("policy")).unwrap();
    fs::write(machine.path("policy/s1.flows"), "icmp,nw_dst=10.0.0.2,actions=drop\n").unwrap();
    machine.ok("lab up linear:2 --policy policy");
    machine.says("h1", "if ping -4 -c1 -W1 h2; then exit 1; fi; ping -6 -c1 h2");
    assert!(machine.ok("flows dump s1").contains("nw_dst=10.0.0.2"));
}

#[test]
fn labs_stand_side_by_side() {
    let Some(machine) = Machine::new() else { return };
    machine.ok("lab up linear:2 --name a");
    machine.ok("lab up linear:3 --name b");
    machine.refused("lab up linear:2 --name a", &["already up", "lab down --name a"]);
    machine.refused("lab exec --name c h1 -- true", &["is not up", "a, b"]);
    machine.ok("lab exec --name a h1 -- ping -c1 10.0.0.2");
    machine.ok("lab down --name a");
    machine.ok("lab exec --name b h1 -- ping -c1 10.0.0.3");
    machine.ok("lab down --name b");
    machine.assert_nothing_left();
}

#[test]
fn of_two_starts_at_once_one_wins() {
    let Some(machine) = Machine::new() else { return };
    let starts = [(); 2].map(|()| machine.ringway("lab up linear:2").spawn().unwrap());
    let mut outputs = starts.map(|start| start.wait_with_output().unwrap());
    outputs.sort_by_key(|output| output.status.success());
    failed(&outputs[0], &["already up"]);
    machine.says("h1", "ping -c1 h2");
}

#[test]
fn down_ends_what_exec_started_and_what_is_paused() {
    let Some(machine) = Machine::new() else { return };
    machine.ok("lab up linear:2");
    machine.says("h1", "trap '' TERM; setsid sleep 600 >/dev/null 2>&1 &");
    let mut foreground = machine.ringway("lab exec h2 -- sleep 601").spawn().unwrap();
    let line = "sleep 601 ".to_owned();
    eventually("the command", || machine.processes().contains(&(pid(&foreground), line.clone())));
    for part in [" agent ", " lab supervise "] {
        kill(machine.running(part)[0], Signal::SIGSTOP).unwrap();
    }
    machine.ok("lab down");
    machine.assert_nothing_left();
    assert_eq!(foreground.wait().unwrap().signal(), Some(15));
}

#[test]
fn ctrl_c_undoes_a_start() {
    let Some(machine) = Machine::new() else { return };
    let up = machine.stuck_start();
    machine.refused("lab exec h1 -- true", &["is starting"]);
    killpg(pid(&up), Signal::SIGINT).unwrap();
    failed(&up.wait_with_output().unwrap(), &["interrupted"]);
    machine.assert_nothing_left();
}

#[test]
fn a_start_does_not_outlive_a_killed_starter() {
    let Some(machine) = Machine::new() else { return };
    let mut up = machine.stuck_start();
    up.kill().unwrap();
    up.wait().unwrap();
    eventually("the lab to go", || machine.processes().is_empty());
    machine.assert_nothing_left();
}

#[test]
fn down_stops_a_lab_that_is_still_starting() {
    let Some(machine) = Machine::new() else { return };
    let up = machine.stuck_start();
    machine.ok("lab down");
    failed(&up.wait_with_output().unwrap(), &["taken down"]);
    machine.assert_nothing_left();
}

#[test]
fn what_a_killed_supervisor_leaves_is_cleared_by_down_or_up() {
    let Some(machine) = Machine::new() else { return };
    for next in ["lab down", "lab up linear:2"] {
        machine.ok("lab up linear:2");
        machine.says("h1", "sleep 600 >/dev/null 2>&1 &");
        kill(machine.running(" lab supervise ")[0], Signal::SIGKILL).unwrap();
        eventually("the agents and controller to follow", || machine.running(RINGWAY).is_empty());
        machine.refused("lab exec h1 -- true", &["was killed", "ringway lab down"]);
        machine.ok(next);
        assert_eq!(machine.running("sleep"), []);
    }
    machine.says("h1", "ping -c1 h2");
}

#[test]
fn a_failed_start_quotes_its_cause_and_leaves_nothing() {
    let Some(machine) = Machine::new() else { return };
    let commands = ["sleep 600 &", "echo no such luck >&2; exit 3"];
    machine.two_switches(json!({"commands": commands}), json!({}));
    machine.refused("lab up net.json --run-host-commands", &["h1", "status 3:\n  no such luck"]);
    machine.assert_nothing_left();

    machine.two_switches(json!({}), json!({"target": "bmv2"}));
    let without_bmv2 = machine.ringway("lab up net.json").env("PATH", "/nowhere").output();
    failed(&without_bmv2.unwrap(), &["the agent of s2", "simple_switch_grpc"]);
    machine.assert_nothing_left();

    let taken = machine.netns.run(|| std::net::TcpListener::bind("127.0.0.1:0")).unwrap().unwrap();
    let address = taken.local_addr().unwrap().to_string();
    machine.two_switches(json!({}), json!({"address": address}));
    machine.refused("lab up net.json", &[&address, "s2", "in use"]);
    machine.assert_nothing_left();
}

#[test]
fn bad_input_is_refused_by_name() {
    let Some(machine) = Machine::new() else { return };
    fs::write(machine.path("broken.json"), "{\n\"hosts\" {}}").unwrap();
    fs::create_dir(machine.path("policy")).unwrap();
    fs::write(machine.path("policy/s1.flows"), "actions=drop\nip,actions=ct\n").unwrap();
    for (line, expected) in [
        ("lab up missing.gml", "missing.gml"),
        ("lab up broken.json", "broken.json:2"),
        ("lab up linear:2 --policy policy", "s1.flows:2"),
        ("lab up linear:2 --policy nowhere", "nowhere"),
        ("lab up linear:2 --target asic", "asic"),
        ("lab up linear:2 --name ../up", "cannot name a lab"),
        ("lab up ring:5000", "at most 2048 switches"),
        ("lab supervise run/default", "not by hand"),
    ] {
        machine.refused(line, &[expected]);
        machine.assert_nothing_left();
    }
}

#[test]
fn without_privileges_the_error_says_so() {
    let Some(machine) = Machine::new() else { return };
    let unprivileged = |line: &str| {
        let mut command = machine.program("setpriv");
        command.args(["--bounding-set=-all", "--inh-caps=-all", RINGWAY]).args(line.split(' '));
        failed(&command.output().unwrap(), &["root privileges", "sudo"]);
    };
    unprivileged("lab up linear:2");
    machine.assert_nothing_left();
    machine.ok("lab up linear:2");
    unprivileged("lab exec h1 -- true");
    unprivileged("lab down");
    machine.says("h1", "ping -c1 h2");
}

#[test]
fn files_that_are_not_this_versions_are_left_alone() {
    let Some(machine) = Machine::new() else { return };
    fs::create_dir_all(machine.path("run/default")).unwrap();
    fs::write(machine.path("run/default/lab.json"), r#"{"version": 2}"#).unwrap();
    machine.refused("lab up linear:2", &["run/default", "exists"]);
    fs::write(machine.path("run/default/supervisor.lock"), "").unwrap();
    machine.refused("lab up linear:2", &["format 2 is newer"]);
    machine.refused("lab down", &["format 2 is newer"]);
    assert!(machine.path("run/default/lab.json").exists());
}
