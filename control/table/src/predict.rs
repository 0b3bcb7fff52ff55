//! Forecasts of the next window's arrivals (Hermes, section 5.1).

/// A way to continue a series.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Predictor {
    /// An exponentially weighted moving average.
    Ewma,
    /// The natural cubic spline through the series, carried on.
    Spline,
    /// An ARMA(1,1) model, fitted by least squares.
    Arma,
}

impl Predictor {
    /// The value to expect after `series`, which is not below 0.
    pub(crate) fn next(self, series: &[f64]) -> f64 {
        let next = match (self, series) {
            (_, []) => 0.0,
            (_, &[only]) => only,
            (Self::Ewma, [first, rest @ ..]) => {
                rest.iter().fold(*first, |mean, x| mean.midpoint(*x))
            }
            (Self::Spline, &[.., before, last]) => 2.0 * last - before + last_bend(series) / 6.0,
            (Self::Arma, _) => arma(series),
        };
        next.max(0.0)
    }
}

/// The spline's second derivative at the last knot but one. It is the last unknown of a tridiagonal
/// system, so the forward sweep alone gives it.
fn last_bend(series: &[f64]) -> f64 {
    let sweep = |(upper, bend): (f64, f64), y: &[f64]| {
        let pivot = 4.0 - upper;
        (1.0 / pivot, (6.0 * (y[0] - 2.0 * y[1] + y[2]) - bend) / pivot)
    };
    series.windows(3).fold((0.0, 0.0), sweep).1
}

/// Tries a grid of coefficients, which is cheap for two, and can only give a stable model.
fn arma(series: &[f64]) -> f64 {
    let mean = series.iter().sum::<f64>() / series.len() as f64;
    let fit = |(ar, ma): (f64, f64)| {
        series.iter().fold((0.0, 0.0), |(squares, expected): (f64, f64), x| {
            let error = x - mean - expected;
            (squares + error * error, ar * (x - mean) + ma * error)
        })
    };
    let grid = || (-6..=6).map(|step| f64::from(step) * 0.16);
    let fits = grid().flat_map(|ar| grid().map(move |ma| (ar, ma))).map(fit);
    mean + fits.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |best| best.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_steady_series_goes_on() {
        for predictor in [Predictor::Ewma, Predictor::Spline, Predictor::Arma] {
            assert_eq!(predictor.next(&[]), 0.0);
            assert_eq!(predictor.next(&[7.0; 9]), 7.0, "{predictor:?}");
        }
    }

    #[test]
    fn each_predictor_follows_the_pattern_that_it_models() {
        assert_eq!(Predictor::Ewma.next(&[0.0, 8.0, 8.0]), 6.0);
        assert_eq!(Predictor::Spline.next(&[1.0, 3.0, 5.0, 7.0]), 9.0);
        // Through 0, 1, 4, 9 the bends are 2.4 and 2.4, so the slope at the end is 5.4.
        assert!((Predictor::Spline.next(&[0.0, 1.0, 4.0, 9.0]) - 14.4).abs() < 1e-9);
        assert_eq!(Predictor::Spline.next(&[9.0, 1.0]), 0.0);
        assert!(Predictor::Arma.next(&[20.0, 0.0].repeat(8)) > 18.0);
    }
}
