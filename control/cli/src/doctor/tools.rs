//! The other programs that Ringway can work with.

use std::io::{self, ErrorKind};
use std::process::{Command, Stdio};

use super::report::Check;
use crate::agent::Kind;

pub(super) fn check(target: Kind) -> [Check; 2] {
    [bmv2().needed(target == Kind::Bmv2), mininet().needed(false)]
}

fn bmv2() -> Check {
    let mend = "add the P4 project's package repository, then: sudo apt install p4lang-bmv2";
    match version("simple_switch_grpc") {
        Ok(version) => Check::ok("bmv2", format_args!("simple_switch_grpc {version}")),
        Err(lack) => Check::problem("bmv2", format_args!("{lack}; --target bmv2 needs it"), mend),
    }
}

fn mininet() -> Check {
    // The switch classes run these, and Debian's Mininet does not bring them all.
    let others =
        || ["ethtool", "setpriv", "sysctl"].into_iter().try_for_each(|it| version(it).map(drop));
    match version("mn").and_then(|mn| others().map(|()| mn)) {
        Ok(version) => Check::ok("mininet", format_args!("Mininet {version}")),
        Err(lack) => {
            let found = format!("{lack}; only the Mininet classes need it");
            Check::problem("mininet", found, "sudo apt install mininet ethtool procps util-linux")
        }
    }
}

/// What a program says of its version, or why it does not run.
fn version(program: &str) -> Result<String, String> {
    let run = |path: &str| Command::new(path).arg("--version").stdin(Stdio::null()).output();
    let is_missing = |error: &io::Error| error.kind() == ErrorKind::NotFound;
    // An ordinary user's PATH lacks the folder that sudo's has.
    let output = match run(program) {
        Err(error) if is_missing(&error) => run(&format!("/usr/sbin/{program}")),
        output => output,
    };
    let output = output.map_err(|error| match is_missing(&error) {
        true => format!("{program} is not on PATH"),
        false => format!("{program} cannot be run: {error}"),
    })?;
    let said = [output.stdout, output.stderr].concat();
    let said = String::from_utf8_lossy(&said);
    match output.status.success() {
        true => Ok(said.lines().next().unwrap_or_default().trim().into()),
        false => Err(format!("{program} fails: {}", said.lines().last().unwrap_or_default())),
    }
}
