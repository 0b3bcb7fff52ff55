//! Measures what a target's writes cost, with a rule that no packet matches.

use std::time::{Duration, Instant};

use ringway_flow::{Fate, Field, Priority, Rule, RuleKey, TableId};
use ringway_p4runtime::{Code, UpdateError};
use ringway_table::{Costs, Curve, Update};

use super::{Switch, refusal};

const SAMPLES: usize = 40;

/// The worst cost is taken as this multiple of the 90th percentile. The slowest samples show only
/// what else the machine was doing.
const MARGIN: u32 = 4;

/// A step of migration moves as many rules as fit this time, and at least one.
const STALL: Duration = Duration::from_micros(250);

impl Switch {
    /// Gives the tables their target's costs, unless they have them.
    pub(crate) fn measure(&mut self) -> Result<(), UpdateError> {
        if self.tables.config().costs.is_none() {
            self.maintain_at = Some(Instant::now());
            let (insert, remove) = self.worst(false)?;
            let write = self.worst(true)?.0 + remove;
            let step = (STALL.div_duration_f64(write) as u32).max(1);
            // The target's merging limits the rate, but holds up no insert.
            let costs =
                Costs::new(Curve::flat(insert), write + self.target.merge_time(), write * step);
            self.tables.set_costs(costs, step as usize);
        }
        Ok(())
    }

    /// The worst times to add an entry to the shadow or the main table, and to remove it.
    fn worst(&mut self, main: bool) -> Result<(Duration, Duration), UpdateError> {
        let samples = (0..SAMPLES).map(|_| self.sample(main));
        let (adds, removes): (Vec<_>, Vec<_>) = samples.collect::<Result<_, _>>()?;
        let worst = |mut times: Vec<Duration>| {
            times.sort_unstable();
            times[SAMPLES * 9 / 10 - 1].max(Duration::from_micros(1)) * MARGIN
        };
        Ok((worst(adds), worst(removes)))
    }

    fn sample(&mut self, main: bool) -> Result<(Duration, Duration), UpdateError> {
        self.pay()?;
        let (rule, bulk) = (probe(), self.tables.config().shadow_capacity + 1);
        let mut batch = self.tables.batch(Instant::now());
        (0..if main { bulk } else { 0 }).for_each(|_| batch.expect(rule.key.table));
        let started = Instant::now();
        batch.apply(Update::Insert(&rule)).map_err(|cause| {
            let message =
                format_args!("cannot time an insert, because {cause}; delete a rule first");
            UpdateError::new(Code::FailedPrecondition, message)
        })?;
        let written = self.target.write(batch.writes());
        let add = started.elapsed();
        let applied =
            written.as_ref().map_or_else(|error| error.applied, |()| batch.writes().len());
        self.owed.extend(batch.roll_back(applied));
        self.pay()?;
        written.map_err(|error| refusal(error.cause))?;
        Ok((add, started.elapsed() - add))
    }
}

/// A VLAN id without the bit that says there is a tag, which no frame has.
fn probe() -> Rule {
    let table = TableId::ALL[TableId::REACTIVE.index() - 1];
    let mut key = RuleKey { table, priority: Priority(u16::MAX), ..RuleKey::default() };
    key.matches.set(Field::VlanVid, 1).expect("any frame can be matched on its VLAN id");
    Rule::new(key, Fate::Drop)
}
