//! The csv tree: `FIELD/PARAM/ACROSS/WITHIN/LINE.csv`, and the hidden files that explain it.

mod axis;
mod distribution;
mod layout;
mod manifest;
pub mod size;
mod values;

use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::Result;
use exps_common::tree::{Label, Origin, Over};
use exps_common::{names, text, ui};
use rayon::prelude::*;

pub use self::axis::Axis;
use self::manifest::Writer;
use crate::design::Design;
use crate::experiment::{self, Experiment};
use crate::summary::Stats;

/// A file's place in the tree, and its text.
type File = (PathBuf, String);

pub struct Options {
    pub dir: PathBuf,
    /// Whether it has the order and the field names of the last Python release.
    pub python_layout: bool,
    /// The most csv files that it may have.
    pub most_files: u64,
}

/// Writes the tree, and takes out what an earlier run wrote that no longer belongs.
pub fn write(
    options: &Options,
    stats: &Stats,
    experiments: &[Experiment],
    design: &Design,
    axes: &[Axis],
) -> Result<()> {
    let Some(mut writer) = Writer::open(&options.dir, !axes.is_empty())? else {
        return Ok(());
    };
    let fields = if axes.is_empty() {
        Vec::new()
    } else {
        experiment::fields(experiments)
    };
    let configurations = design.groups(&design.dimensions);
    for (name, example) in &fields {
        let shown = match *name {
            "avg-tard" if options.python_layout => "tard-avg",
            "max-tard" if options.python_layout => "tard-max",
            "avg-block" if options.python_layout => "block-avg",
            "max-block" if options.python_layout => "block-max",
            name => name,
        };
        let field = values::Values::new(experiments, name, shown, example);
        // One field at a time keeps a tree of any size within a little memory.
        let planned = axes
            .par_iter()
            .map(|axis| axis.files(&field, stats, options))
            .collect::<Result<Vec<_>>>()?;
        let mut files: Vec<File> = planned.into_iter().flatten().collect();
        files.extend(distribution::file(&field, &configurations)?);
        files.extend(layout::files(&field, design));
        let dir = PathBuf::from(names::escape(shown));
        writer.write(
            files
                .into_iter()
                .map(|(path, text)| (dir.join(path), text))
                .collect(),
        )?;
    }
    let lines = writer.finish()?;
    if lines > 0 {
        ui::summary(format_args!(
            "Wrote {} of {} to {}.",
            text::count(lines, "csv file"),
            text::count(fields.len(), "field"),
            options.dir.display()
        ));
    }
    Ok(())
}

/// A file name for each label, all different.
fn stems(labels: &[Label], fallback: &str) -> Vec<String> {
    let mut taken = HashSet::new();
    let stem = |label: &Label| {
        let plain = if label.is_empty() {
            fallback.into()
        } else {
            names::join(label.iter().cloned())
        };
        if taken.insert(plain.clone()) {
            plain
        } else {
            names::tagged(&plain, &format!("{label:?}"))
        }
    };
    labels.iter().map(stem).collect()
}

/// Where the numbers of a field of this kind come from. Each experiment has its number of task sets.
fn origin<'a>(experiments: impl Iterator<Item = (&'a Experiment, usize)>, over: Over) -> Origin {
    let mut observations = Vec::new();
    let mut origin = Origin::default();
    let mut places = std::collections::BTreeMap::new();
    for (experiment, count) in
        experiments.filter(|(experiment, _)| !experiment.is_mean && !experiment.is_duplicate)
    {
        origin.runs_with_killed_work += experiment.summary.health.runs_with_killed_work;
        origin.experiments += count;
        if experiment.is_analysed() {
            origin.analysed += count;
            origin.given_up += experiment.summary.health.given_up;
            if experiment
                .ran
                .as_ref()
                .is_some_and(|ran| ran.is_extrapolated)
            {
                origin.extrapolated += count;
            }
            continue;
        }
        origin.incomplete += usize::from(experiment.lacks_records(over));
        if let Some(ran) = &experiment.ran {
            origin.throttled_jobs += ran.throttled_jobs as usize;
            origin.on_other_cpus += usize::from(ran.other_cpus.is_some());
        }
        observations.push(experiment.summary.observation);
        origin.simulated += if experiment.is_simulated() { count } else { 0 };
        origin.reservation_scale = origin
            .reservation_scale
            .into_iter()
            .chain(experiment.reservation_scale())
            .reduce(f64::min);
        let failed = experiment
            .summary
            .health
            .runs
            .iter()
            .filter(|(outcome, _)| outcome.is_failure());
        origin.failed_runs += failed.map(|(_, count)| count).sum::<usize>();
        let ran = experiment
            .ran
            .as_ref()
            .map(|ran| (&ran.host, &ran.kernel, &ran.cpu_model));
        *places
            .entry((!experiment.is_simulated()).then_some(ran))
            .or_default() += count;
    }
    if over == Over::Experiment {
        let spans = observations
            .iter()
            .map(|seen| seen.seconds.map(|seconds| (seconds, seconds)));
        origin.observed_seconds = range_of_all(spans);
        origin.demand = range_of_all(observations.iter().map(|seen| seen.demand));
    }
    let place = |ran| match ran {
        None => "the simulator".to_owned(),
        Some(None) => "a machine that the data does not name".to_owned(),
        Some(Some((host, kernel, cpu))) => format!("{host} (kernel {kernel}, {cpu})"),
    };
    origin.places = places
        .into_iter()
        .map(|(ran, count)| (place(ran), count))
        .collect();
    if origin.analysed > 0 {
        origin.places.insert("the analysis".into(), origin.analysed);
    }
    origin
}

/// The range that holds all of `ranges`, unless one is unknown.
fn range_of_all(ranges: impl Iterator<Item = Option<(f64, f64)>>) -> Option<(f64, f64)> {
    ranges
        .collect::<Option<Vec<_>>>()?
        .into_iter()
        .reduce(crate::summary::widen)
}
