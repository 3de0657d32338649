//! What is kept of one experiment once its files are read.

mod bins;
mod columns;
mod health;
mod stat;

use exps_common::stats;
use exps_common::tree::Over;
use serde::{Deserialize, Serialize};

pub use self::bins::Bins;
pub use self::columns::{Columns, Cursor};
pub use self::health::{Dropped, Health, Loss};
pub use self::stat::{Stat, Stats};

/// The confidence of every interval that is shown.
pub const CONFIDENCE: f64 = 0.95;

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
    /// As a command printed it.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub unit: String,
    /// Whether the statistics but the average are over many samples from each run.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub pools_samples: bool,
}

/// By name, in the order in which they are shown.
pub type Fields = Vec<(String, Field)>;

pub fn find<'a>(fields: &'a [(String, Field)], name: &str) -> Option<&'a Field> {
    let found = fields.iter().find(|(field_name, _)| field_name == name);
    found.map(|(_, field)| field)
}

impl Field {
    /// The place of [`Stat::Avg`] among its statistics.
    pub const AVG: usize = 2;
    /// That of [`Stat::Var`].
    pub const VAR: usize = 3;

    /// No values make no field.
    pub fn new(over: Over, mut values: Vec<f64>, wanted: &[Stat]) -> Option<Self> {
        values.sort_by(f64::total_cmp);
        let count = values.len() as u64;
        let mean = stats::mean(&values);
        let variance = stats::variance(&values);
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
            unit: String::new(),
            pools_samples: false,
        })
    }

    /// From runs with many samples each. Samples within a run are not independent, so the average
    /// and its interval are those of the runs' means.
    pub fn of_samples(runs: &[Vec<f64>], wanted: &[Stat]) -> Option<Self> {
        let means = Self::new(
            Over::Runs,
            runs.iter().map(|run| stats::mean(run)).collect(),
            wanted,
        )?;
        let mut pooled = Self::new(Over::Runs, runs.concat(), wanted)?;
        pooled.stats[Self::AVG] = means.avg();
        Some(Self {
            half_width: means.half_width,
            pools_samples: true,
            ..pooled
        })
    }

    /// Brings it into a unit that is `factor` times smaller.
    pub fn scale(&mut self, factor: f64, stats: &[Stat]) {
        for (value, stat) in self.stats.iter_mut().zip(stats) {
            *value *= if *stat == Stat::Var {
                factor * factor
            } else {
                factor
            };
        }
        self.half_width = self.half_width.map(|half| half * factor);
    }

    pub fn min(&self) -> f64 {
        self.stats[0]
    }

    pub fn max(&self) -> f64 {
        self.stats[1]
    }

    pub fn avg(&self) -> f64 {
        self.stats[Self::AVG]
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    pub fields: Fields,
    pub health: Health,
    pub observation: Observation,
    /// By rising pid, if they are wanted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tasks: Option<Vec<TaskValues>>,
    /// If they are wanted: the values of some runs of a metric, after its name and their unit.
    #[serde(skip)]
    pub runs: Vec<(String, String, Vec<f64>)>,
}

/// One task's part in the fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TaskValues {
    pub pid: u16,
    /// Its cost and period in nanoseconds, as a trace has them.
    pub traced: Option<(u64, u64)>,
    pub values: Vec<(String, f64)>,
}

/// The conditions under which jobs were observed.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Observation {
    pub seconds: Option<f64>,
    /// The duration, if the trace ends well before it.
    pub planned_seconds: Option<f64>,
    /// The least and the greatest share of their cost that jobs used.
    pub demand: Option<(f64, f64)>,
}

/// The smallest range that holds two others.
pub fn widen(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    (a.0.min(b.0), a.1.max(b.1))
}

impl Summary {
    pub fn field(&self, name: &str) -> Option<&Field> {
        find(&self.fields, name)
    }

    /// Takes in what bears on one more trial of a bundle.
    pub fn absorb(&mut self, trial: &Self, is_first: bool) {
        let health = &mut self.health;
        health.unfinished_jobs = health
            .unfinished_jobs
            .saturating_add(trial.health.unfinished_jobs);
        health.given_up += trial.health.given_up;
        health.starved.extend(&trial.health.starved);
        health.starved.sort_unstable();
        health.starved.dedup();
        if is_first {
            self.observation = trial.observation;
        }
        let demands = self.observation.demand.zip(trial.observation.demand);
        self.observation.demand = demands.map(|(so_far, next)| widen(so_far, next));
    }

    pub fn keep_runs(&mut self, metric: &str, unit: &str, values: Vec<f64>) {
        self.runs.push((metric.into(), unit.into(), values));
    }

    /// Notes a value of the task with this `pid`, if those are wanted.
    pub fn note_task(&mut self, pid: u16, name: &str, value: f64) {
        if let Some(tasks) = &mut self.tasks
            && let Ok(place) = tasks.binary_search_by_key(&pid, |task| task.pid)
        {
            tasks[place].values.push((name.into(), value));
        }
    }

    /// Adds a field from each task's pid and value.
    pub fn add_of_tasks(
        &mut self,
        name: &str,
        values: impl Iterator<Item = (u16, f64)>,
        stats: &[Stat],
    ) {
        let mut all = Vec::with_capacity(values.size_hint().0);
        // A period of 0 gives no tardiness.
        for (pid, value) in values.filter(|(_, value)| value.is_finite()) {
            self.note_task(pid, name, value);
            all.push(value);
        }
        self.add(name, Field::new(Over::Tasks, all, stats));
    }

    pub fn add(&mut self, name: &str, field: Option<Field>) {
        self.fields.extend(field.map(|field| (name.into(), field)));
    }
}
