//! The geometric mean of the ratios, over a suite's benchmarks.

use std::collections::BTreeMap;

use exps_common::command::runs::WALL_TIME;
use exps_common::{stats, text, ui};

use super::ratios::{add_fields, field_name};
use crate::design::{Design, Dimension};
use crate::experiment::Experiment;
use crate::summary::Stat;

const MEAN: &str = "geomean";

/// The parameter that most likely names the benchmarks.
fn benchmark_dimension<'a>(design: &'a Design, key: &'a Dimension) -> Option<&'a Dimension> {
    let is_named = |dimension: &Dimension| {
        let name = dimension.name.to_lowercase();
        ["bench", "program", "workload", "app"]
            .iter()
            .any(|word| name.contains(word))
    };
    let candidates = design
        .beside(key)
        .filter(|dimension| dimension.levels.len() > 1);
    candidates.min_by_key(|dimension| (!is_named(dimension), dimension.numeric))
}

/// The geometric mean of the ratios of the field `name`, with each benchmark counted once. A mean
/// over fewer than all would flatter whatever failed on the hard ones, so then there is none.
fn mean_ratio(
    name: &str,
    members: &[usize],
    benchmark: &Dimension,
    experiments: &[Experiment],
) -> Option<f64> {
    let mut logs: BTreeMap<Option<u32>, Vec<f64>> = BTreeMap::new();
    for index in members {
        if let Some(overhead) = experiments[*index]
            .summary
            .field(&field_name("overhead", name))
        {
            logs.entry(benchmark.of[*index])
                .or_default()
                .push(overhead.avg().ln_1p());
        }
    }
    let means: Vec<f64> = logs.values().map(|logs| stats::mean(logs)).collect();
    (means.len() >= benchmark.levels.len()).then(|| stats::mean(&means).exp())
}

/// Adds an experiment for each mean, and returns them as a table.
pub fn add(
    design: &Design,
    key: &Dimension,
    compared: &[String],
    experiments: &mut Vec<Experiment>,
    stats: &[Stat],
) -> String {
    let Some(benchmark) = benchmark_dimension(design, key) else {
        return String::new();
    };
    let groups = design.groups(design.beside(benchmark));
    let mut rows = vec![vec![
        format!("Geometric mean over {}", benchmark.name),
        "field".into(),
        "speedup".into(),
        "overhead".into(),
    ]];
    let mut means = Vec::new();
    let mut members = vec![Vec::new(); groups.labels.len()];
    for (index, group) in groups
        .of
        .iter()
        .enumerate()
        .filter(|(index, _)| !experiments[*index].is_duplicate)
    {
        members[*group as usize].push(index);
    }
    for (label, members) in groups
        .labels
        .iter()
        .zip(members)
        .filter(|(_, members)| !members.is_empty())
    {
        let mut mean = Experiment {
            is_mean: true,
            ..experiments[members[0]].clone()
        };
        mean.params.retain(|name, _| {
            design.find(name).is_none() || label.iter().any(|(labelled, _)| labelled == name)
        });
        mean.params.insert(benchmark.name.clone(), MEAN.into());
        mean.summary = Default::default();
        let shown = label
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect::<Vec<_>>()
            .join(" ");
        for name in compared {
            if let Some(ratio) = mean_ratio(name, &members, benchmark, experiments) {
                add_fields(&mut mean, name, ratio, None, stats);
                if name != "max-rss" {
                    rows.push(vec![
                        shown.clone(),
                        name.clone(),
                        text::rounded(1.0 / ratio),
                        format!("{:+.1}%", (ratio - 1.0) * 100.0),
                    ]);
                }
            } else if name == WALL_TIME {
                rows.push(vec![
                    shown.clone(),
                    name.clone(),
                    format!("none: not every {} has a result", benchmark.name),
                ]);
            }
        }
        means.push(mean);
    }
    // A word among the numbers would turn a numeric axis into bars.
    experiments.extend(
        means
            .into_iter()
            .filter(|mean| !benchmark.numeric && !mean.summary.fields.is_empty()),
    );
    // Over the design points of a study of task sets, such a mean says little.
    if experiments.iter().any(Experiment::is_command) {
        ui::columns(&rows)
    } else {
        String::new()
    }
}
