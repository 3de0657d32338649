//! Utilizations that are uniform over all of [0, 1]^n with a given sum: the distribution of
//! Stafford's RandFixedSum, in memory that is linear in n.
//!
//! Independent draws with density proportional to exp(-rate * u) on [0, 1] have a joint density
//! that depends only on their sum, so given the sum they are uniform, whatever the rate. We draw
//! n - 1 of them, let the last make up the sum, and accept with probability proportional to its
//! density. With the rate that gives the wanted mean, about one try in sqrt(n) is accepted, however
//! near the sum is to 0 or to n.

use super::distribution::{Exponential, Source};

/// Far more than rounding can make of a rough sum, of any number of tasks.
const MARGIN: f64 = 1e-3;

/// `total` must be in (0, `count`].
pub fn draw(count: usize, total: f64, source: &mut Source) -> Vec<f64> {
    let n = count as f64;
    if total > n / 2.0 {
        return draw(count, n - total, source)
            .into_iter()
            .map(|slack| 1.0 - slack)
            .collect();
    }
    if count == 1 || total <= 0.0 {
        return vec![total.max(0.0); count];
    }
    let exponential = Exponential::new(rate_for(total / n));
    let density = |util: f64| libm::exp(-exponential.rate * util);
    let mut units = vec![0.0; count - 1];
    loop {
        units.fill_with(|| source.unit());
        // Most tries fail, and a rough sum shows that without a logarithm for each task.
        let rough = total - exponential.rough_sum(&units);
        if rough.is_finite() && !(-MARGIN..=1.0 + MARGIN).contains(&rough) {
            continue;
        }
        let mut utils = Vec::with_capacity(count);
        utils.extend(units.iter().map(|unit| exponential.of_unit(*unit)));
        let last = total - utils.iter().sum::<f64>();
        if (0.0..=1.0).contains(&last) && source.unit() < density(last) {
            utils.push(last);
            return utils;
        }
    }
}

/// The rate whose draws have this mean, which is at most a half. Any rate would be
/// right, but released task sets depend on this one.
fn rate_for(mean: f64) -> f64 {
    let mut low = 0.0;
    let mut high = 1.0 / mean;
    for _ in 0..20 {
        let rate = (low + high) / 2.0;
        if 1.0 / rate - 1.0 / libm::expm1(rate) > mean {
            low = rate;
        } else {
            high = rate;
        }
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_are_exact_even_at_the_limits() {
        let mut source = Source::new("");
        for (count, total) in [
            (1, 0.7),
            (2, 2.0),
            (96, 95.999),
            (96, 0.001),
            (96, 48.0),
            (2000, 700.0),
        ] {
            let utils = draw(count, total, &mut source);
            assert_eq!(utils.len(), count);
            assert!((utils.iter().sum::<f64>() - total).abs() < 1e-9);
            assert!(utils.iter().all(|util| (0.0..=1.0).contains(util)));
        }
    }

    /// Whether every task's share of draws up to `x` is `expected`.
    fn marginals_are(count: usize, total: f64, x: f64, expected: f64) -> bool {
        let mut source = Source::new("");
        let sets: Vec<_> = (0..20_000)
            .map(|_| draw(count, total, &mut source))
            .collect();
        (0..count).all(|task| {
            (sets.iter().filter(|set| set[task] <= x).count() as f64 / 20_000.0 - expected).abs()
                < 0.012
        })
    }

    #[test]
    fn marginals_are_those_of_the_uniform_distribution() {
        // Below a sum of 1, each share is Beta(1, n - 1).
        assert!(marginals_are(4, 0.8, 0.2, 1.0 - 0.75f64.powi(3)));
        // On the hexagon at sum 1.5, the density of u is proportional to 1 - |u - 0.5|.
        assert!(marginals_are(3, 1.5, 0.25, 0.15625 / 0.75));
        assert!(marginals_are(4, 3.2, 0.8, 0.75f64.powi(3)));
    }
}
