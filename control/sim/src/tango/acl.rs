//! `tango-acl`: installing an access list on one switch (Tango, section 7.1).

use std::collections::HashSet;
use std::num::NonZeroUsize;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use ringway_flow::Rule;
use ringway_schedule::{Dag, Kind, Strategy};
use ringway_target::model::Profile;

use super::network::triangle;
use crate::access_lists::{generate, read};
use crate::switch::Model;
use crate::testbed::{Testbed, request};
use crate::{Error, Options, Outcome};

/// The sizes of the paper's three sets.
const SIZES: [usize; 3] = [829, 989, 972];

/// The least of its decreases, 80%.
pub(crate) const PUBLISHED: f64 = 5.0;

/// Each design, its scheduler, whether the agent is tuned, and whether all goes in one batch.
const DESIGNS: [(&str, Strategy, bool, bool); 4] = [
    ("distinct priorities, random order", Strategy::Arrival, false, false),
    ("distinct priorities, scheduled", Strategy::Tango, false, false),
    ("assigned priorities, scheduled", Strategy::Tango, true, false),
    ("assigned priorities, one batch", Strategy::Greedy, true, true),
];

pub(crate) fn run(options: &Options) -> Result<Outcome, Error> {
    let (mut outcome, mut random) = (Outcome::default(), ChaCha8Rng::seed_from_u64(options.seed));
    let given = options.classbench.iter().map(|path| read(path)).collect::<Result<Vec<_>, _>>()?;
    outcome.notes.push(
        "Each set goes into an empty switch. The controller schedules it in short batches; \
         `flows add` sends it as one."
            .into(),
    );
    for Model { name, profile } in options.switches_or(&["tango-1"])? {
        let mut sets = given.clone();
        if sets.is_empty() {
            let fitting = SIZES.map(|size| size.min(profile.size() - 1));
            sets.extend((1..).zip(fitting).map(|(number, size)| {
                (format!("generated set {number}"), generate(size, &mut random))
            }));
        }
        for (set, mut rules) in sets {
            rules.shuffle(&mut random);
            install(&mut outcome, (&name, &set), &profile, &rules)?;
        }
    }
    Ok(outcome)
}

fn install(
    outcome: &mut Outcome,
    setting: (&str, &str),
    profile: &Profile,
    rules: &[Rule],
) -> Result<(), Error> {
    let ([switch, ..], mut times, mut priorities) = (triangle(), Vec::new(), Vec::new());
    let own = rules.iter().map(|rule| rule.key.priority).collect::<HashSet<_>>().len();
    for (design, strategy, tuned, at_once) in DESIGNS {
        let mut testbed = Testbed::default();
        testbed.tuned = tuned;
        testbed.add_switch(switch, profile, &[])?;
        let mut dag = Dag::new();
        for &rule in rules {
            dag.push(request(switch, Kind::Add, rule));
        }
        let mut options = ringway_schedule::Options::from(strategy);
        options.max_batch = if at_once { NonZeroUsize::MAX } else { options.max_batch };
        times.push((design, testbed.run(dag, options)?.total));
        priorities.push(testbed.priorities(switch).unwrap_or(own));
    }
    for (timing, count) in
        outcome.record(setting, &times, Some(PUBLISHED)).iter_mut().zip(priorities)
    {
        timing.figures.extend([("rules", rules.len() as f64), ("priorities", count as f64)]);
    }
    outcome.count_last();
    Ok(())
}
