//! Time as the trace formats count it.

use std::fmt;
use std::ops::{Add, AddAssign, Sub, SubAssign};

/// An instant or a length of time, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Nanos(pub u64);

impl Nanos {
    /// No time.
    pub const ZERO: Self = Self(0);
    /// Later than every real instant.
    pub const NEVER: Self = Self(u64::MAX);

    /// The nearest whole number of nanoseconds; negative values give zero.
    pub fn from_ms(ms: f64) -> Self {
        Self((ms * 1e6).round() as u64)
    }

    /// The nearest whole number of nanoseconds; negative values give zero.
    pub fn from_secs(seconds: f64) -> Self {
        Self((seconds * 1e9).round() as u64)
    }

    /// In milliseconds.
    pub fn ms(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// Multiplied by `factor`, to the nearest nanosecond.
    pub fn scaled(self, factor: f64) -> Self {
        Self((self.0 as f64 * factor).round() as u64)
    }

    /// The share that this is of `whole`.
    pub fn share_of(self, whole: Self) -> f64 {
        self.0 as f64 / whole.0 as f64
    }
}

/// Saturates, because times read from a damaged trace can be anything.
impl Add for Nanos {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

/// Stops at zero: how far `self` is past `other`.
impl Sub for Nanos {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl AddAssign for Nanos {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Nanos {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl From<Nanos> for std::time::Duration {
    fn from(nanos: Nanos) -> Self {
        Self::from_nanos(nanos.0)
    }
}

/// Milliseconds without a unit, as schedule files write them.
impl fmt::Display for Nanos {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Formatting a float is slow, and up to 15 digits this gives the same text.
        if self.0 >= 1_000_000_000_000_000 || f.width().or(f.precision()).is_some() {
            return self.ms().fmt(f);
        }
        let mut text = [b'0'; 16];
        let mut start = text.len();
        let mut rest = self.0;
        while rest > 0 || start > 8 {
            start -= 1;
            if start == 9 {
                text[start] = b'.';
            } else {
                text[start] += (rest % 10) as u8;
                rest /= 10;
            }
        }
        let text = str::from_utf8(&text[start..]).map_err(|_| fmt::Error)?;
        f.write_str(text.trim_end_matches('0').trim_end_matches('.'))
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn fuzzed_times_are_written_as_their_floats_are() {
        testkit::fuzz::cases(2000, |rng| {
            let step = 10u64.pow(rng.random_range(0..9));
            let time = Nanos((rng.random::<u64>() >> rng.random_range(0..64)) / step * step);
            assert_eq!(time.to_string(), time.ms().to_string());
        });
    }
}
