//! P4Runtime clients that others wrote, against a real XDP agent. The cases are in `tests/python/`.

use ringway_netdev::{Netns, Rig};
use ringway_testkit::{python, require_root};

/// Runs a module's tests in a namespace of their own, where `pN` is cabled to `wN`.
fn run(environment: &str, module: &str) {
    let Some(python) = python(environment).filter(|_| require_root()) else { return };
    let netns = Netns::silent().unwrap();
    for (near, far) in [("p1", "w1"), ("p2", "w2")] {
        let (near, far) = netns.add_veth(near, &netns, far, Rig::MTU).unwrap();
        near.bring_up_with(&far).unwrap();
    }
    let output = (netns.command(python))
        // Root must leave no bytecode in the checkout.
        .args(["-B", "-m", "unittest", "--verbose", module])
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/python"))
        .env("RINGWAY", env!("CARGO_BIN_EXE_ringway"))
        .env("no_grpc_proxy", "127.0.0.1")
        .output()
        .unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    println!("{log}");
    assert!(output.status.success() && !log.contains("Ran 0 tests"), "{module} failed");
}

#[test]
fn finsy() {
    run("", "test_finsy.Finsy");
}

#[test]
fn p4runtime_shell() {
    run("shell", "test_shell");
}

#[test]
fn the_example() {
    run("", "test_finsy.Example");
}
