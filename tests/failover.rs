//! Controllers with `--state-dir` and with `--etcd`: what they keep, and what they survive.

use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use ringway_faults::{Console, Etcd, Keeping, Signal, Site, eventually, soak};
use ringway_netdev::Netns;
use ringway_store::{Cluster, Error};
use ringway_testkit::{require_programs, require_root};

const RINGWAY: &str = env!("CARGO_BIN_EXE_ringway");

fn can_run(keeping: Keeping) -> bool {
    require_root()
        && (keeping == Keeping::Disk || require_programs(&["etcd"], "RINGWAY_REQUIRE_TOOLS"))
}

fn site(keeping: Keeping) -> Option<Site> {
    can_run(keeping).then(|| Site::up(RINGWAY.as_ref(), keeping))
}

fn survives_each_fault(keeping: Keeping) {
    if can_run(keeping) {
        println!("{}", soak(RINGWAY.as_ref(), keeping, 1, Duration::ZERO));
    }
}

#[test]
fn a_lone_controller_survives_each_fault() {
    survives_each_fault(Keeping::Disk);
}

#[test]
fn elected_controllers_survive_each_fault() {
    survives_each_fault(Keeping::Etcd);
}

/// Starts an agent again, without its switch and its rules.
fn wipe(site: &mut Site, place: usize) {
    site.console.run(&format!("agent --state-dir state{place} --detach-ports")).unwrap();
    site.agents[place].revive();
    site.agents[place].await_start();
}

fn restart_controller(site: &mut Site) {
    site.controllers[0].end(Signal::SIGKILL);
    site.controllers[0].revive();
    site.controllers[0].await_start();
}

fn flows(console: &Console, verb: &str, place: usize, text: &str) {
    std::fs::write(console.folder().join("hand.flows"), text).unwrap();
    console.run(&format!("flows {verb} {} hand.flows", Console::agent(place))).unwrap();
}

#[test]
fn a_switch_gets_back_what_it_lacks_and_keeps_what_was_added_by_hand() {
    let Some(mut site) = site(Keeping::Disk) else { return };
    let (console, first) = (site.console.clone(), Console::agent(0));
    console.run(&format!("qos create {first} --latency 1s --match udp")).unwrap();
    console.run("link forbid s1 s2").unwrap();
    eventually("the guarantee and the link to be stored", || {
        let files =
            site.disks[4].path().read_dir().unwrap().map(|it| std::fs::read(it.unwrap().path()));
        let stored =
            String::from_utf8_lossy(&files.flatten().flatten().collect::<Vec<_>>()).into_owned();
        stored.contains("latency_ms") && stored.contains("[\"s1-p2 s2-p3\"]")
    });
    flows(&console, "del", 1, "priority=0,ip");
    flows(&console, "add", 1, "priority=7,tcp actions=drop");
    let edited = console.rules(1).len();

    restart_controller(&mut site);
    assert_eq!(console.rules(1).len(), edited + 1);
    let log = site.controllers[0].log();
    assert!(log.contains("s2 holds the policy again") && log.matches("policy again").count() == 1);
    flows(&console, "del", 1, "priority=7,tcp");
    site.agents[0].end(Signal::SIGKILL);
    wipe(&mut site, 0);
    eventually("the policy", || console.policy() == Some(0));
    assert!(console.run(&format!("qos list {first} --json")).unwrap().contains("1000.0"));
}

#[test]
fn a_switch_that_was_left_out_catches_up() {
    let Some(mut site) = site(Keeping::Disk) else { return };
    // Policy 1 has rules in s4 that policy 0 has not.
    site.console.apply(1, "").unwrap();
    site.agents[3].end(Signal::SIGKILL);
    site.console.apply(0, "--without s4").unwrap();
    site.controllers[0].end(Signal::SIGKILL);
    site.agents[3].revive();
    site.controllers[0].revive();
    site.controllers[0].await_start();
    assert_eq!(site.console.policy(), Some(0));
}

#[test]
fn an_update_is_finished_by_the_next_controller() {
    let Some(mut site) = site(Keeping::Disk) else { return };
    let console = site.console.clone();
    std::thread::scope(|scope| {
        let apply = scope.spawn(|| console.apply(1, "--baseline two-phase --drain 1000"));
        eventually("the first write", || console.policy().is_none());
        restart_controller(&mut site);
        // It may just have ended, if the machine is very slow.
        drop(apply.join().unwrap());
    });
    assert_eq!(console.policy(), Some(1));
}

#[test]
fn a_store_that_cannot_be_used_is_refused_with_nothing_changed() {
    let Some(mut site) = site(Keeping::Disk) else { return };
    let (console, file) = (site.console.clone(), site.disks[4].path().join("controller.db"));
    site.disks[4].fill();
    let complaint = console.apply(1, "").unwrap_err();
    assert!(complaint.contains("full") && complaint.contains("not changed"), "{complaint}");
    assert_eq!(console.policy(), Some(0));
    site.disks[4].make_room();
    console.apply(1, "").unwrap();

    let refuses = |cause: &str| {
        let complaint = console.run("controller topology.json --state-dir state4").unwrap_err();
        assert!(complaint.contains(cause), "{complaint}");
    };
    refuses("another controller is using");
    site.controllers[0].end(Signal::SIGTERM);
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o077, 0);
    let mut bytes = std::fs::read(&file).unwrap();
    // SQLite keeps the application's version in bytes 60 to 63.
    bytes[63] = 7;
    std::fs::write(&file, &bytes).unwrap();
    refuses("has version 7");
    assert!(std::fs::read(&file).unwrap() == bytes && console.policy() == Some(1));
}

#[test]
fn commands_find_the_leader_and_it_has_the_last_ones_policy() {
    let Some(mut site) = site(Keeping::Etcd) else { return };
    let (console, leader) = (site.console.clone(), site.leader());
    let standby = console.controller(1 - leader);
    eventually("an update", || console.run(&format!("apply new --controller {standby}")).is_ok());
    site.controllers[leader].end(Signal::SIGTERM);
    site.agents[2].end(Signal::SIGKILL);
    wipe(&mut site, 2);
    eventually("the policy", || console.policy() == Some(1));
    let endpoints = site.etcd.as_ref().unwrap().endpoints.join(",");
    eventually("an update", || console.run(&format!("apply old --etcd {endpoints}")).is_ok());
    assert_eq!(console.policy(), Some(0));
}

#[test]
fn etcd_holds_large_records_and_takes_none_from_a_deposed_leader() {
    if !can_run(Keeping::Etcd) {
        return;
    }
    let (netns, folder) = (Netns::new().unwrap(), tempfile::tempdir().unwrap());
    let etcd = Etcd::start(&netns, folder.path());
    let large: Vec<_> = (0..2_000_000_u32).map(|it| (it % 251) as u8).collect();
    let test = async {
        let cluster = Cluster::new(&etcd.endpoints, "/test").unwrap();
        let (first, changes) = (
            async || cluster.campaign("a:1", |_| ()).await.unwrap(),
            [("large", large.clone()), ("small", vec![1])],
        );
        let mut old = first().await;
        // On a loaded machine a term may end early.
        while old.commit(changes.to_vec()).await.is_err() {
            old = first().await;
        }
        old.resign().await;
        let new = cluster.campaign("b:1", |_| ()).await.unwrap();
        assert!(matches!(old.commit(vec![("small", vec![2])]).await, Err(Error::Deposed)));
        assert!(new.load().await.unwrap() == changes.map(|(name, it)| (name.into(), it)).into());
        let [old, new] = [old, new].map(|store| store.term().unwrap().election_ids());
        assert!(old.end() < new.start());
    };
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    netns.run(|| runtime().block_on(test)).unwrap();
}
