//! `--baseline`: each experiment against the one that differs only in the baseline's parameter.

mod differences;
mod means;
mod pairs;
mod ratios;
pub mod tango;

use anyhow::{Context, Result, ensure};
use exps_common::{Value, text, ui};

use crate::design::{self, Design};
use crate::experiment::{self, Experiment};
use crate::summary::Stat;

/// Adds the fields, and an experiment for each geometric mean. Returns tables to print.
pub fn apply(
    baseline: &str,
    options: &design::Options,
    drawn: &[String],
    stats: &[Stat],
    experiments: &mut Vec<Experiment>,
) -> Result<String> {
    let design = Design::new(experiments, options, drawn)?;
    let (name, pattern) = baseline
        .split_once('=')
        .context("write it as PARAM=VALUE, such as opt=O1")?;
    let key = design
        .find(name)
        .with_context(|| format!("{name} does not vary among these experiments"))?;
    let bases: Vec<Option<u32>> = key
        .levels
        .iter()
        .map(|level| base_of(level, pattern, &key.levels))
        .collect();
    ensure!(
        bases.iter().any(Option::is_some),
        "no experiment has {baseline}; {name} is one of {}",
        key.levels.join(", ")
    );

    // CPU times are often 0, and say little that the elapsed time does not.
    let mut compared: Vec<String> = experiment::fields(experiments)
        .into_iter()
        .map(|(name, _)| name.to_owned())
        .collect();
    compared.retain(|name| name != "user-time" && name != "sys-time");
    let before: Vec<usize> = experiments
        .iter()
        .map(|experiment| experiment.summary.fields.len())
        .collect();
    let nothing_ignored = design::Options {
        ignore: Vec::new(),
        ..options.clone()
    };
    let in_full = Design::new(experiments, &nothing_ignored, drawn)?;
    let pairs = pairs::find(&design, &in_full, key, &bases, experiments);
    differences::add(&pairs, experiments);
    ratios::add(&design, key, &bases, &compared, stats, experiments);
    let mut alone = Vec::new();
    for (experiment, before) in experiments.iter().zip(before) {
        let has_gained = experiment.summary.fields.len() > before;
        if before > 0 && !has_gained && experiment.is_command() {
            alone.push(experiment.name());
        }
    }
    if let Some(first) = alone.first() {
        ui::warn(format_args!(
            "no baseline with a result for {}, such as {first}",
            text::count(alone.len(), "experiment")
        ));
    }
    let tables = [
        differences::table(baseline, &design, &pairs, experiments),
        means::add(&design, key, &compared, experiments, stats),
    ];
    let tables: Vec<_> = tables
        .into_iter()
        .filter(|table| !table.is_empty())
        .collect();
    Ok(tables.join("\n\n"))
}

/// The level that `level` is compared with. For `*_native`, the one with the same prefix.
fn base_of(level: &str, pattern: &str, levels: &[String]) -> Option<u32> {
    let same = |level: &String| {
        level == pattern
            || Value::from(level.as_str()).canonical() == Value::from(pattern).canonical()
    };
    let by_prefix = || {
        let suffix = pattern.strip_prefix('*')?;
        let (prefix, _) = level.split_once(suffix.chars().next()?)?;
        levels
            .iter()
            .position(|level| *level == format!("{prefix}{suffix}"))
    };
    let exact = levels.iter().position(|level| level == pattern);
    exact
        .or_else(|| levels.iter().position(same))
        .or_else(by_prefix)
        .map(|index| index as u32)
}
