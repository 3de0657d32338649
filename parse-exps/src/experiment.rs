//! One parsed experiment.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use exps_common::Value;
use exps_common::command::{Place, metrics};
use exps_common::meta::{self, Run};
use exps_common::params::{self, Params};
use exps_common::spool::Extent;
use exps_common::tree::{self, Over};

use crate::spooled_jobs::SpooledTask;
use crate::summary::{Column, Field, Stat, Summary, Trials};

#[derive(Clone, Default)]
pub struct Experiment {
    pub path: PathBuf,
    pub params: Params,
    /// Parameters that follow from the others.
    pub derived: Vec<String>,
    /// Where it ran, as far as its metadata says.
    pub ran: Option<Ran>,
    /// Its place in its sweep, if it is a command.
    pub place: Option<Box<Place>>,
    /// Of a bundle, this has only an example of each field.
    pub summary: Summary,
    /// Those of a bundle.
    pub trials: Option<Arc<Trials>>,
    /// That of its sweep.
    pub seed: Option<u64>,
    /// Parameters that were text such as `3.10`, and are numbers in `params`.
    pub respelled: Params,
    /// Whether `gen_exps` made it.
    pub is_generated: bool,
    /// Whether it repeats another experiment, and so is no trial of its own.
    pub is_duplicate: bool,
    /// Of a command: a digest of what it runs.
    pub work: String,
    /// Of a command: its setups and preparation.
    pub built_by: String,
    /// Of a command: the commits that its runs were made at.
    pub commits: BTreeSet<String>,
    /// Of a command: the metrics of which more is better.
    pub higher: Vec<String>,
    /// With `--jobs`.
    pub jobs: Vec<SpooledTask>,
    /// With `--equal-samples`: each overhead's name, histogram and divisor.
    pub histograms: Vec<(&'static str, Extent, f64)>,
    /// Whether it only holds a mean over other experiments.
    pub is_mean: bool,
    /// Whether `--where` rules it out, so that only its parameters were read.
    pub is_unread: bool,
    /// Of a task set, with `--baseline`.
    pub pairing: Option<Pairing>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pairing {
    /// It is of the baseline, and so its own partner.
    Baseline,
    Paired,
    Unpaired,
}

#[derive(Clone, Default)]
pub struct Ran {
    pub host: String,
    pub kernel: String,
    pub cpu_model: String,
    pub reservation_scale: Option<f64>,
    /// The CPUs of each scheduling domain, if they were saved.
    pub domains: Vec<Vec<usize>>,
    /// The CPUs that the experiment had, if they are not the `cpus` that it was made for.
    pub other_cpus: Option<usize>,
    pub throttled_jobs: u64,
    /// Whether it was charged overheads beyond the task counts that were measured.
    pub is_extrapolated: bool,
    pub dropped_schedule_records: u64,
    pub dropped_overhead_records: u64,
}

impl Ran {
    pub fn new(run: Run, params: &Params) -> Self {
        // A plugin of LITMUS^RT takes every CPU, whatever was asked for.
        let asked = params
            .get("cpus")
            .and_then(Value::whole)
            .filter(|_| run.backend == "litmus");
        let cpus = run.machine.cpus;
        Self {
            host: run.machine.host,
            kernel: match run.machine.sched_ext {
                Some(name) => format!("{} with sched_ext {name}", run.machine.kernel),
                None => run.machine.kernel,
            },
            cpu_model: run.machine.cpu_model,
            reservation_scale: run.reservation_scale,
            domains: run.domains,
            is_extrapolated: run
                .notes
                .iter()
                .any(|note| note.contains(meta::EXTRAPOLATED)),
            other_cpus: asked
                .filter(|asked| *asked != cpus && cpus > 0)
                .map(|_| cpus),
            throttled_jobs: run.throttled_jobs.unwrap_or(0),
            dropped_schedule_records: run.dropped_schedule_records.unwrap_or(0),
            dropped_overhead_records: run.dropped_overhead_records.unwrap_or(0),
        }
    }
}

impl Experiment {
    /// Whether records are missing of those that a field of this kind is made from.
    pub fn lacks_records(&self, over: Over) -> bool {
        let ran = self.ran.as_ref();
        match over {
            Over::Samples => ran.is_some_and(|ran| ran.dropped_overhead_records > 0),
            Over::Tasks | Over::Experiment => {
                self.summary.health.loss.is_some()
                    || ran.is_some_and(|ran| ran.dropped_schedule_records > 0)
            }
            Over::Runs => false,
        }
    }
    pub fn name(&self) -> String {
        self.path
            .file_name()
            .unwrap_or(self.path.as_os_str())
            .to_string_lossy()
            .into()
    }

    pub fn is_command(&self) -> bool {
        self.place.is_some()
    }

    pub fn is_simulated(&self) -> bool {
        !self.is_command() && params::is_simulated(&self.params)
    }

    pub fn is_analysed(&self) -> bool {
        !self.is_command() && params::is_analysed(&self.params)
    }

    /// Whether it has this parameter, and with the same value in every trial if it is a bundle.
    pub fn has_as_a_whole(&self, typed: &str) -> bool {
        let mut chosen = self
            .params
            .keys()
            .filter(|name| !self.derived.contains(name));
        chosen.any(|name| params::is_called(name, typed))
    }

    /// How many task sets it stands for.
    pub fn size(&self) -> usize {
        self.trials.as_ref().map_or(1, |trials| trials.len())
    }

    /// The field `name` of each of those.
    pub fn per_trial(&self, name: &str) -> PerTrial<'_> {
        match &self.trials {
            _ if self.is_duplicate => PerTrial::None,
            Some(trials) => trials.column(name).map_or(PerTrial::None, PerTrial::Many),
            None => self
                .summary
                .field(name)
                .map_or(PerTrial::None, PerTrial::One),
        }
    }

    /// Itself, or else each trial of its bundle as the experiment that that would have been.
    pub fn unbundled<'a>(&'a self, stats: &'a [Stat]) -> impl Iterator<Item = Cow<'a, Self>> {
        (0..self.size()).map(move |number| {
            let Some(trials) = &self.trials else {
                return Cow::Borrowed(self);
            };
            let mut trial = Self {
                trials: None,
                path: self.path.join(format!("trial={number}")),
                ..self.clone()
            };
            let outcomes = trials.outcomes(number);
            trial.derived.extend(outcomes.keys().cloned());
            trial.params.extend(outcomes);
            trial.params.insert("trial".into(), number.into());
            trial.summary.fields = trials.fields(number, stats);
            // What was added up over the bundle is told once.
            if number > 0 {
                trial.summary.health = Default::default();
            }
            Cow::Owned(trial)
        })
    }

    pub fn reservation_scale(&self) -> Option<f64> {
        self.ran.as_ref()?.reservation_scale
    }
}

/// One field of an experiment, or of each trial of a bundle.
#[derive(Clone, Copy)]
pub enum PerTrial<'a> {
    None,
    One(&'a Field),
    Many(&'a Column),
}

impl PerTrial<'_> {
    /// The statistic at `index`.
    pub fn get(self, trial: usize, index: usize) -> Option<f64> {
        match self {
            Self::None => None,
            Self::One(field) => Some(field.stats[index]),
            Self::Many(column) => column.get(trial, index),
        }
    }

    /// How many have the field.
    pub fn present(self) -> usize {
        match self {
            Self::None => 0,
            Self::One(_) => 1,
            Self::Many(column) => column.present(),
        }
    }
}

pub fn unit<'a>(name: &str, field: &'a Field) -> &'a str {
    match field.over {
        Over::Runs if !field.unit.is_empty() && field.unit != name => &field.unit,
        Over::Runs => metrics::unit(name),
        Over::Experiment if name.starts_with("speedup") => "× baseline",
        Over::Experiment if name.starts_with("overhead") => "share of baseline",
        _ => tree::field_unit(name.strip_prefix(tree::DIFFERENCE).unwrap_or(name))
            .unwrap_or_default(),
    }
}

/// The fields of all `experiments`, in the order first seen, each with one example.
pub fn fields(experiments: &[Experiment]) -> Vec<(&str, &Field)> {
    let mut seen = std::collections::HashSet::new();
    let all = experiments
        .iter()
        .flat_map(|experiment| &experiment.summary.fields);
    all.map(|(name, field)| (name.as_str(), field))
        .filter(|(name, _)| seen.insert(*name))
        .collect()
}
