//! The geometric mean of the ratios, over a suite's benchmarks.

use std::collections::BTreeMap;

use anyhow::Result;
use exps_common::command::runs::WALL_TIME;
use exps_common::identity::TRIAL;
use exps_common::{stats, text, ui};

use super::relations::{Ratio, Relation};
use super::relative::Plan;
use crate::design::{Design, Dimension};
use crate::experiment::{Experiment, Role};
use crate::study::Study;
use crate::summary::Field;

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
        .filter(|dimension| dimension.levels.len() > 1 && dimension.name != TRIAL);
    candidates.min_by_key(|dimension| (!is_named(dimension), dimension.numeric))
}

/// The geometric mean of the ratios that `overheads` stand for, with each benchmark counted once. A
/// mean over fewer than all would flatter whatever failed on the hard ones, so then there is none.
fn mean_ratio(overheads: &[f64], rows: &[usize], benchmark: &Dimension) -> Option<f64> {
    let mut logs: BTreeMap<Option<u32>, Vec<f64>> = BTreeMap::new();
    for row in rows.iter().filter(|row| overheads[**row] > -1.0) {
        logs.entry(benchmark.of[*row])
            .or_default()
            .push(overheads[*row].ln_1p());
    }
    let means: Vec<f64> = logs.values().map(|logs| stats::mean(logs)).collect();
    (means.len() >= benchmark.levels.len()).then(|| stats::mean(&means).exp())
}

/// Adds an experiment for each mean. For commands, returns them as a table.
pub fn add(
    design: &Design,
    key: &Dimension,
    plan: &Plan,
    study: &mut Study,
) -> Result<Option<String>> {
    let Some(benchmark) = benchmark_dimension(design, key) else {
        return Ok(None);
    };
    // In a study of task sets, a mean over all design points would say little, so there is none.
    if !study.has_commands() && (benchmark.numeric || design.find(TRIAL).is_some()) {
        return Ok(None);
    }
    let groups = design.groups(design.beside(benchmark));
    let mut members = vec![Vec::new(); groups.count()];
    for (row, group) in groups.of.iter().enumerate() {
        members[*group as usize].push(row);
    }
    let mut means: Vec<Experiment> = Vec::new();
    for (group, rows) in members.iter().enumerate() {
        let label = groups.label(group);
        let mut mean = study.trial(rows[0]);
        mean.role = Role::Mean;
        mean.params.retain(|name, _| {
            design.find(name).is_none() || label.iter().any(|(labelled, _)| labelled == name)
        });
        mean.params.insert(benchmark.name.clone(), MEAN.into());
        means.push(mean);
    }
    let mut tables = vec![Vec::new(); groups.count()];
    for of_field in plan.0.chunk_by(|a, b| a.compared == b.compared) {
        let Some(overhead) = of_field
            .iter()
            .find(|relative| relative.relation == Relation::Overhead)
        else {
            continue;
        };
        let name = &overhead.compared;
        let overheads = study.values(&overhead.name, Field::AVG)?;
        let example = study
            .experiments
            .iter()
            .find_map(|experiment| experiment.summary.field(name));
        let stats = example.map_or(0, |field| field.stats.len());
        for (group, rows) in members.iter().enumerate() {
            let mut row = vec![groups.shown(group), name.clone()];
            let Some(value) = mean_ratio(&overheads, rows, benchmark) else {
                row.push(format!("none: not every {} has a result", benchmark.name));
                tables[group].extend((name == WALL_TIME).then_some(row));
                continue;
            };
            for relative in of_field {
                let field = relative
                    .relation
                    .of_ratio(Ratio { value, error: None }, stats);
                means[group].summary.add(&relative.name, field);
            }
            row.extend([
                text::rounded(1.0 / value),
                format!("{:+.1}%", (value - 1.0) * 100.0),
            ]);
            tables[group].extend((name != "max-rss").then_some(row));
        }
    }
    // A word among the numbers would turn a numeric axis into bars.
    means.retain(|mean| !benchmark.numeric && !mean.summary.fields.is_empty());
    for mean in means {
        study.push(mean);
    }
    let title = format!("Geometric mean over {}", benchmark.name);
    let heading = vec![title, "field".into(), "speedup".into(), "overhead".into()];
    let rows = [vec![heading], tables.concat()].concat();
    Ok(study.has_commands().then(|| ui::columns(&rows)))
}
