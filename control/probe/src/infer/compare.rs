//! The one test that every inference is made of: which of two kinds of packet is the quicker?

use rand::RngExt;

use crate::Error;
use crate::estimate::Quartile;
use crate::session::Session;

/// The numbers of samples of each kind after which to see whether they decide.
const LOOKS: [usize; 11] = [16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512];

/// Which differences count, in milliseconds.
#[derive(Clone, Copy)]
pub(super) struct Margins {
    /// One that is smaller than this is never reported.
    pub(super) least: f64,
    /// One that is larger than this is never missed.
    pub(super) most: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// That of this kind, 0 or 1.
    Quicker(usize),
    Same,
    /// The noise is too great to say.
    Unclear,
}

pub(super) struct Comparison {
    pub(super) verdict: Verdict,
    /// The difference as it was measured, and the largest that the samples allow.
    pub(super) gap: f64,
    pub(super) bound: f64,
    pub(super) samples: usize,
}

/// Samples both kinds until they decide. They take turns in random order, so a spell of load
/// slows both alike.
pub(super) fn compare(
    session: &mut Session,
    margins: impl Fn(f64) -> Margins,
    mut sample: impl FnMut(&mut Session, usize) -> Result<f64, Error>,
) -> Result<Comparison, Error> {
    let mut times = [Vec::new(), Vec::new()];
    loop {
        let first = session.random.random_range(0..2);
        for kind in [first, 1 - first] {
            times[kind].push(sample(session, kind)?);
        }
        if LOOKS.contains(&times[0].len()) {
            let found = judge(&times, &margins);
            if found.verdict != Verdict::Unclear || LOOKS.last() == Some(&found.samples) {
                return Ok(found);
            }
        }
    }
}

fn judge(times: &[Vec<f64>; 2], margins: impl Fn(f64) -> Margins) -> Comparison {
    let both = [Quartile::of(&times[0]), Quartile::of(&times[1])];
    let quicker = usize::from(both[1].value < both[0].value);
    let (quick, slow) = (both[quicker], both[1 - quicker]);
    let Margins { least, most } = margins(quick.value);
    let (gap, bound) =
        (slow.value - quick.value, (slow.high - quick.low).max(quick.high - slow.low));
    let verdict = if gap >= least && slow.low - quick.high >= least / 2.0 {
        Verdict::Quicker(quicker)
    } else if bound <= most {
        Verdict::Same
    } else {
        Verdict::Unclear
    };
    Comparison { verdict, gap, bound, samples: times[0].len() }
}
