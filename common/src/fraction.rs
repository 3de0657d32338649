//! Exact comparisons of utilizations, where binary rounding would decide.

use std::cmp::Ordering;

use num_bigint::BigUint;

/// Compares a sum of fractions with the fraction `limit`. Each is a numerator and a denominator.
pub fn compare_sum(
    fractions: impl Iterator<Item = (u64, u64)> + Clone,
    limit: (u64, u64),
) -> Ordering {
    let value = |(above, below): (u64, u64)| above as f64 / below as f64;
    let estimate: f64 = fractions.clone().map(value).sum();
    // More than the rounding of 65,535 terms.
    if (estimate - value(limit)).abs() > 1e-10 * value(limit) {
        return estimate.total_cmp(&value(limit));
    }
    let mut numerator = BigUint::ZERO;
    let mut denominator = BigUint::from(1u8);
    for (above, below) in fractions {
        numerator = numerator * below + &denominator * above;
        denominator *= below;
    }
    (numerator * limit.1).cmp(&(denominator * limit.0))
}

/// A number as it was typed, so that 0.1 is one tenth. Digits beyond the twelfth decimal are cut.
pub fn of_decimal(number: f64) -> (u64, u64) {
    const SCALE: u64 = 1_000_000_000_000;
    let nearest = (number * SCALE as f64).round() as u64;
    let is_above = nearest as f64 / SCALE as f64 > number;
    (nearest - u64::from(is_above), SCALE)
}
