//! What the experiments must show. They run in virtual time, so no load on the machine moves them.

use ringway_sim::{Error, Experiment, Options, Report, Run};

fn run(name: &str, options: &Options) -> Result<Report, Error> {
    Experiment::named(name).unwrap().run(options)
}

fn dell() -> Options {
    let mut options = Options::default();
    options.profiles = vec!["dell-8132f".into()];
    options
}

fn ours(report: &Report) -> Vec<&Run> {
    report.runs.iter().filter(|run| run.design == "auto").collect()
}

#[test]
fn a_5_ms_guarantee_holds_in_under_5_percent_and_is_5_times_as_quick() {
    let report = run("hermes-install", &Options::default()).unwrap();
    assert!(report.speedup >= 5.0, "{report:#?}");
    assert_eq!(ours(&report).len(), 4);
    for run in ours(&report) {
        assert!(run.violations == 0 && run.guaranteed_max_ms <= 5.0, "{run:#?}");
        assert!(run.overhead < 0.05 && run.migrated > 0, "{run:#?}");
        assert!(run.unguaranteed == 0 || run.workload != "0% overlap", "{run:#?}");
    }
}

#[test]
fn a_switch_that_migration_blocks_needs_a_longer_guarantee_and_keeps_it() {
    let mut options = Options::default();
    options.profiles = vec!["vendor-b".into()];
    let refusal = run("hermes-install", &options).unwrap_err().to_string();
    assert!(refusal.contains("the best guarantee is"), "{refusal}");
    options.latency *= 6;
    let report = run("hermes-bgp", &options).unwrap();
    assert!(ours(&report)[0].guaranteed_max_ms > 5.0 && ours(&report)[0].migrated > 0);
    assert!(ours(&report)[0].guaranteed_max_ms <= 30.0, "{report:#?}");
}

#[test]
fn the_default_trigger_needs_no_tuning() {
    let report = run("hermes-predictors", &dell()).unwrap();
    let of = |design| report.runs.iter().find(|run| run.design == design).unwrap();
    assert_eq!(of("auto").violations, 0);
    assert!(of("auto").migrations * 2 < of("threshold=0").migrations);
    assert!(of("spline").violations < of("spline,slack=100").violations);
    assert!(of("spline,slack=100").violations < of("spline,slack=0").violations);
}

#[test]
fn the_seed_decides_the_figures() {
    let mut options = dell();
    let first = run("hermes-bgp", &options).unwrap();
    assert_eq!(run("hermes-bgp", &options).unwrap(), first);
    options.seed += 1;
    assert_ne!(run("hermes-bgp", &options).unwrap().runs, first.runs);
}

#[test]
fn real_bgp_updates_exceed_the_rate_and_break_no_guarantee() {
    let Some(folder) = ringway_testkit::shared_data("bgp") else { return };
    let mut options = dell();
    options.mrt = vec![folder];
    let report = run("hermes-bgp", &options).unwrap();
    assert_eq!(ours(&report).len(), 2);
    assert!(ours(&report).iter().all(|run| run.unguaranteed > 0 && run.violations == 0));
}

#[test]
fn a_file_that_is_not_mrt_is_refused_by_name() {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), dell());
    options.mrt = vec![folder.path().into()];
    let refusal = || run("hermes-bgp", &options).unwrap_err().to_string();
    assert!(refusal().contains("no file in this folder"));
    std::fs::write(folder.path().join("updates.txt"), "10.0.0.0/8 via 192.0.2.1\n").unwrap();
    assert!(refusal().contains("updates.txt: the record at byte 0"), "{}", refusal());
}

#[test]
fn hermes_switches_can_be_chosen_for_another_papers_experiment() {
    let mut options = Options::default();
    options.choose_profiles(options.profiles.clone());
    let timings = run("reroute", &options).unwrap().timings;
    let switches: Vec<_> = timings.iter().step_by(2).map(|it| it.switch.as_str()).collect();
    assert_eq!(switches, ["pica8-p3290", "dell-8132f"]);
}
