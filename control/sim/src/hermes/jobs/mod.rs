//! `hermes-jobs`: flow and job completion times (Hermes, sections 8.1 and 8.2).

mod fluid;
mod run;
mod shuffles;
mod switches;
mod traffic;

use std::collections::BTreeMap;
use std::time::Duration;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use ringway_table::Guarantee;

use self::run::Application;
use self::switches::Switches;
use self::traffic::Traffic;
use crate::outcome::{millis, quantile};
use crate::{Error, Options, Outcome};

/// The sizes of Abilene and GEANT.
const WIDE_AREAS: [usize; 2] = [12, 22];

/// The share by which the paper shortens the median job of the Facebook trace, at best.
const PUBLISHED: [(&str, f64); 2] = [("pica8-p3290", 0.42), ("dell-8132f", 0.38)];

const APPLICATIONS: [(&str, Application); 2] =
    [("rerouted", Application::Rerouting), ("on demand", Application::OnDemand)];

pub(crate) fn run(options: &Options) -> Result<Outcome, Error> {
    let (mut outcome, models) = (Outcome::default(), options.switches()?);
    for (place, traffic) in workloads(options)?.iter().enumerate() {
        for (model, (how, application)) in
            models.iter().flat_map(|it| APPLICATIONS.map(|how| (it, how)))
        {
            let measure = |guarantee| {
                let mut switches = Switches::new(model, guarantee, options.seed);
                let ends = run::run(traffic, application, &mut switches)?;
                Ok::<_, Error>(Times::new(traffic, &ends, switches.install_times))
            };
            let times = [measure(None)?, measure(Some(Guarantee::new(options.latency)))?];
            let [single, ours] = times.each_ref().map(|times| quantile(&times.jobs, 0.5));
            let is_papers = place == 0 && application == Application::Rerouting;
            let published = PUBLISHED.iter().find(|it| is_papers && it.0 == model.name);
            let recorded = outcome.record(
                (&model.name, &format!("{}, {how}", traffic.name)),
                &[("single table", single), ("Hermes", ours)],
                published.map(|(_, share)| 1.0 / (1.0 - share)),
            );
            recorded.iter_mut().zip(times).for_each(|(it, times)| it.figures = times.figures());
            outcome.count_last();
        }
    }
    outcome.notes.push(
        "The time is the median job's; in a wide-area network each flow is a job. \"Rerouted\" is \
         the paper's application, which moves congested flows off their default routes. \"On \
         demand\" makes each flow wait for its rules."
            .into(),
    );
    Ok(outcome)
}

/// The data centre comes first.
fn workloads(options: &Options) -> Result<Vec<Traffic>, ringway_input::Error> {
    let random = &mut ChaCha8Rng::seed_from_u64(options.seed);
    let mut all = vec![Traffic::data_centre(options.jobs.as_deref(), random)];
    all.extend(options.demands.iter().map(|path| Traffic::sndlib(path, random)));
    if options.demands.is_empty() {
        all.extend(WIDE_AREAS.map(|switches| Traffic::gravity(switches, random)));
    }
    all.into_iter().collect()
}

/// How long each thing took, shortest first.
struct Times {
    jobs: Vec<Duration>,
    flows: Vec<Duration>,
    installs: Vec<Duration>,
}

impl Times {
    fn new(traffic: &Traffic, ends: &[Duration], mut installs: Vec<Duration>) -> Self {
        let (mut jobs, mut flows) = (BTreeMap::<_, Duration>::new(), Vec::new());
        for (transfer, &end) in traffic.transfers.iter().zip(ends) {
            // The transfers of a job all start together.
            let (time, job) = (end - transfer.start, jobs.entry(transfer.job).or_default());
            *job = time.max(*job);
            flows.push(time);
        }
        let mut jobs = Vec::from_iter(jobs.into_values());
        [&mut jobs, &mut flows, &mut installs].into_iter().for_each(|times| times.sort_unstable());
        Self { jobs, flows, installs }
    }

    fn figures(&self) -> BTreeMap<&'static str, f64> {
        let ms = |times, share| millis(quantile(times, share));
        BTreeMap::from([
            ("job_p95_ms", ms(&self.jobs, 0.95)),
            ("flow_median_ms", ms(&self.flows, 0.5)),
            ("flow_p95_ms", ms(&self.flows, 0.95)),
            ("install_median_ms", ms(&self.installs, 0.5)),
            ("installs", self.installs.len() as f64),
        ])
    }
}
