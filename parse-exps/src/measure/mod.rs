//! Reads one experiment: its parameters, and its summary from the cache or its files.

pub mod equal;
mod inversions;
mod observation;
mod runs;
mod tasks;
mod traces;

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use exps_common::command::metrics::{self, Finder};
use exps_common::meta::{Meta, Status};
use exps_common::names::{self, Underscores};
use exps_common::params::{self, Params};
use exps_common::{Value, atomic};

use crate::cache::Cache;
use crate::cli::Cli;
use crate::discover::{Content, Source};
use crate::experiment::{Experiment, Ran};
use crate::summary::{Stat, Summary};
use exps_common::spool::Spool;

/// The checked flags that bear on reading.
pub struct Reading<'a> {
    pub cli: &'a Cli,
    /// What each field's statistics are.
    pub stats: Vec<Stat>,
    patterns: BTreeMap<String, String>,
    pub spool: Option<Spool>,
    wants_inversions: bool,
}

impl<'a> Reading<'a> {
    pub fn new(cli: &'a Cli) -> Result<Self> {
        let mut stats = Stat::STANDARD.to_vec();
        for stat in &cli.stats {
            stats.extend((!stats.contains(stat)).then_some(stat));
        }
        let pattern = |pair: &String| {
            let (name, pattern) = pair
                .split_once('=')
                .with_context(|| format!("--metric {pair} has no name; write NAME=REGEX"))?;
            Ok((name.into(), pattern.into()))
        };
        let patterns = cli.metric.iter().map(pattern).collect::<Result<_>>()?;
        Finder::new(&patterns, false)?;
        metrics::check_scripts(&cli.extract)?;
        let beside = atomic::parent(cli.jobs.as_ref().unwrap_or(&cli.out));
        let wants_inversions = cli.inversions || !cli.policy.is_empty();
        let needs_spool = cli.jobs.is_some() || cli.equal_samples;
        let spool = needs_spool.then(|| Spool::new(beside)).transpose()?;
        Ok(Self { cli, stats, patterns, spool, wants_inversions })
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
        experiment.derived = meta.generated.map(|generated| generated.derived).unwrap_or_default();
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
            Content::Traces { files, pairs } => {
                let named =
                    if loaded.formats.is_empty() { from_name(&source.dir) } else { Params::new() };
                experiment.params.extend(
                    named.into_iter().chain(
                        pairs.iter().map(|(key, value)| (key.clone(), value.as_str().into())),
                    ),
                );
                for (name, value) in &mut experiment.params {
                    let typed = std::mem::replace(value, value.canonical());
                    if matches!(typed, Value::Str(_)) && typed.to_string() != value.to_string() {
                        experiment.respelled.insert(name.clone(), typed);
                    }
                }
                traces::read(self, source, files, samples, &mut experiment)?;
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
            summary.fields.iter().all(|(_, field)| field.stats.len() == self.stats.len())
        };
        let saved = (!self.cli.force)
            .then(|| cache.load())
            .flatten()
            .filter(|summary| whole(summary) && usable(summary));
        saved.map_or_else(|| make().inspect(|summary| cache.save(summary)), Ok)
    }
}

/// The parameters in a directory's name, under the names that a params file would give them.
fn from_name(dir: &Path) -> Params {
    let pairs = names::split(&names::of(dir), Underscores::InValues);
    let entry =
        |(key, value): (String, String)| (params::filed_name(&key).into(), Value::Str(value));
    pairs.into_iter().map(entry).collect()
}
