//! Packets that stream through the XDP program while its rules change.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Instant;

use ringway_flow::{Actions, Edits, Fate, Header, Mac, Rule};
use ringway_netdev::Rig;
use ringway_table::{EntryId, Layer, Write};
use ringway_target::Target;
use ringway_testkit::random::Random;
use ringway_testkit::{classbench_sets, port, rules};

use crate::switch::{Kind, PATIENCE, PORTS, add, open, remove};

/// The batches and the packets of one rule set's run, at least.
const BATCHES: usize = 300;
const PACKETS: usize = 1500;

/// What has been asked of the switch. State `n` is what it holds after `n` batches.
struct History {
    /// For each rule, the batches that removed and added it, in turn. All start present.
    toggles: Mutex<Vec<Vec<usize>>>,
    begun: AtomicUsize,
    finished: AtomicUsize,
}

#[test]
fn each_packet_takes_the_rule_that_a_linear_scan_picks_at_some_instant_of_its_trip() {
    let generated = ("generated".to_owned(), Random::new(1).classbench(2000));
    for (name, text) in classbench_sets().into_iter().chain([generated]) {
        let Some(rig) = Rig::or_skip(PORTS) else { return };
        let (mut target, _) = open(Kind::Xdp, &rig, |_| {}).unwrap();
        let set = signed(&text);
        let writes: Vec<_> = (0..).zip(&set).map(|(id, rule)| add(id, Layer::Main, rule)).collect();
        target.write(&writes).unwrap();

        let toggles = Mutex::new(vec![Vec::new(); set.len()]);
        let history = History { toggles, begun: 0.into(), finished: 0.into() };
        let (stop, aim) = (AtomicBool::new(false), AtomicUsize::new(0));
        std::thread::scope(|scope| {
            let sender = scope.spawn(|| stream(&name, &rig, &set, &history, &aim));
            scope.spawn(|| churn(&mut *target, &set, &history, &aim, &stop));
            let result = sender.join();
            stop.store(true, SeqCst);
            result.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        });
    }
}

/// The set, best first and above a rule for all packets. Each rule writes its index in the frame.
fn signed(text: &str) -> Vec<Rule> {
    let mut set = rules(text);
    set.extend(rules("priority=0,actions=drop"));
    set.sort_by_key(|rule| std::cmp::Reverse(rule.key.priority));
    for (index, rule) in (0..).zip(&mut set) {
        let edits = Edits { eth_src: Some(Mac::from_bits(index)), ..Edits::default() };
        rule.actions = Actions { edits, fate: Fate::output(port(2)) };
    }
    set
}

/// Removes, adds and migrates rules, above all the one that packets are aimed at.
fn churn(
    target: &mut dyn Target,
    set: &[Rule],
    history: &History,
    aim: &AtomicUsize,
    stop: &AtomicBool,
) {
    let (mut random, mut shadow) = (Random::new(2), Vec::new());
    let started = Instant::now();
    for batch in (1..).take_while(|_| !stop.load(SeqCst) && started.elapsed() < 6 * PATIENCE) {
        let (mut writes, mut toggles) = (Vec::new(), history.toggles.lock().unwrap());
        // The large batches do not fit the shadow table, and replace the main table at once.
        for _ in 0..if batch % 100 == 0 { set.len() } else { 8 } {
            let id = if random.one_in(4) { aim.load(SeqCst) } else { random.below(set.len() - 1) };
            toggles[id].push(batch);
            if toggles[id].len() % 2 == 1 {
                shadow.retain(|&other| other != id as u32);
                writes.extend(remove(id as u32));
            } else if shadow.len() < target.shadow_capacity() {
                shadow.push(id as u32);
                writes.push(add(id as u32, Layer::Shadow, &set[id]));
            } else {
                writes.push(add(id as u32, Layer::Main, &set[id]));
            }
        }
        drop(toggles);
        if batch % 15 == 0 {
            writes.extend(shadow.drain(..).map(|id| Write::Promote(EntryId(id))));
        }
        history.begun.store(batch, SeqCst);
        target.write(&writes).unwrap();
        history.finished.store(batch, SeqCst);
        target.maintain().unwrap();
        std::thread::sleep(std::time::Duration::from_micros(200));
    }
}

fn stream(name: &str, rig: &Rig, set: &[Rule], history: &History, aim: &AtomicUsize) {
    let (mut random, started) = (Random::new(3), Instant::now());
    for packet in 0.. {
        if packet >= PACKETS && history.finished.load(SeqCst) >= BATCHES {
            return;
        }
        assert!(started.elapsed() < 6 * PATIENCE, "{name}: the rules stopped changing");
        let aimed = random.below(set.len() - 1);
        aim.store(aimed, SeqCst);
        let (_, frame) = random.frame_for(&set[aimed].key.matches, 1);
        let header = Header::parse(&frame, frame.len(), port(1)).header;
        let matching: Vec<_> =
            (0..set.len()).filter(|&id| set[id].key.matches.matches(&header)).collect();

        let first = history.finished.load(SeqCst);
        rig.wire(1).send(&frame).unwrap();
        let sent = rig.wire(2).receive(PATIENCE).unwrap().expect("no packet is lost");
        let last = history.begun.load(SeqCst);

        let taken = Mac(sent[6..12].try_into().unwrap()).to_bits() as usize;
        let toggles = history.toggles.lock().unwrap();
        let best_in = |state: usize| {
            let is_present =
                |id: &&usize| toggles[**id].partition_point(|&at| at <= state) % 2 == 0;
            *matching.iter().find(is_present).unwrap()
        };
        let allowed: Vec<_> = (first..=last).map(best_in).collect();
        assert!(allowed.contains(&taken), "{name}: took rule {taken}, not one of {allowed:?}");
    }
}
