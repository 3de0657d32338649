//! What is kept of one experiment once its files are read.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Error, Result};
use exps_common::command::runs::Outcome;
use exps_common::tree::Over;
use exps_common::{stats, text};
use serde::{Deserialize, Serialize};

/// The confidence of every interval that is shown.
pub const CONFIDENCE: f64 = 0.95;

#[derive(Clone, Copy, Debug, PartialEq)]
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
                let (below, above) = (ranked(place as u64), ranked(place.ceil() as u64));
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
            other => write!(f, "{other:?}"),
        }
    }
}

/// The statistics of one field within one experiment.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Field {
    pub over: Over,
    pub count: u64,
    /// [`Stat::STANDARD`], then any others that were asked for.
    pub stats: Vec<f64>,
    /// Half the interval of the average, where the values are independent runs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub half_width: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bins: Option<Bins>,
}

impl Field {
    /// No values make no field.
    pub fn new(over: Over, mut values: Vec<f64>, wanted: &[Stat]) -> Option<Self> {
        values.sort_by(f64::total_cmp);
        let (count, mean, variance) =
            (values.len() as u64, stats::mean(&values), stats::variance(&values));
        (count > 0 && variance.is_finite()).then(|| Self {
            over,
            count,
            stats: wanted
                .iter()
                .map(|stat| stat.of(count, mean, variance, |rank| values[rank as usize]))
                .collect(),
            half_width: (over == Over::Runs)
                .then(|| stats::half_width(variance, values.len(), CONFIDENCE))
                .flatten(),
            bins: None,
        })
    }

    pub fn min(&self) -> f64 {
        self.stats[0]
    }

    pub fn max(&self) -> f64 {
        self.stats[1]
    }

    pub fn avg(&self) -> f64 {
        self.stats[2]
    }
}

/// Counts of samples between edges that all experiments share, so that trials can be pooled.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bins(
    /// Each bin's distance from the previous one, then `:` and its count unless that is 1. As
    /// text, the bins of ten thousand experiments take a quarter of the memory.
    String,
);

impl Bins {
    const PER_DOUBLING: f64 = 32.0;

    fn index(value: f64) -> i32 {
        (value.max(1e-4).log2() * Self::PER_DOUBLING).ceil() as i32
    }

    /// The highest value in a bin.
    pub fn edge(index: i32) -> f64 {
        (f64::from(index) / Self::PER_DOUBLING).exp2()
    }

    /// From rising values with their counts.
    pub fn new(values: impl Iterator<Item = (f64, u64)>) -> Self {
        use fmt::Write;
        let (mut text, mut previous, mut values) = (String::new(), 0, values.peekable());
        while let Some((value, mut count)) = values.next() {
            let index = Self::index(value);
            let edge = Self::edge(index);
            while let Some((_, more)) = values.next_if(|(value, _)| *value <= edge) {
                count += more;
            }
            let step = index - std::mem::replace(&mut previous, index);
            let _ =
                if count == 1 { write!(text, "{step} ") } else { write!(text, "{step}:{count} ") };
        }
        text.shrink_to_fit();
        Self(text)
    }

    /// Each bin's index and count.
    pub fn counts(&self) -> impl Iterator<Item = (i32, u64)> {
        self.0.split_ascii_whitespace().scan(0i32, |index, entry| {
            let (step, count) = entry.split_once(':').unwrap_or((entry, "1"));
            *index = index.checked_add(step.parse().ok()?)?;
            Some((*index, count.parse().ok()?))
        })
    }
}

/// STARTs and single records that gave no sample, by reason.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Dropped {
    pub interrupted: u64,
    pub at_hole: u64,
    pub unmatched: u64,
    pub suspended: u64,
    pub backwards: u64,
    pub before_first_end: u64,
    pub best_effort: u64,
}

impl Dropped {
    pub fn add(&mut self, other: &Self) {
        self.interrupted += other.interrupted;
        self.at_hole += other.at_hole;
        self.unmatched += other.unmatched;
        self.suspended += other.suspended;
        self.backwards += other.backwards;
        self.before_first_end += other.before_first_end;
        self.best_effort += other.best_effort;
    }
}

/// What bears on how far the numbers can be trusted.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Health {
    pub holes: u64,
    pub spikes: u64,
    pub dropped: Dropped,
    pub unknown_records: u64,
    pub synchronous_releases: u64,
    pub inferred_releases: u64,
    pub unfinished_jobs: u64,
    /// Pids without a counted job.
    pub starved: Vec<u16>,
    /// Pids that lost too many records.
    pub excluded: Vec<u16>,
    /// File names, with the bytes left over.
    pub truncated: Vec<(String, u64)>,
    /// This machine's clock in MHz, if it stood in for the missing parameter.
    pub assumed_clock: Option<f64>,
    /// The runs of a command, by how they ended.
    pub runs: BTreeMap<Outcome, usize>,
    /// Metrics that have an outlier among their runs.
    pub outliers: Vec<String>,
    /// Metrics that could not be read.
    pub problems: Vec<String>,
}

impl Health {
    /// The runs that gave no numbers, such as `2 ERR_TME, 1 SKP`.
    pub fn bad_runs(&self) -> Option<String> {
        let bad = self.runs.iter().filter(|(outcome, _)| **outcome != Outcome::Ok);
        Some(
            bad.map(|(outcome, count)| format!("{count} {}", outcome.code()))
                .collect::<Vec<_>>()
                .join(", "),
        )
        .filter(|text| !text.is_empty())
    }

    /// Why a command has no numbers at all.
    pub fn gap(&self) -> Option<Outcome> {
        self.runs.keys().next().copied().filter(|first| *first != Outcome::Ok)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    pub fields: Vec<(String, Field)>,
    pub health: Health,
}

impl Summary {
    pub fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|(own, _)| own == name).map(|(_, field)| field)
    }

    pub fn add(&mut self, name: &str, field: Option<Field>) {
        self.fields.extend(field.map(|field| (name.into(), field)));
    }
}
