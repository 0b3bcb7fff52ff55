//! Each way to install gives a `ringway` that works away from the checkout.

use std::path::{Path, PathBuf};
use std::process::Command;

use ringway_netdev::Netns;
use ringway_testkit::process::succeeded;
use ringway_testkit::{require_programs, require_root, skip};

const XTASK: &str = env!("CARGO_BIN_EXE_xtask");
const CHECKOUT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// The checkout is covered by an empty folder, and the only programs at hand are the system's.
const FIRST_LAB: &str = r#"
    mount -t tmpfs tmpfs "$CHECKOUT"
    trap 'ringway lab down' EXIT
    ringway doctor
    ringway lab up ring:3 --hold 10000
    ringway lab exec h1 -- ping -c1 h3
"#;

#[track_caller]
fn output(command: &mut Command) -> String {
    succeeded(command.output().unwrap())
}

fn can_run(programs: &[&str]) -> bool {
    require_root() && require_programs(programs, "RINGWAY_REQUIRE_TOOLS")
}

fn brings_up_a_lab(folder: &Path) {
    let home = tempfile::tempdir().unwrap();
    let mut shell = Netns::new().unwrap().command("unshare");
    shell.args(["--mount", "sh", "-ec", FIRST_LAB]).current_dir(&home).env_clear();
    shell.env("PATH", format!("{}:/usr/bin:/usr/sbin:/bin:/sbin", folder.display()));
    shell.env("CHECKOUT", CHECKOUT).env("RINGWAY_RUN_DIR", home.path().join("run"));
    assert!(output(&mut shell).contains("1 received"));
}

/// The `ringway` that the workspace's other tests run.
fn built() -> Option<PathBuf> {
    let ringway = Path::new(XTASK).with_file_name("ringway");
    if !ringway.exists() {
        skip("ringway is not built; test the whole workspace");
    }
    ringway.exists().then_some(ringway)
}

#[test]
fn the_package_installs_works_and_goes() {
    let tools = ["dpkg", "dpkg-shlibdeps", "ping", "unshare"];
    let Some(ringway) = built().filter(|_| can_run(&tools)) else { return };
    let root = tempfile::tempdir().unwrap();
    let at = |path: &str| root.path().join(path);
    let mut pack = Command::new(XTASK);
    let said = output(pack.args(["package", "--ringway"]).arg(ringway).arg("--out").arg(at("out")));
    let package = said.trim().strip_prefix("built ").unwrap();
    assert!(output(Command::new("dpkg-deb").args(["-f", package, "Depends"])).contains("libc6"));

    // A root of its own has none of the libraries, and no shell for the scripts.
    std::fs::create_dir_all(at("var/lib/dpkg")).unwrap();
    let dpkg = |words: &[&str]| {
        let mut dpkg = Command::new("dpkg");
        dpkg.arg("--root").arg(root.path()).args(["--log=/dev/null", "--path-include=*"]);
        output(dpkg.args(["--force-depends", "--force-script-chrootless"]).args(words))
    };
    dpkg(&["--install", package]);
    assert_eq!(dpkg(&["--verify"]), "");
    brings_up_a_lab(&at("usr/bin"));

    for (file, words) in [
        ("lib/systemd/system/ringway-agent.service", "ringway agent"),
        ("lib/systemd/system/ringway-controller.service", "ringway controller"),
        ("lib/python3/dist-packages/ringway.py", "class RingwayXdpSwitch"),
        ("share/man/man1/ringway-lab-up.1.gz", "EXAMPLES"),
        ("share/zsh/vendor-completions/_ringway", "--max-overhead"),
        ("share/fish/vendor_completions.d/ringway.fish", "max-overhead"),
        ("share/doc/ringway/docs/tutorial.md", "ringway apply"),
    ] {
        let text = output(Command::new("gzip").arg("-cdf").stdin(open(&at("usr").join(file))));
        assert!(text.contains(words), "{file}");
    }
    let complete = r#". "$0"; COMP_WORDS=(ringway lab d) COMP_CWORD=2; _ringway ringway d lab
        echo "${COMPREPLY[@]}""#;
    let completions = at("usr/share/bash-completion/completions/ringway");
    assert_eq!(output(Command::new("bash").args(["-c", complete]).arg(completions)), "down\n");

    dpkg(&["--purge", "ringway"]);
    assert!(!at("usr").exists());
}

fn open(file: &Path) -> std::fs::File {
    std::fs::File::open(file).unwrap_or_else(|error| panic!("{}: {error}", file.display()))
}

/// It installs the last commit, and not the working tree.
#[test]
fn cargo_installs_from_git() {
    if std::env::var_os("RINGWAY_TEST_INSTALL").is_none() {
        return skip("it builds everything anew, with optimisation; set RINGWAY_TEST_INSTALL=1");
    }
    if can_run(&["ping", "unshare"]) {
        let root = tempfile::tempdir().unwrap();
        let source = format!("file://{}", Path::new(CHECKOUT).canonicalize().unwrap().display());
        let mut install = Command::new("cargo");
        install.args(["install", "--locked", "--git", &source, "ringway", "--root"]);
        output(install.arg(root.path()).current_dir(&root).env_remove("CARGO_TARGET_DIR"));
        brings_up_a_lab(&root.path().join("bin"));
    }
}
