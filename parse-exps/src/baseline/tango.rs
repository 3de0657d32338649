//! The 95% score interval for the difference of two proportions on the same task sets. Student's
//! has no width when all pairs agree, which a few pairs do by chance.
//!
//! T. Tango, "Equivalence test and confidence interval for the difference in proportions for the
//! paired-sample design", Statistics in Medicine 17, 1998.

use exps_common::tree::{self, DIFFERENCE, Over};

/// The normal distribution's 97.5th percentile.
const Z: f64 = 1.959_963_984_540_054;

/// Whether each pair gives this field as -1, 0 or 1.
pub fn suits(field: &str, over: Over) -> bool {
    over == Over::Experiment && field.strip_prefix(DIFFERENCE).is_some_and(tree::is_verdict)
}

/// The mean of trials that share a partner may lie between those. NaN is no value.
pub fn can_take(mut values: impl Iterator<Item = f64>) -> bool {
    values.all(|value| value.is_nan() || value.fract() == 0.0)
}

/// The ends, from the mean and the population variance of the differences of `count` pairs.
pub fn interval(mean: f64, variance: f64, count: usize) -> (f64, f64) {
    let total = count as f64;
    let discordant = total * (variance + mean * mean);
    let pairs = Pairs {
        total,
        gained: ((discordant + total * mean) / 2.0).round(),
        lost: ((discordant - total * mean) / 2.0).round(),
    };
    (pairs.end(mean, -1.0), pairs.end(mean, 1.0))
}

struct Pairs {
    total: f64,
    /// Those that differ by 1.
    gained: f64,
    /// Those that differ by -1.
    lost: f64,
}

impl Pairs {
    /// The furthest difference from `inside` towards `outside` that the score test accepts.
    fn end(&self, mut inside: f64, mut outside: f64) -> f64 {
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = (inside + outside) / 2.0;
            if self.accept(middle) {
                inside = middle;
            } else {
                outside = middle;
            }
        }
        inside
    }

    fn accept(&self, difference: f64) -> bool {
        let Self {
            total,
            gained,
            lost,
        } = *self;
        // The likeliest share of lost pairs, given this difference, is the root of a quadratic.
        let a = 2.0 * total;
        let b = (2.0 * total - gained + lost) * difference - gained - lost;
        let c = -lost * difference * (1.0 - difference);
        let share_lost = ((b * b - 4.0 * a * c).max(0.0).sqrt() - b) / (2.0 * a);
        let variance = total * (2.0 * share_lost + difference * (1.0 - difference));
        (gained - lost - total * difference).powi(2) <= Z * Z * variance
    }
}

#[cfg(test)]
mod tests {
    use exps_common::stats;
    use rand::RngExt;

    use super::*;

    fn of_counts(total: usize, gained: usize, lost: usize) -> (f64, f64) {
        let mut differences = [vec![1.0; gained], vec![-1.0; lost]].concat();
        differences.resize(total, 0.0);
        interval(
            stats::mean(&differences),
            stats::variance(&differences),
            total,
        )
    }

    #[test]
    fn it_gives_the_published_interval_of_benturs_study() {
        // Fagerland, Lydersen and Laake, Statistics in Medicine 33, 2014.
        let (low, high) = of_counts(21, 1, 7);
        assert!((low + 0.517).abs() < 5e-4, "{low}");
        assert!((high + 0.026).abs() < 5e-4, "{high}");
    }

    #[test]
    fn pairs_that_all_agree_leave_the_room_of_wilsons_interval() {
        for total in [1, 20, 100_000] {
            let (_, room) = stats::wilson(0.0, total, 0.95).unwrap();
            let (low, high) = of_counts(total, 0, 0);
            assert!((high - room).abs() < 1e-9 && (low + room).abs() < 1e-9);
        }
    }

    #[test]
    fn it_holds_the_mean_mirrors_and_leaves_out_0_just_when_mcnemars_test_does() {
        testkit::fuzz::cases(2000, |rng| {
            let total = rng.random_range(1..60);
            let gained = rng.random_range(0..=total);
            let lost = rng.random_range(0..=total - gained);
            let (low, high) = of_counts(total, gained, lost);
            let net = gained as f64 - lost as f64;
            assert!(-1.0 <= low && low < high && high <= 1.0);
            assert!((low..=high).contains(&(net / total as f64)));
            assert!((of_counts(total, lost, gained).0 + high).abs() < 1e-7);
            let is_significant = net * net > Z * Z * (gained + lost) as f64;
            assert_eq!(low > 0.0 || high < 0.0, is_significant);
        });
    }
}
