//! The third stage of exps: from raw data to summaries, and from those to a tree of csv files.

mod aggregate;
mod baseline;
mod bundle;
mod cache;
mod cli;
mod design;
mod discover;
mod duplicates;
mod experiment;
mod export;
mod foreign;
mod health;
mod measure;
mod mode;
mod overheads;
mod report;
mod selection;
mod soundness;
mod spooled_jobs;
mod st_show;
mod study;
mod summary;
mod tree;
mod units;
mod unstated;
mod versions;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use exps_common::cli::{Outcome, Usage};
use exps_common::ui::{self, Progress};
use exps_common::{host, text};
use rayon::prelude::*;

use crate::cli::Cli;
use crate::discover::{Found, Source};
use crate::experiment::Experiment;
use crate::measure::Reading;
use crate::mode::Mode;

/// Runs `parse_exps` on this process's arguments.
pub fn main() -> ExitCode {
    exps_common::cli::main(|cli: Cli| {
        let mode = Mode::new(&cli).context(Usage)?;
        host::allow_many_files();
        rayon::ThreadPoolBuilder::new()
            .num_threads(host::threads(cli.processors))
            .build()?
            .install(|| run(mode))
    })
}

fn run(mode: Mode) -> Result<Outcome> {
    match mode {
        Mode::Dump { inputs } => {
            let found = find(&inputs)?;
            Ok(Outcome::from_failures(
                found.errors.len() + export::dump::print(&found.sources),
            ))
        }
        Mode::Parse {
            inputs,
            reading,
            report,
        } => parse(&inputs, &reading, &report),
    }
}

/// Reports what cannot be looked at, and fails if that leaves nothing.
fn find(inputs: &[PathBuf]) -> Result<Found> {
    let found = discover::find(inputs);
    for error in &found.errors {
        ui::error(error);
    }
    ensure!(
        !found.sources.is_empty(),
        "no results in {}; parse_exps reads directories with st-*.bin, ft*.bin or *.ft traces, what run_exps wrote, and the files of {}; a table of your own goes to plot_exps",
        inputs[0].display(),
        foreign::tools()
    );
    Ok(found)
}

fn parse(
    inputs: &[PathBuf],
    reading: &measure::Options,
    report: &report::Options,
) -> Result<Outcome> {
    let found = find(inputs)?;
    let mut options = reading.clone();
    // A single result is printed with its tasks, and proofs are held against each task of a run.
    let has_figures = found
        .sources
        .iter()
        .any(|source| matches!(source.content, discover::Content::Figures));
    options.keeps_tasks |= found.sources.len() == 1 || has_figures;
    let reading = Reading::new(&options, &report.stats.held).context(Usage)?;
    let mut experiments = read_all(&reading, &found.sources);
    let failures = found.errors.len() + found.sources.len() - experiments.len();
    drop(found);
    if !experiments.is_empty() || matches!(report.target, report::Target::Json) {
        measure::equal::equalize(&reading, &mut experiments)?;
        report::write(report, &reading, experiments)?;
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
    let samples = reading
        .options
        .samples_dir
        .as_ref()
        .map(|root| measure::samples::dirs(root, sources));
    let progress = Progress::new("Parsing", sources.len());
    let mut results: Vec<Option<Experiment>> = sources.iter().map(|_| None).collect();
    // Unlike a parallel iterator, the bridge never starts more experiments than there are threads.
    sources
        .iter()
        .zip(&mut results)
        .enumerate()
        .par_bridge()
        .for_each(|(index, (source, result))| {
            let read = reading.read(source, samples.as_ref().map(|dirs| dirs[index].as_path()));
            *result = read
                .with_context(|| format!("experiment {}", source.path.display()))
                .inspect_err(ui::error)
                .ok();
            progress.advance();
        });
    // Unlike `flatten`, this reuses the vector's memory.
    results.retain(Option::is_some);
    results.into_iter().map_while(|result| result).collect()
}
