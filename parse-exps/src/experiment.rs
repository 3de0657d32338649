//! One parsed experiment.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::Result;
use exps_common::Value;
use exps_common::backend::Backend;
use exps_common::caveat;
use exps_common::command::{Place, metrics};
use exps_common::identity::{self, Identity, TRIAL};
use exps_common::meta::{self, Generated, Run};
use exps_common::params::Params;
use exps_common::spool::Extent;
use exps_common::trace::jobs::Doubt;
use exps_common::tree::{self, Over};

use crate::bundle::Bundle;
use crate::spooled_jobs::SpooledTask;
use crate::summary::{Field, Summary};

pub struct Experiment {
    pub path: PathBuf,
    pub identity: Identity,
    pub params: Params,
    /// Parameters that were not chosen, and make no axis unless the user asks for one.
    pub derived: Vec<String>,
    /// Parameters that were text such as `3.10`, and are numbers in `params`.
    pub respelled: Params,
    /// Whether `gen_exps` made it.
    pub is_generated: bool,
    /// Where it ran, as far as its metadata says.
    pub ran: Option<Ran>,
    /// Of a bundle, this has only an example of each field.
    pub summary: Summary,
    pub role: Role,
    pub kind: Kind,
}

/// Its part in the study.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Counted,
    /// It repeats another experiment, and so is no trial of its own.
    Duplicate,
    /// It only holds a mean over other experiments.
    Mean,
    /// `--where` rules it out, so only its parameters count.
    RuledOut,
}

pub enum Kind {
    Command(Box<Command>),
    TaskSet(Spooled),
    Bundle(Box<Bundle>),
}

#[derive(Clone, Default)]
pub struct Command {
    /// Where it stands in its sweep.
    pub place: Place,
    /// Its setups and preparation.
    pub built_by: String,
    /// The commits that its runs were made at.
    pub commits: BTreeSet<String>,
    /// The metrics of which more is better.
    pub higher: Vec<String>,
    /// What another tool calls it.
    pub title: Option<String>,
    /// What its plots must say.
    pub caveats: Vec<&'static str>,
    /// Where `--samples` puts its runs.
    pub samples_dir: Option<PathBuf>,
}

/// What is kept of a task set's traces besides its summary.
#[derive(Default)]
pub struct Spooled {
    /// With `--jobs`.
    pub jobs: Vec<SpooledTask>,
    /// With `--equal-samples`: each overhead's name, histogram and divisor.
    pub histograms: Vec<(&'static str, Extent, f64)>,
}

#[derive(Clone, Default)]
pub struct Ran {
    pub host: String,
    pub kernel: String,
    pub cpu_model: String,
    /// That of `run_exps`.
    pub version: String,
    pub reservation_scale: Option<f64>,
    /// The CPUs of each scheduling domain, if they were saved.
    pub domains: Vec<Vec<usize>>,
    /// The CPUs that the experiment had, if they are not the `cpus` that it was made for.
    pub other_cpus: Option<usize>,
    pub throttled_jobs: u64,
    /// Whether it was charged overheads beyond the task counts that were measured.
    pub is_extrapolated: bool,
    /// If the kernel told.
    pub dropped_schedule_records: Option<u64>,
    /// What the backend assumed or ignored.
    pub caveats: Vec<String>,
    pub dropped_overhead_records: u64,
}

impl Ran {
    pub fn new(run: Run, params: &Params) -> Self {
        // A plugin of LITMUS^RT takes every CPU, whatever was asked for.
        let asked = params
            .get("cpus")
            .and_then(Value::whole)
            .filter(|_| run.backend == Backend::Litmus.name());
        let cpus = run.machine.cpus;
        Self {
            host: run.machine.host,
            kernel: match run.machine.sched_ext {
                Some(name) => format!("{} with sched_ext {name}", run.machine.kernel),
                None => run.machine.kernel,
            },
            cpu_model: run.machine.cpu_model,
            version: run.version,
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
            dropped_schedule_records: run.dropped_schedule_records,
            caveats: caveat::headlines(&run.notes).map(String::from).collect(),
            dropped_overhead_records: run.dropped_overhead_records.unwrap_or(0),
        }
    }
}

impl Experiment {
    /// One that is not read yet. `generated` is absent unless `gen_exps` made it.
    pub fn new(
        path: PathBuf,
        kind: identity::Kind,
        params: Params,
        generated: Option<Generated>,
    ) -> Self {
        Self {
            path,
            identity: Identity::new(kind, &params, generated.as_ref()),
            params,
            is_generated: generated.is_some(),
            derived: generated
                .map(|generated| generated.derived)
                .unwrap_or_default(),
            respelled: Params::new(),
            ran: None,
            summary: Summary::default(),
            role: Role::Counted,
            kind: match kind {
                identity::Kind::Command => Kind::Command(Box::default()),
                _ => Kind::TaskSet(Spooled::default()),
            },
        }
    }

    /// Whether records are missing of those that a field of this kind is made from.
    pub fn lacks_records(&self, over: Over) -> bool {
        let ran = self.ran.as_ref();
        match over {
            Over::Samples => ran.is_some_and(|ran| ran.dropped_overhead_records > 0),
            Over::Tasks | Over::Experiment => {
                self.summary.health.loss.is_some()
                    || ran.is_some_and(|ran| ran.dropped_schedule_records > Some(0))
            }
            Over::Runs => false,
        }
    }

    /// What a plot of its fields of this kind must say, beside what its `Origin` holds.
    pub fn caveats(&self, over: Over) -> impl Iterator<Item = &str> {
        let health = &self.summary.health;
        let of_jobs = [
            (!health.merged.is_empty(), Doubt::Merged.footnote()),
            (health.maybe_merged > 0, Doubt::MaybeMerged.footnote()),
            (health.maybe_split > 0, Doubt::MaybeSplit.footnote()),
            (
                !health.strayed.is_empty(),
                "tasks ran outside their cluster",
            ),
        ];
        let of_jobs = of_jobs
            .into_iter()
            .filter(move |(holds, _)| *holds && over != Over::Samples);
        let of_run = self.ran.iter().flat_map(|ran| &ran.caveats);
        of_run
            .map(String::as_str)
            .chain(of_jobs.map(|(_, words)| words))
            .chain(
                self.command()
                    .into_iter()
                    .flat_map(|command| command.caveats.iter().copied()),
            )
    }

    pub fn name(&self) -> String {
        if let Some(title) = self.command().and_then(|command| command.title.clone()) {
            return title;
        }
        self.path
            .file_name()
            .unwrap_or(self.path.as_os_str())
            .to_string_lossy()
            .into()
    }

    pub fn command(&self) -> Option<&Command> {
        match &self.kind {
            Kind::Command(command) => Some(command),
            Kind::TaskSet(_) | Kind::Bundle(_) => None,
        }
    }

    /// A command has none, whatever its parameters are called.
    pub fn backend(&self) -> Option<Backend> {
        match self.kind {
            Kind::Command(_) => None,
            Kind::TaskSet(_) | Kind::Bundle(_) => Backend::of(&self.params),
        }
    }

    pub fn is_simulated(&self) -> bool {
        self.backend() == Some(Backend::Sim)
    }

    pub fn is_analysed(&self) -> bool {
        self.backend() == Some(Backend::Analysis)
    }

    /// How many trials it stands for.
    pub fn size(&self) -> usize {
        match &self.kind {
            Kind::Bundle(bundle) => bundle.numbers.len(),
            Kind::Command(_) | Kind::TaskSet(_) => 1,
        }
    }

    /// The names of its parameters, and of those that only its trials have.
    pub fn param_names(&self) -> impl Iterator<Item = &str> {
        let of_trials = match &self.kind {
            Kind::Bundle(bundle) => Some(bundle.param_names()),
            Kind::Command(_) | Kind::TaskSet(_) => None,
        };
        self.params
            .keys()
            .map(String::as_str)
            .chain(of_trials.into_iter().flatten())
    }

    /// Whether its trials may differ in a parameter.
    pub fn varies_in(&self, name: &str) -> bool {
        matches!(&self.kind, Kind::Bundle(bundle) if bundle.param_names().any(|own| own == name))
    }

    /// A parameter of its trial at `place`.
    pub fn param(&self, name: &str, place: usize) -> Option<Cow<'_, Value>> {
        if let Kind::Bundle(bundle) = &self.kind
            && let Some(value) = bundle.param(name, place)
        {
            return Some(value);
        }
        let first = || (name == TRIAL).then_some(Cow::Owned(Value::Int(0)));
        self.params.get(name).map(Cow::Borrowed).or_else(first)
    }

    /// Its trial at `place` as an experiment by itself, with no fields.
    pub fn trial(&self, place: usize) -> Self {
        let mut trial = Self {
            path: self.path.clone(),
            identity: self.identity.clone(),
            params: self.params.clone(),
            derived: self.derived.clone(),
            respelled: Params::new(),
            ran: self.ran.clone(),
            summary: Summary::default(),
            kind: Kind::TaskSet(Spooled::default()),
            ..*self
        };
        match &self.kind {
            Kind::Command(command) => trial.kind = Kind::Command(command.clone()),
            Kind::TaskSet(_) => {}
            Kind::Bundle(bundle) => {
                let number = bundle.numbers[place] as usize;
                trial.path.push(format!("{TRIAL}={number}"));
                trial.identity = self.identity.of_trial(number);
                for name in bundle.param_names() {
                    let value = bundle.param(name, place).map(Cow::into_owned);
                    trial
                        .params
                        .extend(value.map(|value| (name.to_owned(), value)));
                }
            }
        }
        trial
    }

    /// Calls `visit` with itself, or else with each trial of its bundle.
    pub fn for_each_trial(&self, mut visit: impl FnMut(&Self) -> Result<()>) -> Result<()> {
        let Kind::Bundle(bundle) = &self.kind else {
            return visit(self);
        };
        let mut cursor = bundle.columns.cursor();
        for place in 0..self.size() {
            let mut trial = self.trial(place);
            trial.summary.fields = cursor.fields(place)?;
            visit(&trial)?;
        }
        Ok(())
    }

    /// Puts one statistic of a field into `values`, for each of its trials that has the field.
    pub fn fill(&self, name: &str, stat: usize, values: &mut [f64]) -> Result<()> {
        match (&self.kind, self.summary.field(name)) {
            (_, None) => {}
            (Kind::Bundle(bundle), _) => bundle.columns.fill(name, stat, values)?,
            (_, Some(field)) => values.fill(field.stats[stat]),
        }
        Ok(())
    }

    pub fn reservation_scale(&self) -> Option<f64> {
        self.ran.as_ref()?.reservation_scale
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
