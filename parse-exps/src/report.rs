//! From parsed experiments to every output.

use std::path::PathBuf;

use anyhow::{Context, Result};

use exps_common::ui;

use crate::design::{self, Design};
use crate::experiment::{Experiment, Role};
use crate::export::{self, terminal};
use crate::measure::Reading;
use crate::study::Study;
use crate::summary::{Stat, Stats};
use crate::tree::{self, Axis, Weights};
use crate::{baseline, duplicates, health, selection, soundness, units, unstated};

pub struct Options {
    pub design: design::Options,
    pub stats: Stats,
    /// `PARAM=VALUE`.
    pub baseline: Option<String>,
    /// The parameter whose values weigh the trials that are pooled over it.
    pub weight: Option<String>,
    pub target: Target,
    /// A file for a row for each experiment and field.
    pub table: Option<PathBuf>,
    /// A file for a row for each task.
    pub tasks: Option<PathBuf>,
    /// A file for a row for each job.
    pub jobs: Option<PathBuf>,
    /// A directory for tables of overheads, and their statistics.
    pub overhead_table: Option<(PathBuf, Vec<Stat>)>,
    pub verbose: bool,
}

/// The main output.
pub enum Target {
    Tree(tree::Options),
    Map(PathBuf),
    Json,
}

pub fn write(options: &Options, reading: &Reading, mut experiments: Vec<Experiment>) -> Result<()> {
    let held = &options.stats.held;
    design::warn_of_unknown_names(&experiments, &options.design);
    design::restore_labels(&mut experiments, &options.design);
    let baseline_key = options
        .baseline
        .as_ref()
        .and_then(|typed| Some(typed.split_once('=')?.0));
    unstated::complete(&mut experiments, &options.design, baseline_key);
    // The whole study shows best what was drawn.
    let drawn = design::drawn::find(&experiments);
    selection::apply(&reading.options.conditions, &mut experiments)?;
    units::unify(&mut experiments, held);
    let repeats = duplicates::mark(&mut experiments);
    soundness::check(&mut experiments)?;
    let mut study = Study::new(experiments);
    let compare = |typed: &String| {
        baseline::apply(typed, &options.design, &drawn, &mut study).context("--baseline")
    };
    let comparison = options.baseline.as_ref().map(compare).transpose()?;
    let design = Design::new(&study, &options.design, &drawn)?;
    design.explain(&options.design);
    let weights = options
        .weight
        .as_ref()
        .map(|typed| Weights::new(typed, &study).context("--weight"))
        .transpose()?;
    let mut axes = Vec::new();
    for x in design.axes(&study, &options.design)? {
        axes.push(
            Axis::new(
                x,
                &design,
                &study,
                comparison.as_ref(),
                options.design.collapse,
            )?
            .weighted(weights.as_ref()),
        );
    }
    let tables = comparison
        .as_ref()
        .map_or(&[][..], |comparison| &comparison.tables);
    let experiments = &study.experiments;

    if let Some(path) = &options.table {
        export::table::write(path, experiments, held)?;
    }
    if let Some(path) = &options.tasks {
        export::tasks::write(path, experiments)?;
    }
    if reading.options.samples_dir.is_some() {
        export::runs::write(experiments)?;
    }
    if let Some((path, spool)) = options.jobs.as_ref().zip(reading.spool.as_ref()) {
        export::jobs::write(path, experiments, spool)?;
    }
    if let Some((dir, stats)) = &options.overhead_table {
        export::overhead_table::write(dir, stats, held, &study, &design)?;
    }
    match &options.target {
        Target::Json => export::json::print(experiments, held)?,
        Target::Map(path) => {
            print(options, &study, &axes, tables)?;
            export::map::write(path, &options.stats, &study, &design, comparison.as_ref())?;
        }
        Target::Tree(tree) => {
            tree::size::check(tree, &options.stats, &study, &design, &axes)?;
            warn_of_missing_lines(&design, &axes);
            print(options, &study, &axes, tables)?;
            tree::write(tree, &options.stats, &study, &design, &axes)?;
        }
    }
    health::warn_of_unknown_metrics(experiments, &reading.options.treatment);
    health::report(experiments, &axes, repeats, options.verbose);
    Ok(())
}

fn warn_of_missing_lines(design: &Design, axes: &[Axis]) {
    if axes.is_empty() {
        ui::summary("Too little data to make csv files: no parameter varies.");
    } else if !axes.iter().any(Axis::has_a_line) {
        let hints: Vec<_> = design
            .culprits()
            .iter()
            .map(|name| format!("-i {name}"))
            .collect();
        ui::warn(format_args!(
            "every line has one point, because no two experiments differ in just one parameter; \
             leave out those that do not matter: {}",
            hints.join(", ")
        ));
    }
}

/// Prints the results that no file will show well, and then the `tables`.
fn print(options: &Options, study: &Study, axes: &[Axis], tables: &[String]) -> Result<()> {
    let is_map = matches!(options.target, Target::Map(_));
    let has_curves = is_map
        || axes
            .iter()
            .any(|axis| axis.is_numeric() && axis.has_a_line());
    let Stats { held, asked } = &options.stats;
    for experiment in study
        .experiments
        .iter()
        .filter(|experiment| experiment.role != Role::Mean)
    {
        let is_in_a_table = experiment.command().is_some() && !axes.is_empty();
        if options.verbose || !(has_curves || is_in_a_table) {
            let tasks = export::tasks::shown(experiment, study.experiments.len() == 1)?;
            ui::result(terminal::results(experiment, held, asked)? + &tasks);
        }
    }
    if let Some(table) = terminal::commands(&study.experiments) {
        ui::summary(table);
    }
    for table in tables {
        ui::summary(format_args!("\n{table}"));
    }
    Ok(())
}
