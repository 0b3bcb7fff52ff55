//! What works without root, and what is said of the rest.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::process::Command;

use ringway_testkit::metrics::request;
use ringway_testkit::process::{refused, succeeded};
use serde_json::{Value, json};

use crate::machine::{EXAMPLES, Machine, RINGWAY};

/// A user with no home, and a copy of the program and the examples, which the checkout may hide.
struct User {
    machine: Machine,
    id: u32,
}

impl User {
    /// Tests that run at once give different numbers, since the labs' directory goes by the id.
    fn new(number: u32) -> Option<Self> {
        let machine = Machine::new()?;
        fs::set_permissions(machine.path(""), fs::Permissions::from_mode(0o755)).unwrap();
        let mut copy = machine.program("cp");
        succeeded(copy.args(["-R", RINGWAY, &format!("{EXAMPLES}/update"), "."]).output().unwrap());
        succeeded(machine.program("chmod").args(["-R", "a+rX", "."]).output().unwrap());
        Some(Self { machine, id: 61_000 + std::process::id() % 1000 * 2 + number })
    }

    fn labs(&self) -> String {
        format!("/tmp/ringway-{}", self.id)
    }

    fn ringway(&self, line: &str) -> Command {
        let (mut command, id) = (self.machine.program("setpriv"), self.id.to_string());
        command.args(["--reuid", &id, "--regid", &id, "--clear-groups", "./ringway"]);
        command.args(line.split(' ')).env_remove("RINGWAY_RUN_DIR").env("HOME", "/nonexistent");
        command
    }

    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&succeeded(self.ringway(line).arg("--json").output().unwrap()))
            .unwrap()
    }

    fn refused(&self, line: &str, expected: &[&str]) {
        refused(self.ringway(line).output().unwrap(), expected);
    }
}

impl Drop for User {
    fn drop(&mut self) {
        let _ = self.ringway("lab down").output();
        let _ = fs::remove_dir(self.labs());
    }
}

#[test]
fn any_user_can_plan_simulate_and_change_a_lab_of_models() {
    let Some(user) = User::new(0) else { return };
    assert_eq!(user.json("doctor --target model")["ok"], true);
    assert_eq!(user.json("loops ring:4")["uncovered"], json!([]));
    assert_eq!(
        user.json("plan update/topology.json update/old update/new --rounds 4")["overhead"],
        0.2
    );
    assert!(user.json("sim hermes-install")["speedup"].as_f64().unwrap() > 1.0);

    let up = user.json("lab up update/topology.json --target model --policy update/old");
    assert_eq!(up["switches"][3]["target"], "model");
    assert_eq!(fs::metadata(user.labs()).unwrap().mode() & 0o77, 0);
    let way = || user.json("trace h1 tcp,nw_src=10.0.1.1,nw_dst=10.0.4.1,tp_dst=80").to_string();
    assert!(way().contains("\"s2\""), "{}", way());
    user.json("apply update/new");
    assert!(way().contains("\"s3\"") && !way().contains("\"s2\""), "{}", way());
    let page = up["controller"]["page"].as_str().unwrap();
    let address = page.trim_start_matches("http://").trim_end_matches('/');
    let state = user.machine.netns.run(|| request(address, "GET /state.json", address));
    assert!(state.unwrap().unwrap().contains(r#""finished""#));
    assert_eq!(succeeded(user.ringway("monitor --duration 0.1").output().unwrap()), "");
    user.refused("lab exec h1 -- true", &["only model switches", "sudo"]);
    user.refused("lab up ring:3 --name b", &["root privileges", "--target model"]);
    user.refused(
        "lab up ring:3 --name b --target model --run-host-commands",
        &["commands", "root"],
    );

    succeeded(user.ringway("lab down").output().unwrap());
    assert_eq!(fs::read_dir(user.labs()).unwrap().count(), 0);
    assert!(!Path::new(&format!("/proc/{}", up["switches"][0]["pid"])).exists());
}

#[test]
fn a_directory_that_another_user_made_is_not_trusted() {
    let Some(user) = User::new(1) else { return };
    fs::create_dir(user.labs()).unwrap();
    fs::set_permissions(user.labs(), fs::Permissions::from_mode(0o777)).unwrap();
    for line in ["lab up ring:3 --target model", "status", "lab down"] {
        user.refused(line, &[&user.labs(), "only you", "RINGWAY_RUN_DIR"]);
    }
    assert_eq!(fs::read_dir(user.labs()).unwrap().count(), 0);
}

#[test]
fn without_privileges_the_error_says_so() {
    let Some(machine) = Machine::new() else { return };
    let unprivileged = |line: &str| {
        let mut command = machine.program("setpriv");
        command.args(["--bounding-set=-all", "--inh-caps=-all", RINGWAY]).args(line.split(' '));
        refused(command.output().unwrap(), &["root privileges", "sudo"]);
    };
    unprivileged("lab up linear:2");
    machine.assert_nothing_left();
    machine.ok("lab up linear:2");
    unprivileged("lab exec h1 -- true");
    unprivileged("lab down");
    machine.says("h1", "ping -c1 h2");
}
