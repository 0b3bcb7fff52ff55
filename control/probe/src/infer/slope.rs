//! Tells a slope from a staircase. A table that is searched rule by rule has no layers, but its
//! round trip climbs all along it, and a search for a step there would be long and find none.

use rand::seq::SliceRandom;

use crate::Error;
use crate::estimate::Quartile;
use crate::session::Session;

/// The evenly spaced places that are compared.
const PLACES: usize = 8;

/// The numbers of packets to each after which to see whether they decide.
const LOOKS: [usize; 3] = [12, 24, 48];

/// The share of the whole climb that one piece may have, in a slope and in what may yet be one.
/// With up to four layers, one piece has at least a third.
const SLOPE_SHARE: f64 = 0.3;
const UNDECIDED_SHARE: f64 = 0.45;

/// The height of the slope over the whole table, if there is one. `survey` has a round trip from
/// each of some evenly spaced places, which is enough to rule most tables out.
pub(super) fn height(
    session: &mut Session,
    survey: &[f64],
    mut sample: impl FnMut(&mut Session, usize) -> Result<f64, Error>,
) -> Result<Option<f64>, Error> {
    let level = |times: &[f64]| Quartile::of(times).value;
    let mut levels: Vec<_> = survey.chunks_exact(survey.len() / PLACES).map(level).collect();
    let (mut order, mut times) = (Vec::from_iter(0..PLACES), vec![Vec::new(); PLACES]);
    for look in LOOKS {
        if !shares(&levels).all(|share| share.abs() <= UNDECIDED_SHARE) {
            break;
        }
        while times[0].len() < look {
            order.shuffle(&mut session.random);
            for &index in &order {
                times[index].push(sample(session, session.filling.len() * index / PLACES)?);
            }
        }
        levels = times.iter().map(|times| level(times)).collect();
        if shares(&levels).all(|share| share > 0.0 && share <= SLOPE_SHARE) {
            let climb = (levels[PLACES - 1] - levels[0]).abs();
            return Ok(Some(climb * PLACES as f64 / (PLACES - 1) as f64));
        }
    }
    Ok(None)
}

/// Each piece's share of the change from the first level to the last.
fn shares(levels: &[f64]) -> impl Iterator<Item = f64> {
    let whole = levels[levels.len() - 1] - levels[0];
    levels.windows(2).map(move |pair| (pair[1] - pair[0]) / whole)
}
