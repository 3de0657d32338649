//! What a backend stores in place of traces: a [`Header`], and then the [`Figures`] of each task
//! set, as one line of JSON each.

use serde::{Deserialize, Serialize};

use crate::params::Params;
use crate::stored::Version;
use crate::time::Nanos;
use crate::trace::jobs::Job;

/// In a result.
pub const FILE: &str = "figures.jsonl";

/// The first line.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Header {
    /// The version of the file.
    pub format: Version,
    /// How many lines follow, if they are the trials of a bundle. Otherwise there is one.
    pub trials: Option<usize>,
}

/// Those of one task set.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Figures {
    /// That of the trial that they are of.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub digest: String,
    /// What its generator reported.
    #[serde(skip_serializing_if = "Params::is_empty")]
    pub outcomes: Params,
    /// Of a simulation.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tasks: Vec<Totals>,
    /// Of a simulation: the least and the greatest share of its cost that a job was to use.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub demand: Option<(f64, f64)>,
    /// Of an analysis.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proof: Option<Proof>,
}

/// What the tests prove of a task set. A test that does not apply to it is absent.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Proof {
    /// Whether some test proves each domain.
    pub schedulable: bool,
    /// Whether each test for several CPUs proves all such domains, while the others are proved too.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tests: Vec<(String, bool)>,
    /// Whether tardiness is bounded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub soft: Option<bool>,
    /// Each task's bound in nanoseconds, if all have one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub responses: Vec<u64>,
    /// The tests that ran out of steps, and so count as not proving it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub gave_up: Vec<String>,
    /// The domains that no test proves.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub failed_domains: Vec<usize>,
    /// In place of `responses`, if only some tasks have a bound.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub some_responses: Vec<Option<u64>>,
    /// The task that failed, where that leaves all others in doubt.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failed_task: Option<usize>,
    /// Each task's bound on its tardiness, in periods, if all have one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tardiness: Vec<f64>,
    /// Each task's bound on the time that a job loses to locks, in nanoseconds.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub blocking: Vec<u64>,
    /// Whether tasks are listed as in their schedule. Older results list them by domain.
    pub in_order: bool,
    /// How long the test took, in microseconds, if one was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub micros: Option<f64>,
    /// What else a test of the user's own said of the set.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub numbers: Vec<(String, f64)>,
    /// What else it said of each task.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub task_numbers: Vec<(String, Vec<f64>)>,
}

/// The count, the sum and the maximum of lengths of time, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lengths(u64, u128, u64);

impl Lengths {
    /// Counts one more.
    #[inline]
    pub fn add(&mut self, length: Nanos) {
        self.0 += 1;
        self.1 += u128::from(length.0);
        self.2 = self.2.max(length.0);
    }

    /// How many there are.
    pub fn count(&self) -> u64 {
        self.0
    }

    /// The longest, or 0.
    pub fn max(&self) -> Nanos {
        Nanos(self.2)
    }

    /// Their mean, or 0.
    pub fn mean_ms(&self) -> f64 {
        self.1 as f64 / self.0.max(1) as f64 / 1e6
    }
}

/// What one task's jobs add up to. It is stored as a list, in the order of its fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredTotals", into = "StoredTotals")]
#[non_exhaustive]
pub struct Totals {
    /// The task's.
    pub period: Nanos,
    /// Of each counted job.
    pub response: Lengths,
    /// Of each counted job, on time or not.
    pub tardiness: Lengths,
    /// Of each suspension.
    pub blocking: Lengths,
    /// Counted jobs that were late.
    pub misses: u64,
    /// Of all counted jobs.
    pub preemptions: u64,
    /// Of all counted jobs.
    pub migrations: u64,
    /// Jobs that were overdue at the end, and are counted as completing then.
    pub cut_off: u64,
}

type StoredTotals = (u64, Lengths, Lengths, Lengths, u64, u64, u64, u64);

impl From<StoredTotals> for Totals {
    fn from(stored: StoredTotals) -> Self {
        let (period, response, tardiness, blocking, misses, preemptions, migrations, cut_off) =
            stored;
        Self {
            period: Nanos(period),
            response,
            tardiness,
            blocking,
            misses,
            preemptions,
            migrations,
            cut_off,
        }
    }
}

impl From<Totals> for StoredTotals {
    fn from(task: Totals) -> Self {
        (
            task.period.0,
            task.response,
            task.tardiness,
            task.blocking,
            task.misses,
            task.preemptions,
            task.migrations,
            task.cut_off,
        )
    }
}

impl Totals {
    /// Counts a job, which completed at `completion`.
    #[inline]
    pub fn add(&mut self, job: &Job, completion: Nanos) {
        self.response.add(completion - job.release);
        self.tardiness.add(completion - job.deadline);
        self.misses += u64::from(completion > job.deadline);
        self.cut_off += u64::from(job.cut_off);
        self.preemptions += u64::from(job.preemptions);
        self.migrations += u64::from(job.migrations);
    }
}
