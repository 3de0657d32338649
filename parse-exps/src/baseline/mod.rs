//! `--baseline`: each experiment against the one that differs only in the baseline's parameter.

mod means;
mod pairs;
mod relations;
mod relative;
mod sharing;
mod table;
pub mod tango;
mod task_sets;

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use exps_common::Value;

use self::pairs::Partners;
pub use self::sharing::Sharing;
use crate::design::{self, Design};
use crate::study::Study;

/// How a study was compared with its baseline.
pub struct Comparison {
    /// `PARAM=VALUE`.
    pub baseline: String,
    pub partners: Partners,
    /// The fields that it has added. With each, the rows that have a partner and yet lack it.
    pub fields: BTreeMap<String, Vec<u32>>,
    /// For the terminal.
    pub tables: Vec<String>,
}

/// Adds the fields, and an experiment for each geometric mean.
pub fn apply(
    baseline: &str,
    options: &design::Options,
    drawn: &[String],
    study: &mut Study,
) -> Result<Comparison> {
    let design = Design::new(study, options, drawn)?;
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
    let partners = pairs::find(study, key, &bases, options, drawn)?;
    let plan = relative::Plan::new(study)?;
    relative::add(&plan, &partners, study)?;
    let fields = relative::left_out(&plan, key, &partners, study)?;
    let differences = table::of_differences(baseline, &design, &partners, study)?;
    let means = means::add(&design, key, &plan, study)?;
    Ok(Comparison {
        baseline: baseline.into(),
        partners,
        fields,
        tables: differences.into_iter().chain(means).collect(),
    })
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
