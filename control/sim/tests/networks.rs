//! The experiments that carry traffic over a network of the user's, on cases worked out by hand.

use std::path::PathBuf;

use ringway_sim::{Error, Experiment, Options, Timing};
use tempfile::TempDir;

/// Two nodes that are joined directly and through a third.
const TRIANGLE: &str = "<network><networkStructure>
  <nodes><node id='a'/><node id='b'/><node id='c'/></nodes>
  <links><link><source>a</source><target>b</target></link>
    <link><source>a</source><target>c</target></link>
    <link><source>c</source><target>b</target></link></links></networkStructure>
  <demands><demand><source>a</source><target>b</target><demandValue>1</demandValue></demand></demands>
</network>";

/// An insert takes 4 ms, and a modify 10.
const FLAT: &str = "insert_ms = 4\nmodify_ms = 10\nmigration_delays_writes = false
[[layer]]\nsize = 100\nlatency_ms = 0.1";

struct Files(TempDir);

impl Files {
    fn save(&self, name: &str, text: &str) -> PathBuf {
        let path = self.0.path().join(name);
        std::fs::write(&path, text).unwrap();
        path
    }
}

fn flat_switches() -> (Files, Options) {
    let (files, mut options) = (Files(tempfile::tempdir().unwrap()), Options::default());
    options.profiles = vec![files.save("flat.toml", FLAT)];
    options.demands = vec![files.save("triangle.xml", TRIANGLE)];
    (files, options)
}

fn run(name: &str, options: &Options) -> Result<Vec<Timing>, Error> {
    Ok(Experiment::named(name).unwrap().run(options)?.timings)
}

fn find<'a>(timings: &'a [Timing], workload: &str, design: &str) -> &'a Timing {
    timings.iter().find(|it| it.workload == workload && it.design == design).unwrap()
}

#[test]
fn a_job_takes_as_long_as_its_bytes_and_its_rules_and_rerouting_eases_congestion() {
    let (files, mut options) = flat_switches();
    // Two mappers send 100 MB in all over one reducer's link of 40 Gbit/s, which takes 20 ms.
    options.jobs = Some(files.save("job.txt", "4 1\n1 500 2 0 1 1 3:100.0\n"));
    let timings = run("hermes-jobs", &options).unwrap();
    let time = |workload| find(&timings, workload, "single table").time_ms;
    assert!((time("job, rerouted") - 20.0).abs() < 0.001, "{timings:#?}");
    // The first flow waits for one insert on each switch, and then the link is never idle.
    assert!((time("job, on demand") - 24.0).abs() < 0.001, "{timings:#?}");
    assert!(time("triangle, rerouted") < time("triangle, on demand") / 2.0, "{timings:#?}");
}

#[test]
fn a_trace_with_a_mistake_is_refused_by_its_line() {
    let (files, mut options) = flat_switches();
    for (text, expected) in [
        ("racks jobs", "job.txt:1: a trace begins"),
        ("4 2\n1 0 1 0 1 3:1", "job.txt:1: the file does not have the 2 jobs"),
        ("4 1\n\n1 0 1 4 1 3:1", "job.txt:3: a job is"),
        ("4 1\n1 0 1 0 1 3:nan", "job.txt:2: a job is"),
        ("4 1\n1 0 0 1 3:1", "job.txt:2: a job is"),
    ] {
        options.jobs = Some(files.save("job.txt", text));
        let error = run("hermes-jobs", &options).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_guarantee_shortens_the_jobs_that_wait_for_rules() {
    let mut options = Options::default();
    options.profiles = vec!["dell-8132f".into()];
    options.jobs = ringway_testkit::shared_data("traffic/FB2010-1Hr-150-0.txt");
    let timings = run("hermes-jobs", &options).unwrap();
    assert!(timings[3].workload.ends_with("on demand") && timings[3].speedup > 2.0, "{timings:#?}");
}

#[test]
fn a_reroute_writes_the_new_hop_before_it_turns_the_first() {
    let (files, mut options) = flat_switches();
    options.topology = options.demands.pop();
    options.demands = vec![files.save("one.csv", "source,target,mbps\na,b,1")];
    let timings = run("reroute", &options).unwrap();
    let ours = find(&timings, "link a b", "with scores");
    assert_eq!((ours.time_ms, ours.figures["writes"]), (14.0, 2.0));
}

#[test]
fn a_switch_that_is_too_small_says_so_once() {
    let (files, mut options) = flat_switches();
    options.profiles = vec![files.save("small.toml", &FLAT.replace("100", "4"))];
    options.demands.clear();
    let error = run("reroute", &options).unwrap_err();
    assert!(error.to_string().ends_with("the table is full; use a profile with more entries"));
    assert!(std::error::Error::source(&error).is_none());
}
