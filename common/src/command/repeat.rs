//! How often a command runs. `gen_exps` and `run_exps` take the same flags for it.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::text;

/// Most runs of one experiment.
const MOST_RUNS: usize = 1_000_000;

/// A number of runs, or an accuracy to reach.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(next_help_heading = "Repeating a command", about = None, long_about = None)]
pub struct Repeat {
    /// Run each command N times [default: 1]
    #[arg(long, value_name = "N", conflicts_with = "accuracy")]
    pub runs: Option<usize>,
    /// Repeat until the confidence interval is within this share of the mean, such as 2%
    #[arg(long, value_name = "PERCENT", value_parser = fraction)]
    pub accuracy: Option<f64>,
    /// With --accuracy, never stop before N good runs [default: 5]
    #[arg(long, value_name = "N")]
    pub min_runs: Option<usize>,
    /// With --accuracy, give up after N runs [default: 100]
    #[arg(long, value_name = "N")]
    pub max_runs: Option<usize>,
    /// With --accuracy, the confidence of the interval [default: 95%]
    #[arg(long, value_name = "PERCENT", value_parser = fraction)]
    pub confidence: Option<f64>,
    /// With --accuracy, the metric to watch [default: wall-time]
    #[arg(long, value_name = "METRIC")]
    pub watch: Option<String>,
}

/// Reads `2%` or `0.02`. From 1 up, a bare number is a percentage.
pub fn fraction(typed: &str) -> Result<f64> {
    let bare = typed.trim().trim_end_matches('%');
    let share = text::number(bare).map(|n| {
        if bare.len() < typed.trim().len() || n >= 1.0 {
            n / 100.0
        } else {
            n
        }
    });
    share
        .filter(|share| *share > 0.0 && *share < 1.0)
        .with_context(|| format!("`{typed}` is not between 0% and 100%"))
}

impl Repeat {
    /// These settings, with those of `later` where it has any.
    pub fn overridden_by(&self, later: &Self) -> Self {
        let goal = if later.runs.is_some() || later.accuracy.is_some() {
            later
        } else {
            self
        };
        Self {
            runs: goal.runs,
            accuracy: goal.accuracy,
            min_runs: later.min_runs.or(self.min_runs),
            max_runs: later.max_runs.or(self.max_runs),
            confidence: later.confidence.or(self.confidence),
            watch: later.watch.clone().or_else(|| self.watch.clone()),
        }
    }

    /// The fewest and the most runs to make.
    pub fn bounds(&self) -> (usize, usize) {
        if self.accuracy.is_none() {
            let runs = self.runs.or(self.min_runs).unwrap_or(1);
            return (runs, runs);
        }
        let fewest = self.min_runs.unwrap_or(self.max_runs.unwrap_or(5).min(5));
        (fewest, self.max_runs.unwrap_or(fewest.max(100)))
    }

    /// Refuses settings that contradict each other.
    pub fn check(&self) -> Result<()> {
        let (fewest, most) = self.bounds();
        ensure!(
            self.runs.is_none() || self.accuracy.is_none(),
            "give either runs or accuracy, not both"
        );
        ensure!(
            fewest >= 1 && most <= MOST_RUNS,
            "the number of runs must be from 1 to the limit of {MOST_RUNS}"
        );
        ensure!(
            fewest <= most,
            "--min-runs {fewest} is above --max-runs {most}; raise --max-runs"
        );
        Ok(())
    }
}
