//! Reads one experiment: its parameters, and its summary from the cache or its files.

pub mod equal;
mod figures;
mod inversions;
mod observation;
mod runs;
pub mod samples;
mod task_fields;
mod tasks;
mod traces;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use exps_common::Value;
use exps_common::command::metrics::Treatment;
use exps_common::condition::Condition;
use exps_common::meta::{Meta, Status};
use exps_common::names::{self, Underscores};
use exps_common::params::{self, Params};
use exps_common::spool::Spool;
use exps_common::trace::inversions::NamedPolicy;

use crate::cache::Cache;
use crate::discover::{Content, Source};
use crate::experiment::{Experiment, Ran};
use crate::selection;
use crate::summary::{Stat, Summary};

/// What is to be read from each experiment.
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
    /// Where every overhead sample goes.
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
    pub spool: Option<Spool>,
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
        })
    }

    /// `samples` is where this experiment's raw samples go.
    pub fn read(&self, source: &Source, samples: Option<&Path>) -> Result<Experiment> {
        let meta = Meta::load(&source.dir)?.unwrap_or_default();
        let loaded = params::load(&source.dir)?;
        let mut experiment = Experiment {
            path: source.path.clone(),
            params: loaded.params,
            ..Experiment::default()
        };
        experiment.is_generated = meta.generated.is_some();
        experiment.seed = meta.generated.as_ref().and_then(|generated| generated.seed);
        experiment.derived = meta
            .generated
            .map(|generated| generated.derived)
            .unwrap_or_default();
        complete_params(source, !loaded.formats.is_empty(), &mut experiment)?;
        let may_be_a_bundle = matches!(source.content, Content::Figures);
        if selection::rules_out(&self.options.conditions, &experiment, may_be_a_bundle) {
            experiment.is_unread = true;
            return Ok(experiment);
        }
        if let Some(run) = meta.run {
            ensure!(
                run.status == Status::Done,
                "its run did not finish, so its files are incomplete; run it again"
            );
            if matches!(source.content, Content::Runs) {
                experiment.commits.extend(run.git_commit.clone());
            }
            experiment.ran = Some(Ran::new(run, &experiment.params));
        }
        match &source.content {
            Content::Traces { files, .. } => {
                traces::read(self, source, files, samples, &mut experiment)?;
            }
            Content::Figures => {
                figures::read(
                    self,
                    &source.dir.join(exps_common::figures::FILE),
                    &mut experiment,
                )?;
            }
            Content::Runs => runs::read_command(self, source, &mut experiment)?,
            Content::Execution => runs::read_execution(self, source, &mut experiment)?,
        }
        experiment.summary.fields.shrink_to_fit();
        Ok(experiment)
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

/// Adds the parameters that are not in a params file, and gives each number one form.
fn complete_params(source: &Source, has_file: bool, experiment: &mut Experiment) -> Result<()> {
    match &source.content {
        Content::Traces { pairs, .. } => {
            if !has_file {
                experiment.params.extend(from_name(&source.dir));
            }
            for (key, value) in pairs {
                experiment.params.insert(key.clone(), value.as_str().into());
            }
            for (name, value) in &mut experiment.params {
                let typed = std::mem::replace(value, value.canonical());
                if matches!(typed, Value::Str(_)) && typed.to_string() != value.to_string() {
                    experiment.respelled.insert(name.clone(), typed);
                }
            }
        }
        Content::Figures => {
            for value in experiment.params.values_mut() {
                *value = value.canonical();
            }
        }
        Content::Runs => experiment.place = Some(Box::default()),
        Content::Execution => {
            experiment
                .params
                .extend(runs::options_of_execution(source)?);
            experiment.place = Some(Box::default());
        }
    }
    Ok(())
}

/// The parameters in a directory's name, under the names that a params file would give them.
fn from_name(dir: &Path) -> Params {
    let pairs = names::split(&names::of(dir), Underscores::InValues);
    let entry =
        |(key, value): (String, String)| (params::filed_name(&key).into(), Value::Str(value));
    pairs.into_iter().map(entry).collect()
}
