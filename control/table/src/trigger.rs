//! What starts a migration, and how that is written.

use std::fmt;
use std::str::FromStr;

use crate::Predictor;

const PREDICTORS: [(&str, Predictor); 3] =
    [("ewma", Predictor::Ewma), ("spline", Predictor::Spline), ("arma", Predictor::Arma)];

/// How a forecast is raised to allow for its errors.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Correction {
    /// By this fraction of itself.
    Slack(f64),
    /// By this many entries.
    Deadzone(usize),
    /// By a slack that rises at once to cover each miss of the forecast, and then slowly falls.
    Tuned,
}

/// What starts a migration, besides idleness. Once started, it goes on until the table is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Trigger {
    /// A spline with tuned slack, and also too little room for a guarantee's whole burst. Only this
    /// one holds a guarantee against a burst that no forecast saw coming.
    #[default]
    Auto,
    /// The corrected forecast for the next window would fill the shadow table.
    Forecast(Predictor, Correction),
    /// More than this fraction of the shadow table is in use.
    Threshold(f64),
}

/// Text that names no [`Trigger`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0:?} is not a trigger; write auto, threshold=PERCENT, or one of ewma, spline and arma, \
     alone or with ,slack=PERCENT or ,deadzone=ENTRIES"
)]
pub struct BadTrigger(String);

impl FromStr for Trigger {
    type Err = BadTrigger;

    fn from_str(text: &str) -> Result<Self, BadTrigger> {
        let plain = text.to_lowercase().replace([' ', '%'], "");
        parse(&plain.split([',', '=']).collect::<Vec<_>>()).ok_or_else(|| BadTrigger(text.into()))
    }
}

fn parse(words: &[&str]) -> Option<Trigger> {
    let fraction = |percent: &str| Some(f64::from(percent.parse::<u16>().ok()?) / 100.0);
    let correction = match *words {
        ["auto"] => return Some(Trigger::Auto),
        ["threshold", share] => {
            return fraction(share).filter(|&it| it <= 1.0).map(Trigger::Threshold);
        }
        [_] => Correction::Tuned,
        [_, "slack", slack] => Correction::Slack(fraction(slack)?),
        [_, "deadzone", entries] => Correction::Deadzone(entries.parse().ok()?),
        _ => return None,
    };
    let (_, predictor) = PREDICTORS.into_iter().find(|&(name, _)| name == words[0])?;
    Some(Trigger::Forecast(predictor, correction))
}

impl fmt::Display for Trigger {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (predictor, correction) = match *self {
            Self::Auto => return out.write_str("auto"),
            Self::Threshold(share) => return write!(out, "threshold={:.0}", 100.0 * share),
            Self::Forecast(predictor, correction) => (predictor, correction),
        };
        out.write_str(PREDICTORS[predictor as usize].0)?;
        match correction {
            Correction::Tuned => Ok(()),
            Correction::Slack(slack) => write!(out, ",slack={:.0}", 100.0 * slack),
            Correction::Deadzone(entries) => write!(out, ",deadzone={entries}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trigger_reads_back_as_it_is_printed() {
        for text in ["auto", "threshold=35", "ewma", "spline,slack=40", "arma,deadzone=100"] {
            assert_eq!(text.parse::<Trigger>().unwrap().to_string(), text);
        }
        assert_eq!("Threshold = 50%".parse(), Ok(Trigger::Threshold(0.5)));
        for text in ["", "threshold", "threshold=101", "auto,slack=1", "spline,slack=-1"] {
            assert_eq!(text.parse::<Trigger>(), Err(BadTrigger(text.into())));
        }
    }
}
