//! Refuses a tree that nobody would read, before any of it is written.

use anyhow::{Result, bail};
use exps_common::text;

use super::{Axis, Options};
use crate::design::{Design, Dimension};
use crate::experiment::{self, Experiment};
use crate::study::Study;
use crate::summary::Stats;

pub fn check(
    options: &Options,
    stats: &Stats,
    study: &Study,
    design: &Design,
    axes: &[Axis],
) -> Result<()> {
    let mut lines = 0;
    for (name, _) in experiment::fields(&study.experiments) {
        let has_field = |experiment: &Experiment| experiment.summary.field(name).is_some();
        for axis in axes {
            lines += axis.count_lines(has_field) as u64;
        }
    }
    let files = lines * (stats.shown().count() as u64).pow(2);
    if files <= options.most_files {
        return Ok(());
    }
    let blamed = to_blame(design, axes, options.most_files as f64 / files as f64);
    let described: Vec<String> = blamed
        .iter()
        .map(|dimension| {
            let values = text::count(dimension.levels.len(), "value");
            format!("{} ({values})", dimension.name)
        })
        .collect();
    let names: Vec<&str> = blamed
        .iter()
        .map(|dimension| dimension.name.as_str())
        .collect();
    let ways = [
        (
            format!("-i {}", names.join(",")),
            "pools over what does not matter",
        ),
        ("-x PARAM".into(), "writes one axis only"),
        (
            "--bin PARAM".into(),
            "makes an axis of a number with many values",
        ),
        ("--where KEY=VALUE".into(), "takes part of the study"),
        ("--stats Avg".into(), "writes fewer statistics"),
        (format!("--max-files {files}"), "writes it all"),
    ];
    let ways: Vec<Vec<String>> = ways
        .into_iter()
        .map(|(flag, effect)| vec![format!("  {flag}"), effect.into()])
        .collect();
    bail!(
        "the tree would have {files} csv files, and the limit is {}, so it is not written. Most come from {}. These help:\n{}",
        options.most_files,
        described.join(" and "),
        exps_common::ui::columns(&ways)
    )
}

/// The parameters without which the tree would shrink to this `share`, worst first.
fn to_blame<'a>(design: &'a Design, axes: &[Axis], share: f64) -> Vec<&'a Dimension> {
    let lines_without = |pooled: &[&Dimension]| {
        let stays = |dimension: &&Dimension| pooled.iter().all(|gone| gone.name != dimension.name);
        let mut lines = 0;
        for axis in axes.iter().filter(|axis| stays(&axis.x)) {
            let beside = axis.beside.iter().copied().filter(stays);
            lines += design.groups(beside).count();
        }
        lines as f64
    };
    let allowed = lines_without(&[]) * share;
    let mut suspects: Vec<&Dimension> = design.dimensions.iter().collect();
    suspects.sort_by_key(|dimension| std::cmp::Reverse(dimension.levels.len()));
    let is_enough = |count: &usize| lines_without(&suspects[..*count]) <= allowed;
    let count = (1..suspects.len()).find(is_enough);
    suspects.truncate(count.unwrap_or(suspects.len()));
    suspects
}
