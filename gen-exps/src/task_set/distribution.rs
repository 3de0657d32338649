//! The distributions of periods and utilizations.
//!
//! A seed must give the same task set on every machine and in every release. So draws use only
//! ChaCha's raw output and `libm`, whose results do not depend on the platform or on a
//! sampling crate's version.

use std::fmt;
use std::sync::LazyLock;

use exps_common::{Value, digest, text};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use regex::Regex;

pub const PERIODS: [&str; 6] = [
    "harmonic",
    "uni-short",
    "uni-moderate",
    "uni-long",
    "log-uniform",
    "automotive",
];
/// Periods in ms, each with its weight (Kramer, Ziegenbein and Hamann, WATERS 2015).
const AUTOMOTIVE: [(f64, f64); 9] = [
    (1.0, 3.0),
    (2.0, 2.0),
    (5.0, 2.0),
    (10.0, 25.0),
    (20.0, 25.0),
    (50.0, 3.0),
    (100.0, 20.0),
    (200.0, 1.0),
    (1000.0, 4.0),
];
pub const UTILS: [&str; 11] = [
    "uni-very-light",
    "uni-light",
    "uni-medium",
    "uni-heavy",
    "uni-mixed",
    "exp-light",
    "exp-medium",
    "exp-heavy",
    "bimo-light",
    "bimo-medium",
    "bimo-heavy",
];

/// A stream of random numbers.
pub struct Source(ChaCha8Rng);

impl Source {
    /// The stream that belongs to `key`.
    pub fn new(key: &str) -> Self {
        Self(ChaCha8Rng::from_seed(digest::bytes(key)))
    }

    /// Uniform in [0, 1).
    pub fn unit(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.unit()
    }
}

/// An exponential distribution, given that it falls in (0, 1].
#[derive(Clone, Copy, Debug)]
pub struct Exponential {
    pub rate: f64,
    /// The chance that a plain exponential falls there, negated.
    minus_chance: f64,
}

impl Exponential {
    pub fn new(rate: f64) -> Self {
        Self {
            rate,
            minus_chance: libm::expm1(-rate),
        }
    }

    /// The draw that a [`Source::unit`] stands for.
    pub fn of_unit(&self, unit: f64) -> f64 {
        if self.rate < 1e-9 {
            1.0 - unit
        } else {
            (-libm::log1p((1.0 - unit) * self.minus_chance) / self.rate).min(1.0)
        }
    }

    /// The sum of [`Self::of_unit`] over `units`, but for rounding, with few logarithms.
    pub fn rough_sum(&self, units: &[f64]) -> f64 {
        // Each factor is at least 2^-53, so a product of 16 cannot underflow.
        let log_of_product = |units: &[f64]| {
            let factors = units
                .iter()
                .map(|unit| 1.0 + (1.0 - unit) * self.minus_chance);
            libm::log(factors.product())
        };
        -units.chunks(16).map(log_of_product).sum::<f64>() / self.rate
    }
}

/// Both ends are included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub low: f64,
    pub high: f64,
}

impl Range {
    /// Reads `LOW-HIGH`, also with a colon or two dots between.
    pub fn parse(typed: &str) -> Option<Self> {
        static FORM: LazyLock<Regex> = LazyLock::new(|| {
            let number = r"((?:\d+(?:\.\d+)?|\.\d+)(?:[eE]-?\d+)?)";
            Regex::new(&format!(r"^{number}\s*(?:[-–:]|\.\.)\s*{number}$"))
                .expect("the pattern is valid")
        });
        let (_, [low, high]) = FORM.captures(typed)?.extract();
        let range = Self {
            low: text::number(low)?,
            high: text::number(high)?,
        };
        (range.low <= range.high).then_some(range)
    }

    /// A checked value, of which a number is a range of no width.
    pub fn of(value: &Value) -> Option<Self> {
        let single = value.number().map(|number| Self {
            low: number,
            high: number,
        });
        single.or_else(|| Self::parse(&value.to_string()))
    }
}

impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.low == self.high {
            write!(f, "{}", self.low)
        } else {
            write!(f, "{}-{}", self.low, self.high)
        }
    }
}

/// A distribution that is given by its numbers, and not by a name.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Uniform(Range),
    LogUniform(Range),
    /// Rising. A value that is there twice is twice as likely.
    Set(Vec<f64>),
}

impl Shape {
    /// Reads `uni-LOW-HIGH`, `log-LOW-HIGH` or `A+B+C`, and the ways in which people spell those.
    pub fn parse(typed: &str) -> Option<Self> {
        let typed = typed.to_lowercase();
        if typed.contains('+') {
            let mut members: Vec<f64> = typed
                .split('+')
                .map(|member| text::number(member.trim()))
                .collect::<Option<_>>()?;
            members.sort_by(f64::total_cmp);
            return Some(Self::Set(members));
        }
        let (name, numbers) = typed.split_at(typed.find(|c: char| c.is_ascii_digit() || c == '.')?);
        let range =
            Range::parse(numbers.trim_end_matches(')')).filter(|range| range.low < range.high)?;
        match name
            .trim_end_matches(['-', '_', ':', '('])
            .replace(['-', '_'], "")
            .as_str()
        {
            "uni" | "uniform" => Some(Self::Uniform(range)),
            "log" | "loguni" | "loguniform" => Some(Self::LogUniform(range)),
            _ => None,
        }
    }

    pub fn is_within(&self, least: f64, most: f64) -> bool {
        match self {
            Self::Uniform(range) | Self::LogUniform(range) => {
                least <= range.low && range.high <= most
            }
            Self::Set(members) => members.iter().all(|member| (least..=most).contains(member)),
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Uniform(range) => write!(f, "uni-{range}"),
            Self::LogUniform(range) => write!(f, "log-{range}"),
            Self::Set(members) => {
                f.write_str(&Vec::from_iter(members.iter().map(f64::to_string)).join("+"))
            }
        }
    }
}

#[derive(Clone, Debug)]
pub enum Distribution {
    Constant(f64),
    Harmonic,
    /// Whole numbers, both ends included.
    Whole(f64, f64),
    /// Rounded to whole numbers.
    WholeLogUniform(f64, f64),
    LogUniform(f64, f64),
    Uniform(f64, f64),
    /// Values with their weights.
    Weighted(Vec<(f64, f64)>),
    /// With this mean before it is held to (0, 1].
    Exponential(f64),
    /// With this many ninths of light tasks.
    Bimodal(f64),
}

impl Distribution {
    /// The distribution that a checked value of `periods` or `utils` names.
    pub fn of(value: &Value) -> Self {
        match value.to_string().as_str() {
            "harmonic" => Self::Harmonic,
            "uni-short" => Self::Whole(3.0, 33.0),
            "uni-moderate" => Self::Whole(10.0, 100.0),
            "uni-long" => Self::Whole(50.0, 250.0),
            "log-uniform" => Self::WholeLogUniform(10.0, 1000.0),
            "automotive" => Self::Weighted(AUTOMOTIVE.into()),
            "uni-very-light" => Self::Uniform(0.0001, 0.001),
            "uni-light" => Self::Uniform(0.001, 0.1),
            "uni-medium" => Self::Uniform(0.1, 0.4),
            "uni-heavy" => Self::Uniform(0.5, 0.9),
            "uni-mixed" => Self::Uniform(0.001, 0.4),
            "exp-light" => Self::Exponential(0.1),
            "exp-medium" => Self::Exponential(0.25),
            "exp-heavy" => Self::Exponential(0.5),
            "bimo-light" => Self::Bimodal(8.0),
            "bimo-medium" => Self::Bimodal(6.0),
            "bimo-heavy" => Self::Bimodal(4.0),
            typed => match Shape::parse(typed) {
                Some(shape) => Self::of_shape(shape),
                None => Self::Constant(value.number().unwrap_or(f64::NAN)),
            },
        }
    }

    /// Whole ends give whole numbers, as the named ranges of periods do.
    fn of_shape(shape: Shape) -> Self {
        let is_whole = |range: Range| range.low.fract() == 0.0 && range.high.fract() == 0.0;
        match shape {
            Shape::Uniform(range) if is_whole(range) => Self::Whole(range.low, range.high),
            Shape::Uniform(range) => Self::Uniform(range.low, range.high),
            Shape::LogUniform(range) if is_whole(range) => {
                Self::WholeLogUniform(range.low, range.high)
            }
            Shape::LogUniform(range) => Self::LogUniform(range.low, range.high),
            Shape::Set(members) => {
                Self::Weighted(members.into_iter().map(|member| (member, 1.0)).collect())
            }
        }
    }

    pub fn draw(&self, source: &mut Source) -> f64 {
        match *self {
            Self::Constant(value) => value,
            Self::Harmonic => [25.0, 50.0, 100.0, 200.0][source.between(0.0, 4.0) as usize],
            Self::Whole(low, high) => source.between(low, high + 1.0).floor().min(high),
            Self::WholeLogUniform(low, high) => Self::LogUniform(low, high).draw(source).round(),
            Self::LogUniform(low, high) => {
                libm::exp(source.between(libm::log(low), libm::log(high)))
            }
            Self::Weighted(ref values) => {
                let mut left = source.unit() * values.iter().map(|(_, weight)| weight).sum::<f64>();
                for (value, weight) in values {
                    if left < *weight {
                        return *value;
                    }
                    left -= weight;
                }
                values[values.len() - 1].0
            }
            Self::Uniform(low, high) => source.between(low, high),
            Self::Exponential(mean) => Exponential::new(1.0 / mean).of_unit(source.unit()),
            Self::Bimodal(light) if source.between(0.0, 9.0) < light => source.between(0.001, 0.5),
            Self::Bimodal(_) => source.between(0.5, 0.9),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fuzzed_shapes_are_refused_or_read_back() {
        testkit::fuzz::text(
            &[
                "uni-0.5-20",
                "log-uniform:1e-3:.5",
                "10+2.5+40",
                "uniform(1..9)",
            ],
            |typed| {
                if let Some(shape) =
                    Shape::parse(typed).filter(|shape| shape.is_within(1e-6, 5000.0))
                {
                    assert_eq!(Shape::parse(&shape.to_string()), Some(shape));
                }
            },
        );
    }

    #[test]
    fn every_distribution_has_its_range_and_mean() {
        let truncated = |mean: f64| mean - 1.0 / (1.0 / mean).exp_m1();
        let bimodal = |light: f64| (light * 0.2505 + (9.0 - light) * 0.7) / 9.0;
        let expected = [
            (25.0, 200.0, 93.75),
            (3.0, 33.0, 18.0),
            (10.0, 100.0, 55.0),
            (50.0, 250.0, 150.0),
            (10.0, 1000.0, 990.0 / 100f64.ln()),
            (1.0, 1000.0, 7117.0 / 85.0),
            (0.0001, 0.001, 0.00055),
            (0.001, 0.1, 0.0505),
            (0.1, 0.4, 0.25),
            (0.5, 0.9, 0.7),
            (0.001, 0.4, 0.2005),
            (1e-300, 1.0, truncated(0.1)),
            (1e-300, 1.0, truncated(0.25)),
            (1e-300, 1.0, truncated(0.5)),
            (0.001, 0.9, bimodal(8.0)),
            (0.001, 0.9, bimodal(6.0)),
            (0.001, 0.9, bimodal(4.0)),
        ];
        for (name, (low, high, mean)) in PERIODS.into_iter().chain(UTILS).zip(expected) {
            let distribution = Distribution::of(&name.into());
            let mut source = Source::new(name);
            let draws: Vec<f64> = (0..100_000)
                .map(|_| distribution.draw(&mut source))
                .collect();
            assert!(
                draws.iter().all(|draw| (low..=high).contains(draw)),
                "{name}"
            );
            assert!(
                (exps_common::stats::mean(&draws) / mean - 1.0).abs() < 0.02,
                "{name}"
            );
        }
    }
}
