//! Statistics that more than one stage computes.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// The arithmetic mean; NaN of nothing.
pub fn mean(values: &[f64]) -> f64 {
    // Summing differences keeps the mean of equal values exactly that value.
    let first = values.first().copied().unwrap_or(f64::NAN);
    first + values.iter().map(|value| value - first).sum::<f64>() / values.len() as f64
}

/// The population variance; NaN of nothing.
pub fn variance(values: &[f64]) -> f64 {
    let mean = mean(values);
    values
        .iter()
        .map(|value| (value - mean).powi(2))
        .sum::<f64>()
        / values.len() as f64
}

/// Half the width of Student's interval for the mean of `count` values whose population variance
/// is `variance`. Fewer than two values have none.
pub fn half_width(variance: f64, count: usize, confidence: f64) -> Option<f64> {
    thread_local! {
        /// The quantile is found by iteration, and a sweep asks for the same few many times.
        static KNOWN: std::cell::RefCell<std::collections::HashMap<(usize, u64), f64>> = Default::default();
    }
    let freedom = count.checked_sub(1)? as f64;
    let student = StudentsT::new(0.0, 1.0, freedom).ok()?;
    let quantile = || student.inverse_cdf(0.5 + confidence / 2.0);
    let t = KNOWN.with_borrow_mut(|known| {
        *known
            .entry((count, confidence.to_bits()))
            .or_insert_with(quantile)
    });
    Some(t * (variance / freedom).sqrt())
}

/// Wilson's score interval for a proportion, of which `share` was seen in `count` trials.
pub fn wilson(share: f64, count: usize, confidence: f64) -> Option<(f64, f64)> {
    if count == 0 || !(0.0..=1.0).contains(&share) {
        return None;
    }
    let z = Normal::standard().inverse_cdf(0.5 + confidence / 2.0);
    let trials = count as f64;
    let weight = z * z / trials;
    let centre = (share + weight / 2.0) / (1.0 + weight);
    let spread = share * (1.0 - share) / trials + weight / (4.0 * trials);
    let half = z * spread.sqrt() / (1.0 + weight);
    // At 0 and 1 an end is the share itself, which rounding must not move.
    let low = if share == 0.0 { 0.0 } else { centre - half };
    let high = if share == 1.0 { 1.0 } else { centre + half };
    Some((low, high))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn half_widths_match_the_printed_table_of_t() {
        for (count, confidence, t) in [
            (2, 0.95, 12.706),
            (5, 0.95, 2.776),
            (31, 0.99, 2.750),
            (100_001, 0.9, 1.645),
        ] {
            let half = half_width((count - 1) as f64, count, confidence).unwrap();
            assert!((half - t).abs() < 6e-4, "{count}: {half}");
        }
        assert_eq!(half_width(0.0, 1, 0.95), None);
    }

    #[test]
    fn wilsons_intervals_match_newcombes_examples() {
        // Newcombe, Statistics in Medicine 17 (1998), table II, method 3.
        for (successes, count, low, high) in [
            (81.0, 263, 0.2553, 0.3662),
            (15.0, 148, 0.0624, 0.1605),
            (0.0, 20, 0.0, 0.1611),
            (1.0, 29, 0.0061, 0.1718),
        ] {
            let found = wilson(successes / count as f64, count, 0.95).unwrap();
            assert!(
                (found.0 - low).abs() < 6e-5 && (found.1 - high).abs() < 6e-5,
                "{found:?}"
            );
        }
    }

    #[test]
    fn wilsons_intervals_cover_a_proportion_near_one() {
        let mut rng = testkit::fuzz::rng(1);
        let mut covered = 0;
        for _ in 0..4000 {
            let successes = (0..20).filter(|_| rng.random_bool(0.95)).count();
            let (low, high) = wilson(successes as f64 / 20.0, 20, 0.95).unwrap();
            covered += usize::from((low..=high).contains(&0.95));
        }
        // It covers with up to two failures, which has the binomial probability 0.9245.
        assert!((3640..3760).contains(&covered), "{covered}");
    }

    #[test]
    fn intervals_cover_the_true_mean_as_often_as_they_claim() {
        let mut rng = testkit::fuzz::rng(1);
        let mut normal = || (0..12).map(|_| rng.random::<f64>()).sum::<f64>() - 6.0;
        let covered = (0..4000).filter(|_| {
            let values = [(); 4].map(|()| 1e6 + normal());
            (mean(&values) - 1e6).abs() <= half_width(variance(&values), 4, 0.95).unwrap()
        });
        assert!((3750..3850).contains(&covered.count()));
    }
}
