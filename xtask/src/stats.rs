//! One figure from many samples.

/// The sample that this `fraction` of them does not exceed, if there are any.
pub(crate) fn quantile<T: Copy + PartialOrd>(samples: &[T], fraction: f64) -> Option<T> {
    let last = samples.len().checked_sub(1)?;
    Some(sorted(samples)[(last as f64 * fraction).round() as usize])
}

/// The middle sample, or halfway between the middle two. There must be one.
pub(crate) fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    let sorted = sorted(&Vec::from_iter(samples));
    sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2])
}

fn sorted<T: Copy + PartialOrd>(samples: &[T]) -> Vec<T> {
    let mut sorted = samples.to_vec();
    sorted.sort_by(|a, b| a.partial_cmp(b).expect("every sample is a number"));
    sorted
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_may_come_in_any_order() {
        assert_eq!([0.0, 0.5, 1.0].map(|it| quantile(&[9, 1, 4], it)), [1, 4, 9].map(Some));
        assert_eq!(quantile::<u8>(&[], 0.5), None);
        assert_eq!((median([9.0, 1.0, 4.0]), median([9.0, 1.0, 4.0, 2.0])), (4.0, 3.0));
    }
}
