//! The model switch, in virtual time.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use ringway_flow::Rule;
use ringway_flow::fabric::{Counter, MissPolicy, PacketIn, PacketOut, Reason};
use ringway_input::Source;
use ringway_table::{Entry, EntryId, Layer, RuleId, Write};
use ringway_target::model::{self, Clock, Profile};
use ringway_target::{Config, Error, Fabric, Target};
use ringway_testkit::random::Random;
use ringway_testkit::{frames, oracle, port, rules};

struct Rig {
    target: Box<dyn Target>,
    clock: Clock,
    packets: mpsc::Receiver<PacketIn>,
    entries: u32,
}

fn parse(text: impl AsRef<[u8]>) -> Result<Profile, String> {
    Profile::parse(&Source::decode("p.toml", text.as_ref())).map_err(|error| error.to_string())
}

fn host(number: usize, priority: usize) -> Rule {
    let [.., high, low] = number.to_be_bytes();
    rules(&format!("priority={priority},ip,nw_dst=10.0.{high}.{low},actions=controller"))[0]
}

impl Rig {
    fn new(profile: Profile) -> Self {
        let ((sender, packets), clock) = (mpsc::channel(), Clock::simulated());
        let ports = (1..=4).map(|number| (port(number), String::new())).collect();
        let config = Config::new(ports, 1 << 17, Arc::new(move |it| sender.send(it).unwrap()));
        let target = model::open(config, profile, clock.clone()).unwrap();
        Self { target, clock, packets, entries: 0 }
    }

    fn shipped(name: &str) -> Self {
        Self::new(Profile::shipped(name).unwrap())
    }

    fn timed(&mut self, work: impl FnOnce(&mut dyn Target)) -> f64 {
        let start = self.clock.now();
        work(self.target.as_mut());
        (self.clock.now() - start).as_nanos() as f64 / 1e6
    }

    fn write(&mut self, write: Write) -> f64 {
        self.timed(|target| target.write(&[write]).unwrap())
    }

    fn addition(&mut self, layer: Layer, Rule { key, actions, .. }: Rule) -> Write {
        self.entries += 1;
        let number = self.entries - 1;
        Write::Add(EntryId(number), layer, Entry { rule: RuleId(number), key, actions })
    }

    fn add(&mut self, layer: Layer, rule: Rule) -> f64 {
        let write = self.addition(layer, rule);
        self.write(write)
    }

    /// The mean time of inserts with these priorities.
    fn burst(&mut self, priorities: impl IntoIterator<Item = usize>) -> f64 {
        let add = |priority| self.add(Layer::Main, host(self.entries as usize, priority));
        let times: Vec<_> = priorities.into_iter().map(add).collect();
        times.iter().sum::<f64>() / times.len() as f64
    }

    fn probe(&mut self, host: usize) -> f64 {
        let payload = frames::udp("10.9.9.9:1", &format!("10.0.0.{host}:2")).build();
        self.timed(|target| {
            target.outlet().send(&PacketOut { out_port: port(1), payload }).unwrap()
        })
    }

    fn counted(&mut self, counter: Counter) -> u64 {
        self.target.counters().unwrap().into_iter().find(|it| it.0 == counter).unwrap().1
    }
}

#[track_caller]
fn assert_near(found: f64, measured: f64) {
    assert!((found / measured - 1.0).abs() < 0.04, "{found} is not near {measured}");
}

#[test]
fn the_median_insert_has_the_rates_of_hermes_table_1() {
    for (name, points) in [
        ("pica8-p3290", [(50, 1266.0), (200, 114.0), (1000, 23.0), (1998, 12.0)]),
        ("dell-8132f", [(50, 970.0), (250, 494.0), (500, 42.0), (748, 29.0)]),
    ] {
        for (occupancy, rate) in points {
            let mut rig = Rig::shipped(name);
            rig.burst(0..occupancy);
            assert_near(1000.0 / rig.burst([occupancy / 2]), rate);
        }
    }
}

#[test]
fn bursts_take_what_mazu_and_tango_measured() {
    let mean = |name, priorities: Vec<usize>| Rig::shipped(name).burst(priorities);
    assert_near(mean("vendor-a", vec![7; 100]), 3.12);
    assert_near(mean("vendor-a", (0..100).collect()), 9.47);
    assert_near(mean("vendor-a", (0..200).collect()), 17.66);
    assert_near(mean("vendor-b", (0..800).collect()), 1.11);
    assert_near(mean("vendor-b", (0..1000).rev().collect()), 3.5);

    let tango = |priorities| mean("tango-1", priorities);
    let shuffled = (0..2000).map(|number| number * 761 % 2000).collect();
    assert_near(tango((0..2000).rev().collect()) / tango(vec![7; 2000]), 46.0);
    assert_near(tango(shuffled) / tango((0..2000).collect()), 12.0);

    let mut rig = Rig::shipped("vendor-a");
    rig.burst([7; 200]);
    assert_near(rig.write(Write::Modify(EntryId(0), Default::default())), 60.0);
}

#[test]
fn the_profile_says_whether_migration_delays_a_write() {
    for (delays, wait, backlog) in [(true, 5.0, 0), (false, 0.0, 5)] {
        let costs = "insert_ms = 2\ndelete_ms = 3\n[[layer]]\nsize = 9\nlatency_ms = 0";
        let mut rig =
            Rig::new(parse(format!("migration_delays_writes = {delays}\n{costs}")).unwrap());
        rig.add(Layer::Shadow, host(0, 1));
        assert_eq!(rig.timed(|it| it.migrate(&[Write::Promote(EntryId(0))]).unwrap()), wait);
        assert_eq!(rig.add(Layer::Shadow, host(1, 1)), 2.0);
        // It stood still for the insert.
        assert_eq!(rig.target.backlog(), Duration::from_millis(backlog));
    }
}

#[test]
fn the_cache_policy_decides_each_probe_s_latency() {
    for (policy, latencies) in [
        ("", [1.0, 5.0, 5.0, 5.0, 1.0]),
        ("'+insertion'", [5.0, 5.0, 5.0, 1.0, 5.0]),
        ("'+priority'", [5.0, 1.0, 1.0, 5.0, 5.0]),
        ("'+use'", [5.0, 5.0, 1.0, 5.0, 5.0]),
        ("'+traffic', '+priority'", [5.0, 5.0, 1.0, 5.0, 5.0]),
        ("'-traffic', '-priority'", [1.0, 5.0, 5.0, 1.0, 1.0]),
    ] {
        let layers = "layer = [{size = 1, latency_ms = 1}, {size = 2, latency_ms = 5}]";
        let mut rig = Rig::new(parse(format!("cache_policy = [{policy}]\n{layers}")).unwrap());
        rig.burst([1, 3, 2]);
        assert_eq!([0, 1, 1, 2, 0].map(|host| rig.probe(host)), latencies, "{policy}");
        assert_eq!(rig.packets.try_iter().filter(|it| it.reason == Reason::Action).count(), 5);

        let extra = rig.addition(Layer::Main, host(3, 1));
        let refusal = rig.target.write(&[Write::Retire(RuleId(9)), extra]).unwrap_err();
        assert!(refusal.applied == 1 && matches!(refusal.cause, Error::Full));
    }
}

#[test]
fn every_policy_fills_three_layers_in_the_order_that_a_sort_gives() {
    for seed in 0..40 {
        let mut random = Random::new(seed);
        let policy = [0, 1, 2, 3].map(|it| ((it * 3 + seed as usize) % 4, random.pick(&[1, -1])));
        let words = policy.map(|(attribute, sign)| {
            let name = ["insertion", "use", "traffic", "priority"][attribute];
            format!("{}{name}", if sign > 0 { '+' } else { '-' })
        });
        let layers = [1, 2, 3].map(|ms| format!("[[layer]]\nsize = 4\nlatency_ms = {ms}\n"));
        let mut rig =
            Rig::new(parse(format!("cache_policy = {words:?}\n{}", layers.concat())).unwrap());
        // Each entry's attributes, and its number.
        let mut held: Vec<([i64; 4], u32)> = Vec::new();
        for time in 0..250 {
            if held.len() < 12 {
                let priority = random.pick(&[1, 2, 3]);
                held.push(([time, time, 0, priority as i64], rig.entries));
                rig.burst([priority]);
                continue;
            }
            held.sort_by_key(|(values, _)| policy.map(|(it, sign)| -sign * values[it]));
            let rank = random.pick(&Vec::from_iter(0..12));
            let (values, number) = &mut held[rank];
            assert_eq!(rig.probe(*number as usize), (1 + rank / 4) as f64, "{words:?}");
            (values[1], values[2]) = (time, values[2] + 1);
            if time % 5 == 0 {
                rig.write(Write::Remove(EntryId(held.remove(rank).1)));
            }
        }
    }
}

#[test]
fn noise_follows_its_seed_and_has_the_size_that_is_asked_for() {
    let times = |noise: &str| {
        let switch = "insert_ms = 2\nlayer = [{size = 9, latency_ms = 1}]";
        let mut rig = Rig::new(parse(format!("{switch}\n[noise]\n{noise}")).unwrap());
        let insert = rig.burst([1]);
        (insert, (0..20_000).map(|_| rig.probe(0)).collect::<Vec<_>>())
    };
    let mean = |values: Vec<f64>| values.iter().sum::<f64>() / values.len() as f64;
    let jittered = times("seed = 1\njitter = 0.1");
    assert_eq!(jittered, times("seed = 1\njitter = 0.1"));
    assert_ne!(jittered.0, times("seed = 2\njitter = 0.1").0);
    assert_near(mean(jittered.1.iter().map(|ms| ms.ln().powi(2)).collect()).sqrt(), 0.1);
    assert_near(mean(times("stall_chance = 0.25\nstall_ms = 4").1), 2.0);
}

#[test]
fn a_miss_takes_the_control_path() {
    let (mut rig, mut fabric) = (Rig::shipped("tango-2"), Fabric::default());
    assert_eq!((rig.probe(1), rig.counted(Counter::DroppedNoRule)), (0.0, 1));
    fabric.miss = MissPolicy::Controller;
    rig.target.set_fabric(&fabric).unwrap();
    assert_eq!((rig.probe(1), rig.packets.try_recv().unwrap().reason), (8.0, Reason::Miss));
}

#[test]
fn probes_meet_the_rules_that_the_oracle_picks_in_every_table() {
    for seed in 0..10 {
        let (mut random, mut rig) = (Random::new(seed), Rig::new(Profile::ideal(100)));
        let rules = random.rules(100, 4);
        for rule in &rules {
            rig.add(random.pick(&[Layer::Shadow, Layer::Main]), *rule);
        }
        let mut expected = vec![0; rules.len()];
        for _ in 0..500 {
            let (out_port, payload) = random.packet(&rules, 4);
            let outcome = oracle::run(&rules, out_port, &payload);
            // A model keeps no TTL.
            if outcome.dropped != Some(Counter::DroppedTtl) {
                outcome.matched.iter().for_each(|&index| expected[index] += 1);
                rig.target.outlet().send(&PacketOut { out_port, payload }).unwrap();
                assert_eq!(rig.packets.try_recv().is_ok(), outcome.controller);
            }
        }
        let usage = rig.target.usage(&(0..100).map(RuleId).collect::<Vec<_>>()).unwrap();
        assert_eq!(usage.iter().map(|it| it.packets).collect::<Vec<_>>(), expected, "seed {seed}");
    }
}

#[test]
fn profiles_read_as_people_save_them_and_faults_name_their_line() {
    assert!(Profile::names().all(|name| Profile::load(name).is_ok()));
    assert!(Profile::load("vendor_a").unwrap_err().cause.ends_with("did you mean \"vendor-a\"?"));

    let clean = "cache_policy = [\"+use\"]\n[[layer]]\nsize = 5\nlatency_ms = 1\n";
    let saved = format!("\u{feff}# Zürich\r\n\r\n {}", clean.to_uppercase().replace('\n', " \r\n"));
    let utf16: Vec<_> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(
        [parse(saved).unwrap(), parse(utf16).unwrap()],
        [0, 1].map(|_| parse(clean).unwrap())
    );

    for (text, fault) in [
        (clean.replace("+use", "use"), "p.toml:1: \"use\" is not + or -"),
        (clean.replace('5', "0"), "p.toml:3: a layer's size is from 1"),
        (clean.replace('1', "nan"), "p.toml:4: a time is from 0"),
        (clean.replace("size", "sise"), "p.toml:3: unknown field `sise`"),
        (clean.replace('5', "5,000"), "p.toml:3: \"5,000\" could be a fraction or thousands"),
        (format!("version = 2\nnovel = 1\n{clean}"), "p.toml:1: only version 1 is known"),
        (format!("\ninsert_ms = [[5, 2], [9, 1]]\n{clean}"), "p.toml:2: a cost is from 0"),
        (format!("delete_ms = 'quick'\n{clean}"), "p.toml:1: a cost is a number"),
        (format!("noise.jitter = 5\n{clean}"), "p.toml:1: jitter and stall_chance are from 0"),
        (String::new(), "p.toml: a profile needs a [[layer]]"),
    ] {
        let found = parse(text).unwrap_err();
        assert!(found.starts_with(fault), "{found}");
    }
    for (right, wrong, way_out) in [
        ("size", "sise", "did you mean \"size\"?"),
        ("+use", "+usee", "did you mean \"+use\"?"),
        ("5", "'5'", "write a number without quotes"),
    ] {
        let found = parse(clean.replace(right, wrong)).unwrap_err();
        assert!(found.ends_with(way_out), "{found}");
    }
    let with_cost = |line: &str| parse(format!("{line}\n{clean}")).unwrap();
    assert_eq!(with_cost("; timed\nInsert_ms = 0,25 # twice"), with_cost("insert_ms = 0.25"));
}
