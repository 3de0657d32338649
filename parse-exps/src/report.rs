//! From parsed experiments to every output.

use std::path::PathBuf;

use anyhow::{Context, Result};
use exps_common::condition::Condition;
use exps_common::ui;

use crate::design::{self, Design};
use crate::experiment::Experiment;
use crate::export::{self, terminal};
use crate::measure::Reading;
use crate::summary::{Stat, Stats};
use crate::tree::{self, Axis};
use crate::{baseline, duplicates, health, selection, units};

pub struct Options {
    pub design: design::Options,
    pub stats: Stats,
    /// `PARAM=VALUE`.
    pub baseline: Option<String>,
    pub target: Target,
    /// A file for a row for each experiment and field.
    pub table: Option<PathBuf>,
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
    let conditions = &reading.options.conditions;
    if needs_each_trial(options, conditions, &experiments) {
        let trials = experiments
            .iter()
            .flat_map(|experiment| experiment.unbundled(held));
        experiments = trials.map(std::borrow::Cow::into_owned).collect();
    }
    design::warn_of_unknown_names(&experiments, &options.design);
    design::restore_labels(&mut experiments, &options.design);
    // The whole study shows best what was drawn.
    let drawn = design::drawn::find(&experiments);
    selection::apply(conditions, &mut experiments)?;
    units::unify(&mut experiments, held);
    let duplicates = duplicates::mark(&mut experiments);
    let means = match &options.baseline {
        Some(typed) => baseline::apply(typed, &options.design, &drawn, held, &mut experiments)
            .context("--baseline")?,
        None => String::new(),
    };
    let mut design = Design::new(&experiments, &options.design, &drawn)?;
    design.baseline.clone_from(&options.baseline);
    design.explain(&options.design);
    let mut axes = Vec::new();
    for x in design.axes(&experiments, &options.design)? {
        axes.push(Axis::new(
            x,
            &design,
            &experiments,
            options.design.collapse,
        )?);
    }
    if let Some(path) = &options.table {
        export::table::write(path, &experiments, held)?;
    }
    if let Some((path, spool)) = options.jobs.as_ref().zip(reading.spool.as_ref()) {
        export::jobs::write(path, &experiments, spool)?;
    }
    if let Some((dir, stats)) = &options.overhead_table {
        export::overhead_table::write(dir, stats, held, &experiments, &design)?;
    }
    match &options.target {
        Target::Json => export::json::print(&experiments, held),
        Target::Map(path) => {
            print(options, &experiments, &axes, &means);
            export::map::write(path, &options.stats, &experiments, &design)?;
        }
        Target::Tree(tree) => {
            tree::size::check(tree, &options.stats, &experiments, &design, &axes)?;
            warn_of_missing_lines(&design, &axes);
            print(options, &experiments, &axes, &means);
            tree::write(tree, &options.stats, &experiments, &design, &axes)?;
        }
    }
    health::warn_of_unknown_metrics(&experiments, &reading.options.treatment);
    health::report(&experiments, &axes, duplicates, options.verbose);
    Ok(())
}

/// Whether bundles must be taken apart: to pair their trials, or for a parameter that only a
/// trial has. That takes the memory of as many experiments.
fn needs_each_trial(
    options: &Options,
    conditions: &[Condition],
    experiments: &[Experiment],
) -> bool {
    let keys = conditions.iter().map(|condition| &condition.key);
    let design = &options.design;
    let named: Vec<&String> = keys.chain(&design.axis).chain(&design.keep).collect();
    let mut bundles = experiments
        .iter()
        .filter(|experiment| experiment.trials.is_some());
    bundles.any(|bundle| {
        options.baseline.is_some() || !named.iter().all(|typed| bundle.has_as_a_whole(typed))
    })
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

/// Prints the results that no file will show well, and then `means`.
fn print(options: &Options, experiments: &[Experiment], axes: &[Axis], means: &str) {
    let is_map = matches!(options.target, Target::Map(_));
    let has_curves = is_map
        || axes
            .iter()
            .any(|axis| axis.is_numeric() && axis.has_a_line());
    for experiment in experiments.iter().filter(|experiment| !experiment.is_mean) {
        if options.verbose || (!has_curves && (axes.is_empty() || !experiment.is_command())) {
            let show = if experiment.trials.is_some() {
                terminal::averages
            } else {
                terminal::results
            };
            ui::result(show(experiment, &options.stats.held, &options.stats.asked));
        }
    }
    if let Some(table) = terminal::commands(experiments) {
        ui::summary(table);
    }
    if !means.is_empty() {
        ui::summary(format_args!("\n{means}"));
    }
}
