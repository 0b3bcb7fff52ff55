//! `ringway apply` on live labs, under traffic that shows which policy each hop applied.

use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use nix::sys::signal::Signal;
use ringway_flow::{Field, TableId};
use ringway_netdev::PacketSocket;
use ringway_p4runtime::{Client, RuleFilter};
use ringway_testkit::traffic::PATIENCE;
use ringway_testkit::updates::Workload;
use ringway_testkit::{marked, require_bmv2};
use tempfile::TempDir;

use crate::harness::*;

const FOLDERS: [&str; 2] = ["old", "new"];

/// A ring that holds policy 0, and the folder with both policies.
pub(crate) fn ring(target: &str) -> Option<(Fabric, TempDir)> {
    let (topology, folder) = (marked::topology(), TempDir::new().unwrap());
    let (old, new) = (marked::policy(0), marked::policy(1));
    Workload { topology: topology.clone(), old, new, volumes: String::new() }.write(folder.path());
    let fabric = Fabric::up_with(topology, &[], |options| options.target = target.into())?;
    succeeded(apply(&fabric, &folder.path().join("old"), ""));
    Some((fabric, folder))
}

pub(crate) fn apply(fabric: &Fabric, policy: &Path, flags: &str) -> std::process::Output {
    fabric.ringway(&format!("apply {} {flags}", policy.display()), "")
}

fn assert_holds(fabric: &Fabric, folder: &Path, which: usize) {
    let plan = json(&succeeded(apply(fabric, &folder.join(FOLDERS[which]), "--dry-run --json")));
    assert_eq!(plan["rounds"], serde_json::json!([]), "{plan}");
}

/// Sends a frame, once its host has room for it.
pub(crate) fn send(wire: &PacketSocket, frame: &[u8]) {
    eventually("room for a frame", || wire.send(frame).is_ok());
}

/// Sends each flow's packets from h1 to h3 during `work`, and counts them by the policy met.
fn under_traffic(fabric: &Fabric, work: impl FnOnce()) -> [usize; 2] {
    let (from, to, is_over) = (fabric.wire(0), fabric.wire(2), AtomicBool::new(false));
    let traffic = || {
        let mut met = [0; 2];
        // The next packets wait for these, so none is lost to a queue on a loaded machine.
        while !is_over.load(SeqCst) {
            (0..marked::FLOWS).for_each(|flow| send(&from, &marked::frame(flow, &[])));
            let frames = std::iter::repeat_with(|| to.receive(PATIENCE).unwrap().expect("a loss"));
            for which in frames.filter_map(|frame| marked::policy_of(&frame)).take(marked::FLOWS) {
                met[which] += 1;
            }
            std::thread::sleep(Duration::from_micros(500));
        }
        met
    };
    alongside(&is_over, traffic, work)
}

/// Runs `background` until `work` has ended, however that ends.
fn alongside<T: Send>(
    is_over: &AtomicBool,
    background: impl FnOnce() -> T + Send,
    work: impl FnOnce(),
) -> T {
    std::thread::scope(|scope| {
        let background = scope.spawn(background);
        let worked = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        is_over.store(true, SeqCst);
        worked.and(background.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// The most policy rules that each switch is seen to hold during `work`. Also counts the sightings
/// of rules with versions.
fn largest_tables(fabric: &Fabric, versions: &AtomicUsize, work: impl FnOnce()) -> Vec<usize> {
    let is_over = AtomicBool::new(false);
    let watch = async {
        let mut clients = Vec::new();
        for switch in fabric.lab.switches() {
            clients.push(Client::connect(&switch.address.to_string()).await.unwrap());
        }
        let (mut largest, filter) = (vec![0; clients.len()], RuleFilter::table(TableId::FIRST));
        while !is_over.load(SeqCst) {
            for (client, largest) in clients.iter().zip(&mut largest) {
                let rules = client.rules(&filter.without_usage()).await.unwrap();
                *largest = rules.len().max(*largest);
                let tagged =
                    rules.iter().filter_map(|it| it.entry.rule.key.matches.get(Field::Version));
                versions.fetch_add(tagged.count(), SeqCst);
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        largest
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    alongside(&is_over, || runtime.block_on(watch), work)
}

fn alternate(target: &str, updates: usize) {
    let Some((fabric, folder)) = ring(target) else { return };
    let styles = [
        "",
        "--rounds 2",
        "",
        "--baseline two-phase",
        "",
        "--max-overhead 0.5 --traffic-first",
        "",
    ];
    let versions = AtomicUsize::new(0);
    let update = |(number, style): (usize, &str)| {
        let (policy, mut plan) = (folder.path().join(FOLDERS[number % 2]), None);
        let largest = largest_tables(&fabric, &versions, || {
            plan = Some(json(&succeeded(apply(&fabric, &policy, &format!("{style} --json")))));
        });
        for (index, held) in largest.into_iter().enumerate() {
            let switch = &plan.as_ref().unwrap()["switches"][index];
            assert!(Some(held as u64) <= switch["peak"].as_u64(), "{held} in {switch}");
        }
    };
    let met =
        under_traffic(&fabric, || (1..=updates).zip(styles.into_iter().cycle()).for_each(update));
    println!("{updates} updates on {target}: {met:?} packets met each policy");
    assert!(met.iter().all(|&packets| packets > updates) && versions.into_inner() > 0, "{met:?}");
    assert_holds(&fabric, folder.path(), updates % 2);
}

#[test]
fn alternating_updates_on_xdp_lose_and_mix_nothing() {
    alternate("xdp", 50);
}

#[test]
fn alternating_updates_on_bmv2_lose_and_mix_nothing() {
    if require_bmv2() {
        alternate("bmv2", 50);
    }
}

#[test]
fn an_interrupted_command_leaves_nothing_half_done() {
    let Some((fabric, folder)) = ring("xdp") else { return };
    under_traffic(&fabric, || {
        let mut command = Command::new(RINGWAY);
        command.arg("apply").arg(folder.path().join("new")).args(["--rounds=3", "--drain=100"]);
        command.args(["--name", &fabric.lab.name().to_string()]);
        let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        eventually("the first write", || fabric.flows("dump s1", "").contains("0a:01"));
        signal(child.id(), Signal::SIGINT);
        child.wait_with_output().unwrap();
        assert_holds(&fabric, folder.path(), 1);
    });
}

#[test]
fn faults_are_named_with_their_file_and_line_and_their_way_out() {
    let Some((fabric, folder)) = ring("xdp") else { return };
    let new = folder.path().join("new");
    refused(apply(&fabric, &new, "--max-overhead 0"), &["no plan fits", "s3 lacks 1 entry"]);
    refused(apply(&fabric, &new, "--without s7"), &["no switch \"s7\""]);
    refused(fabric.ringway("apply --finish", ""), &["no update is unfinished"]);
    refused(fabric.ringway("apply", ""), &["POLICY"]);
    let output = apply(&fabric, &new, "--dry-run");
    assert!(output.stderr.is_empty() && succeeded(output).contains("nothing was written"));

    std::fs::write(new.join("s4.flows"), "# A slip.\nip actions=output:7\n").unwrap();
    refused(apply(&fabric, &new, "--json"), &["s4.flows:2:", "port 7"]);
    assert_holds(&fabric, folder.path(), 0);

    end(fabric.lab.switch("s2").unwrap().agent.pid, Signal::SIGKILL);
    refused(apply(&fabric, &folder.path().join("old"), "--patience 0"), &["s2 is away"]);
    end(fabric.lab.controller().pid, Signal::SIGKILL);
    refused(apply(&fabric, &new, ""), &["no controller answers"]);
}
