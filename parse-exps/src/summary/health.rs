//! What bears on how far the numbers of one experiment can be trusted.

use exps_common::command::metrics::Surroundings;
use std::collections::{BTreeMap, BTreeSet};

use exps_common::command::runs::Outcome;
use serde::{Deserialize, Serialize};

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

/// Jobs whose records are missing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Loss {
    pub jobs: u64,
    pub of: u64,
    /// The longest stretch without them, in seconds after the synchronous release.
    pub stretch: Option<(f64, f64)>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Health {
    pub loss: Option<Loss>,
    /// Why `--inversions` gives no figure.
    pub no_inversions: Option<String>,
    /// The time that the overhead records span by their clock, if that is far less than the duration.
    pub short_overhead_span: Option<f64>,
    pub holes: u64,
    pub spikes: u64,
    pub dropped: Dropped,
    pub unknown_records: u64,
    pub synchronous_releases: u64,
    pub inferred_releases: u64,
    pub unfinished_jobs: u64,
    /// Task sets on which a test gave up.
    #[serde(default)]
    pub given_up: usize,
    /// What a plot says of proofs that runs contradict, with the number of those.
    #[serde(skip)]
    pub refuted: Vec<(String, usize)>,
    /// Pids without a counted job.
    pub starved: Vec<u16>,
    /// Pids that lost too many records.
    pub excluded: Vec<u16>,
    /// Pids of which the kernel saw several jobs as one.
    pub merged: Vec<u16>,
    /// Jobs that may be the first half of one that missed its deadline.
    pub maybe_split: u64,
    /// Sporadic jobs that may be two.
    pub maybe_merged: u64,
    /// Pids that ran on CPUs of several domains.
    pub strayed: Vec<u16>,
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
    #[serde(default, skip_serializing_if = "Surroundings::is_empty")]
    pub surroundings: Surroundings,
    /// For each metric, the samples that came before a run's last.
    pub samples_left_out: BTreeMap<String, usize>,
    /// Runs that left work running, and some of that work.
    pub runs_with_killed_work: usize,
    pub killed: BTreeSet<String>,
    /// The digests that the runs saw of each file that they depend on.
    pub versions: BTreeMap<String, BTreeSet<String>>,
}

impl Health {
    /// The runs that gave no numbers, such as `2 ERR_TME, 1 SKP`.
    pub fn bad_runs(&self) -> Option<String> {
        let bad = self
            .runs
            .iter()
            .filter(|(outcome, _)| **outcome != Outcome::Ok);
        Some(
            bad.map(|(outcome, count)| format!("{count} {}", outcome.code()))
                .collect::<Vec<_>>()
                .join(", "),
        )
        .filter(|text| !text.is_empty())
    }

    /// Why a command has no numbers at all.
    pub fn gap(&self) -> Option<Outcome> {
        self.runs
            .keys()
            .next()
            .copied()
            .filter(|first| *first != Outcome::Ok)
    }
}
