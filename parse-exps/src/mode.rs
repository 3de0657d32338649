//! What the flags ask for. Nothing below this file sees them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use exps_common::command::metrics::{self, Finder};
use exps_common::{atomic, names};

use crate::cli::Cli;
use crate::export::rows;
use crate::report::{self, Target};
use crate::summary::{Stat, Stats};
use crate::{design, measure, tree};

pub enum Mode {
    Dump {
        inputs: Vec<PathBuf>,
    },
    Parse {
        inputs: Vec<PathBuf>,
        reading: Box<measure::Options>,
        report: Box<report::Options>,
    },
}

impl Mode {
    pub fn new(cli: &Cli) -> Result<Self> {
        let reading = reading_options(cli)?.into();
        let report = report_options(cli)?.into();
        let inputs = names::inputs_or(&cli.inputs, names::dirs::RUN);
        Ok(if cli.dump {
            Self::Dump { inputs }
        } else {
            Self::Parse {
                inputs,
                reading,
                report,
            }
        })
    }
}

fn reading_options(cli: &Cli) -> Result<measure::Options> {
    let mut patterns = BTreeMap::new();
    for pair in &cli.metric {
        let (name, pattern) = pair
            .split_once('=')
            .with_context(|| format!("--metric {pair} has no name; write NAME=REGEX"))?;
        patterns.insert(name.into(), pattern.into());
    }
    Finder::new(&patterns, false)?;
    metrics::check_scripts(&cli.extract)?;
    let wants_inversions = cli.inversions || !cli.policy.is_empty();
    Ok(measure::Options {
        force: cli.force,
        conditions: cli.conditions.clone(),
        scratch_dir: atomic::parent(cli.jobs.as_ref().unwrap_or(&cli.out)).into(),
        inversions: wants_inversions.then(|| cli.policy.clone()),
        keeps_jobs: cli.jobs.is_some(),
        keeps_tasks: cli.tasks.is_some(),
        time_unit: cli.time_unit.clone(),
        samples_dir: cli.samples.clone(),
        rt_only: cli.rt_only,
        equal_samples: cli.equal_samples,
        seed: cli.seed,
        patterns,
        extract: cli.extract.clone(),
        decimal_comma: cli.decimal_comma,
        treatment: cli.treatment.clone(),
    })
}

fn report_options(cli: &Cli) -> Result<report::Options> {
    for path in cli.table.iter().chain(&cli.jobs).chain(&cli.tasks) {
        rows::check_name(path)?;
    }
    let target = if cli.json {
        Target::Json
    } else if cli.write_map {
        Target::Map(cli.out.clone())
    } else {
        Target::Tree(tree::Options {
            dir: cli.out.clone(),
            python_layout: cli.python_layout,
            most_files: cli.max_files,
        })
    };
    let asked_or = |usual: &[Stat]| {
        if cli.stats.is_empty() {
            usual.to_vec()
        } else {
            cli.stats.clone()
        }
    };
    let mut table_stats = asked_or(&[Stat::Avg, Stat::Percentile(99.0), Stat::Max]);
    table_stats.retain(|stat| *stat != Stat::Var);
    ensure!(
        cli.overhead_table.is_none() || !table_stats.is_empty(),
        "a variance is no overhead; give --stats another statistic too"
    );
    let binned = cli.bins.iter().map(|binning| binning.name.clone());
    Ok(report::Options {
        overhead_table: cli.overhead_table.clone().map(|dir| (dir, table_stats)),
        design: design::Options {
            ignore: cli.ignore.iter().chain(&cli.weight).cloned().collect(),
            axis: cli.axis.iter().cloned().chain(binned).collect(),
            keep: cli.keep.clone(),
            bins: cli.bins.clone(),
            categories: cli.categories.clone(),
            numbers: cli.numbers.clone(),
            collapse: cli.collapse,
        },
        stats: Stats::new(asked_or(&Stat::BASIC)),
        baseline: cli.baseline.clone(),
        weight: cli.weight.clone(),
        target,
        table: cli.table.clone(),
        jobs: cli.jobs.clone(),
        tasks: cli.tasks.clone(),
        verbose: cli.verbose,
    })
}
