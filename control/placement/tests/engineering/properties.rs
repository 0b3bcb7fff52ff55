//! Seeded random cases.

use std::time::Duration;

use ringway_placement::{Misfit, Routing};

use crate::case::{Case, Path};

fn chosen(routing: &Routing) -> Vec<Option<&Path>> {
    routing.paths.iter().map(|path| path.as_ref().ok()).collect()
}

fn is_near(time: Duration, ms: f64) -> bool {
    (time.as_secs_f64() * 1e3 - ms).abs() < 0.001
}

#[test]
fn chosen_paths_respect_every_bound() {
    let (mut placed, mut refused) = (0, 0);
    for seed in 0..150 {
        let mut case = Case::random(seed, 3 + seed as usize % 6, 25);
        let (paths, detour) = (1 + seed as usize % 7, [None, Some(0), Some(1)][seed as usize / 50]);
        (case.options.paths, case.options.detour) = (paths, detour);
        let routing = case.network().route(&case.demands, &case.options);
        let slowest = case.judge(&chosen(&routing)).unwrap_or_else(|| panic!("seed {seed}"));
        assert!(is_near(routing.slowest, slowest), "seed {seed}");
        assert!(routing.lower_bound <= routing.slowest, "seed {seed}");
        assert!(routing.utilisation <= case.options.utilisation, "seed {seed}");
        for (demand, path) in case.demands.iter().zip(&routing.paths) {
            let all = case.every_path(demand);
            assert_eq!(all.is_empty(), *path == Err(Misfit::Unreachable), "seed {seed}");
            let Ok(path) = path else {
                refused += 1;
                continue;
            };
            let is_among_best = all.get(paths - 1).is_none_or(|last| path.len() <= last.len());
            assert!(
                all.contains(path) && (is_among_best || *path == demand.installed),
                "seed {seed}"
            );
            assert!(detour.is_none_or(|hops| path.len() <= all[0].len() + hops), "seed {seed}");
            placed += 1;
        }
    }
    assert!(placed > 1000 && refused > 200, "{placed} placed, {refused} refused");
}

#[test]
fn a_demand_is_refused_only_if_none_of_its_paths_has_room() {
    for seed in 0..100 {
        let mut case = Case::random(seed, 5, 20);
        case.options.paths = usize::MAX;
        let routing = case.network().route(&case.demands, &case.options);
        for refused in (0..case.demands.len()).filter(|&it| routing.paths[it].is_err()) {
            for path in case.every_path(&case.demands[refused]) {
                let mut paths = chosen(&routing);
                paths[refused] = Some(&path);
                assert_eq!(case.judge(&paths), None, "seed {seed}, demand {refused}");
            }
        }
    }
}

/// The quickest of all the ways to give a path to each demand that `paths` has one for.
fn exhaust<'a>(
    case: &Case,
    all: &'a [Vec<Path>],
    paths: &mut [Option<&'a Path>],
    next: usize,
) -> f64 {
    let Some(demand) = (next..paths.len()).find(|&it| paths[it].is_some()) else {
        return case.judge(paths).unwrap_or(f64::INFINITY);
    };
    all[demand].iter().fold(f64::INFINITY, |best, path| {
        paths[demand] = Some(path);
        best.min(exhaust(case, all, paths, demand + 1))
    })
}

#[test]
fn the_optimum_is_that_of_trying_everything() {
    for seed in 0..30 {
        let mut case = Case::random(seed, 5, 4);
        (case.options.paths, case.options.exact) = (usize::MAX, Some(Duration::from_secs(600)));
        let routing = case.network().route(&case.demands, &case.options);
        let all: Vec<_> = case.demands.iter().map(|demand| case.every_path(demand)).collect();
        let (optimum, best) =
            (routing.optimum.unwrap(), exhaust(&case, &all, &mut chosen(&routing), 0));
        assert!(is_near(optimum.best, best) && optimum.lower_bound == optimum.best, "seed {seed}");
    }
}

#[test]
fn most_cases_reach_the_optimum_and_the_mean_gap_is_under_half_a_percent() {
    let gap = |seed| {
        let mut case = Case::random(seed, 9, 40);
        case.options.exact = Some(Duration::from_secs(600));
        let routing = case.network().route(&case.demands, &case.options);
        routing.slowest.div_duration_f64(routing.optimum.unwrap().best) - 1.0
    };
    let gaps: Vec<_> = (0..100).map(gap).filter(|&gap| gap > 1e-6).collect();
    assert!(gaps.len() <= 8 && gaps.iter().sum::<f64>() < 0.5, "{gaps:.3?}");
}
