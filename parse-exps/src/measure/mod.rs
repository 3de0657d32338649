//! Reads one experiment: its parameters, and its summary from the cache or its files.

pub mod equal;
pub mod figures;
mod foreign;
mod inversions;
mod observation;
mod proof;
mod runs;
pub mod samples;
mod task_fields;
mod tasks;
mod traces;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Result, ensure};
use exps_common::Value;
use exps_common::command::metrics::Treatment;
use exps_common::condition::Condition;
use exps_common::identity;
use exps_common::meta::{Generated, Meta, Status};
use exps_common::names::{self, Underscores};
use exps_common::params::{self, Params};
use exps_common::spool::Spool;
use exps_common::trace::inversions::NamedPolicy;

use crate::cache::Cache;
use crate::discover::{Content, Source};
use crate::experiment::{Experiment, Kind, Ran, Role};
use crate::summary::{Stat, Summary};
use crate::{selection, versions};

/// What is to be read from each experiment.
#[derive(Clone)]
pub struct Options {
    /// Whether to pass over the cache.
    pub force: bool,
    /// An experiment must meet them all.
    pub conditions: Vec<Condition>,
    /// Where temporary files go.
    pub scratch_dir: PathBuf,
    /// Present if inversions are wanted, with the policies of the user's own plugins.
    pub inversions: Option<Vec<NamedPolicy>>,
    /// Whether every job is kept, for a table.
    pub keeps_jobs: bool,
    /// Whether each task's own values are kept.
    pub keeps_tasks: bool,
    /// That of other tools' files that name none.
    pub time_unit: Option<String>,
    /// Where every sample goes.
    pub samples_dir: Option<PathBuf>,
    pub rt_only: bool,
    pub equal_samples: bool,
    /// The seed of equal samples.
    pub seed: u64,
    /// Each metric's regular expression.
    pub patterns: BTreeMap<String, String>,
    /// Scripts that print metrics.
    pub extract: Vec<String>,
    pub decimal_comma: bool,
    pub treatment: Treatment,
}

/// What the threads that read experiments share.
pub struct Reading<'a> {
    pub options: &'a Options,
    /// What each field's statistics are.
    pub stats: &'a [Stat],
    /// For jobs and histograms, if they are kept.
    pub spool: Option<Spool>,
    /// For the fields of bundles, once there is one.
    trial_spool: OnceLock<Arc<Spool>>,
}

impl<'a> Reading<'a> {
    pub fn new(options: &'a Options, stats: &'a [Stat]) -> Result<Self> {
        let needs_spool = options.keeps_jobs || options.equal_samples;
        let spool = needs_spool
            .then(|| Spool::new(&options.scratch_dir))
            .transpose()?;
        Ok(Self {
            options,
            stats,
            spool,
            trial_spool: OnceLock::new(),
        })
    }

    /// `samples` is where this experiment's raw samples go.
    pub fn read(&self, source: &Source, samples: Option<&Path>) -> Result<Experiment> {
        let meta = match source.content {
            Content::Foreign(..) => Meta::default(),
            _ => Meta::load(&source.dir)?.unwrap_or_default(),
        };
        let mut experiment = describe(source, meta.generated)?;
        let Some(conditions) = selection::left_for_trials(&self.options.conditions, &experiment)
        else {
            experiment.role = Role::RuledOut;
            return Ok(experiment);
        };
        if let Some(run) = meta.run {
            ensure!(
                run.status == Status::Done,
                "its run did not finish, so its files are incomplete; run it again"
            );
            experiment.ran = Some(Ran::new(run, &experiment.params));
        }
        match &source.content {
            Content::Traces { files, .. } => {
                traces::read(self, source, files, samples, &mut experiment)?;
            }
            Content::Figures => figures::read(self, &source.dir, &conditions, &mut experiment)?,
            Content::Runs => runs::read_command(self, source, &mut experiment)?,
            Content::Execution => runs::read_execution(self, source, &mut experiment)?,
            Content::Foreign(benchmark, position) => {
                foreign::read(self, benchmark, *position, &mut experiment)
            }
        }
        versions::add_that_of_the_generator(&source.dir, &mut experiment)?;
        versions::add_those_of_the_analysis(&source.dir, &mut experiment)?;
        experiment.summary.fields.shrink_to_fit();
        if let (Kind::Command(command), Some(dir)) = (&mut experiment.kind, samples) {
            command.samples_dir = Some(dir.into());
        }
        Ok(experiment)
    }

    fn trial_spool(&self) -> Result<Arc<Spool>> {
        if let Some(spool) = self.trial_spool.get() {
            return Ok(spool.clone());
        }
        let spool = Spool::new(&self.options.scratch_dir)?;
        Ok(self.trial_spool.get_or_init(|| spool.into()).clone())
    }

    /// The cached summary if `usable` accepts it, else what `make` gives.
    fn cached(
        &self,
        cache: &Cache,
        usable: impl Fn(&Summary) -> bool,
        make: impl FnOnce() -> Result<Summary>,
    ) -> Result<Summary> {
        let whole = |summary: &Summary| {
            summary
                .fields
                .iter()
                .all(|(_, field)| field.stats.len() == self.stats.len())
        };
        let saved = (!self.options.force)
            .then(|| cache.load())
            .flatten()
            .filter(|summary| whole(summary) && usable(summary));
        saved.map_or_else(|| make().inspect(|summary| cache.save(summary)), Ok)
    }
}

/// The experiment with all its parameters, be they in a params file or not.
fn describe(source: &Source, generated: Option<Generated>) -> Result<Experiment> {
    let params::Loaded {
        mut params,
        formats,
    } = params::load(&source.dir)?;
    let kind = match &source.content {
        Content::Traces { pairs, .. } => {
            if formats.is_empty() {
                params.extend(from_name(&source.dir));
            }
            for (key, value) in pairs {
                params.insert(key.clone(), value.as_str().into());
            }
            identity::Kind::TaskSet
        }
        Content::Figures => figures::kind(&source.dir)?,
        Content::Runs => identity::Kind::Command,
        Content::Foreign(benchmark, _) => {
            params.extend(
                benchmark
                    .params
                    .iter()
                    .map(|(key, value)| (key.clone(), Value::from_typed(value))),
            );
            identity::Kind::Command
        }
        Content::Execution => {
            params.extend(runs::options_of_execution(source)?);
            identity::Kind::Command
        }
    };
    let mut experiment = Experiment::new(source.path.clone(), kind, params, generated);
    if kind != identity::Kind::Command {
        give_each_number_one_form(&mut experiment);
    }
    Ok(experiment)
}

fn give_each_number_one_form(experiment: &mut Experiment) {
    for (name, value) in &mut experiment.params {
        let typed = std::mem::replace(value, value.canonical());
        if matches!(typed, Value::Str(_)) && typed.to_string() != value.to_string() {
            experiment.respelled.insert(name.clone(), typed);
        }
    }
}

/// The parameters in a directory's name, under the names that a params file would give them.
fn from_name(dir: &Path) -> Params {
    let pairs = names::split(&names::of(dir), Underscores::InValues);
    let entry =
        |(key, value): (String, String)| (params::filed_name(&key).into(), Value::Str(value));
    pairs.into_iter().map(entry).collect()
}
