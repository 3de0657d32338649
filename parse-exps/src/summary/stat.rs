//! The statistics that can be asked for.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Error, Result};
use exps_common::text;

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub enum Stat {
    Min,
    Max,
    Avg,
    /// Of the population.
    Var,
    /// Interpolated linearly, as numpy does.
    Percentile(f64),
}

impl Stat {
    pub const BASIC: [Self; 4] = [Self::Min, Self::Max, Self::Avg, Self::Var];
    /// Always computed, and in this order at the head of [`Field::stats`].
    pub const STANDARD: [Self; 8] = [
        Self::Min,
        Self::Max,
        Self::Avg,
        Self::Var,
        Self::Percentile(50.0),
        Self::Percentile(95.0),
        Self::Percentile(99.0),
        Self::Percentile(99.9),
    ];

    /// This statistic of `count` values, of which `ranked(0)` is the smallest.
    pub fn of(self, count: u64, mean: f64, variance: f64, ranked: impl Fn(u64) -> f64) -> f64 {
        match self {
            Self::Min => ranked(0),
            Self::Max => ranked(count - 1),
            Self::Avg => mean,
            Self::Var => variance,
            Self::Percentile(percent) => {
                let place = percent / 100.0 * (count - 1) as f64;
                let below = ranked(place as u64);
                let above = ranked(place.ceil() as u64);
                below + (above - below) * place.fract()
            }
        }
    }
}

impl FromStr for Stat {
    type Err = Error;

    fn from_str(typed: &str) -> Result<Self> {
        let percentile = |digits| {
            text::number(digits)
                .filter(|percent| (0.0..=100.0).contains(percent))
                .map(Self::Percentile)
        };
        let stat = match typed.trim().to_lowercase().as_str() {
            "min" => Some(Self::Min),
            "max" => Some(Self::Max),
            "avg" | "mean" => Some(Self::Avg),
            "var" => Some(Self::Var),
            "median" => Some(Self::Percentile(50.0)),
            other => other.strip_prefix('p').and_then(percentile),
        };
        stat.context("use Min, Max, Avg, Var, or a percentile such as P99.9")
    }
}

impl fmt::Display for Stat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Percentile(percent) => write!(f, "P{percent}"),
            Self::Min => f.write_str("Min"),
            Self::Max => f.write_str("Max"),
            Self::Avg => f.write_str("Avg"),
            Self::Var => f.write_str("Var"),
        }
    }
}

/// The statistics of one run of `parse_exps`.
pub struct Stats {
    /// What every field holds: the standard ones, and then the others that are asked for.
    pub held: Vec<Stat>,
    /// What is shown.
    pub asked: Vec<Stat>,
}

impl Stats {
    pub fn new(asked: Vec<Stat>) -> Self {
        let mut held = Stat::STANDARD.to_vec();
        for stat in &asked {
            if !held.contains(stat) {
                held.push(*stat);
            }
        }
        Self { held, asked }
    }

    /// Each that is shown, with its place among a field's.
    pub fn shown(&self) -> impl Iterator<Item = (usize, &Stat)> {
        self.held
            .iter()
            .enumerate()
            .filter(|(_, stat)| self.asked.contains(stat))
    }
}
