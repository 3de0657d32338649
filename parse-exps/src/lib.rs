//! The third stage of exps: from raw data to summaries, and from those to a tree of csv files.

mod aggregate;
mod baseline;
mod cache;
mod cli;
mod design;
mod discover;
mod duplicates;
mod experiment;
mod export;
mod health;
mod measure;
mod overheads;
mod summary;
mod tree;
mod units;
mod versions;

#[cfg(test)]
#[path = "../../fixtures/testkit/fuzz.rs"]
mod fuzz;

use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use exps_common::cli::{Outcome, Usage};
use exps_common::ui::{self, Progress};
use exps_common::{host, names, text};
use rayon::prelude::*;

use crate::cli::Cli;
use crate::design::Design;
use crate::discover::Source;
use crate::experiment::Experiment;
use crate::export::terminal;
use crate::measure::Reading;
use crate::tree::Axis;

/// Runs `parse_exps` on this process's arguments.
pub fn main() -> ExitCode {
    exps_common::cli::main(|cli: Cli| {
        host::allow_many_files();
        rayon::ThreadPoolBuilder::new()
            .num_threads(host::threads(cli.processors))
            .build()?
            .install(|| parse(&cli))
    })
}

fn parse(cli: &Cli) -> Result<Outcome> {
    let reading = Reading::new(cli).context(Usage)?;
    cli.table
        .iter()
        .chain(&cli.jobs)
        .try_for_each(|path| export::rows::Format::of(path).map(drop))
        .context(Usage)?;
    let inputs = names::inputs_or(&cli.inputs, names::dirs::RUN);
    let found = discover::find(&inputs);
    found.errors.iter().for_each(ui::error);
    ensure!(
        !found.sources.is_empty(),
        "no results in {}; parse_exps reads directories with st-*.bin, ft*.bin or *.ft traces, or what run_exps wrote",
        inputs[0].display()
    );
    if cli.dump {
        return Ok(Outcome::from_failures(
            found.errors.len() + export::dump::print(&found.sources),
        ));
    }
    let mut experiments = read_all(&reading, &found.sources);
    let failures = found.errors.len() + found.sources.len() - experiments.len();
    drop(found);
    if !experiments.is_empty() || cli.json {
        measure::equal::equalize(&reading, &mut experiments)?;
        write(&reading, experiments)?;
    }
    if failures > 0 {
        ui::warn(format_args!(
            "{} could not be parsed, and the results are without",
            text::count(failures, "experiment")
        ));
    }
    Ok(Outcome::from_failures(failures))
}

/// Reports each experiment that cannot be read, and leaves it out.
fn read_all(reading: &Reading, sources: &[Source]) -> Vec<Experiment> {
    let samples = reading.cli.samples.as_ref().map(|root| export::samples::dirs(root, sources));
    let progress = Progress::new("Parsing", sources.len());
    let mut results: Vec<Option<Experiment>> = vec![None; sources.len()];
    // Unlike a parallel iterator, the bridge never starts more experiments than there are threads.
    sources.iter().zip(&mut results).enumerate().par_bridge().for_each(
        |(index, (source, result))| {
            let read = reading.read(source, samples.as_ref().map(|dirs| dirs[index].as_path()));
            *result = read
                .with_context(|| format!("experiment {}", source.path.display()))
                .inspect_err(ui::error)
                .ok();
            progress.advance();
        },
    );
    // Unlike `flatten`, this reuses the vector's memory.
    results.retain(Option::is_some);
    results.into_iter().map(Option::unwrap_or_default).collect()
}

fn write(reading: &Reading, mut experiments: Vec<Experiment>) -> Result<()> {
    let cli = reading.cli;
    design::warn_of_unknown_names(&experiments, cli);
    design::restore_labels(&mut experiments, cli);
    units::unify(&mut experiments, &reading.stats);
    let duplicates = duplicates::mark(&mut experiments);
    let means = cli
        .baseline
        .as_ref()
        .map(|typed| baseline::apply(reading, typed, &mut experiments).context("--baseline"))
        .transpose()?;
    let design = Design::new(&experiments, cli)?;
    design.explain_categories(cli);
    let axes = design
        .axes(&experiments, cli)?
        .into_iter()
        .map(|x| Axis::new(x, &design, &experiments, cli.collapse))
        .collect::<Result<Vec<_>>>()?;
    if let Some(path) = &cli.table {
        export::table::write(path, &experiments, &reading.stats)?;
    }
    if let Some((path, spool)) = cli.jobs.as_ref().zip(reading.spool.as_ref()) {
        export::jobs::write(path, &experiments, spool)?;
    }
    if cli.json {
        export::json::print(&experiments, &reading.stats);
    } else {
        print(reading, &experiments, &design, &axes);
        means
            .iter()
            .filter(|table| !table.is_empty())
            .for_each(|table| ui::summary(format_args!("\n{table}")));
        if cli.write_map {
            export::map::write(&cli.out, reading, &experiments, &design)?;
        } else {
            tree::write(reading, &experiments, &design, &axes)?;
        }
    }
    health::warn_of_unknown_metrics(&experiments, &cli.treatment);
    health::report(&experiments, &axes, duplicates, cli.verbose);
    Ok(())
}

fn print(reading: &Reading, experiments: &[Experiment], design: &Design, axes: &[Axis]) {
    let cli = reading.cli;
    if axes.is_empty() && !cli.write_map {
        ui::summary("Too little data to make csv files: no parameter varies.");
    } else if !cli.write_map && !axes.iter().any(Axis::has_a_line) {
        let hints: Vec<_> = design.culprits().iter().map(|name| format!("-i {name}")).collect();
        ui::warn(format_args!(
            "every line has one point, because no two experiments differ in just one parameter; \
             leave out those that do not matter: {}",
            hints.join(", ")
        ));
    }
    let has_curves =
        cli.write_map || axes.iter().any(|axis| axis.is_numeric() && axis.has_a_line());
    for experiment in experiments.iter().filter(|experiment| !experiment.is_mean) {
        if cli.verbose || (!has_curves && (axes.is_empty() || !experiment.is_command())) {
            ui::result(terminal::results(experiment, &reading.stats, &cli.stats));
        }
    }
    terminal::commands(experiments).into_iter().for_each(ui::summary);
}
