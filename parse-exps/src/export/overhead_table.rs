//! `--overhead-table`: each scheduler's overheads by task count, as the analysis and schedcat read them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Result, ensure};
use exps_common::tree::Over;
use exps_common::{Value, atomic, names, text, ui};

use crate::design::Design;
use crate::experiment::{Experiment, Role};
use crate::study::Study;
use crate::summary::{Field, Stat};

/// Each column, with the fields that it is the sum of.
const COLUMNS: [(&str, &[&str]); 6] = [
    ("SCHEDULE", &["SCHED", "SCHED2"]),
    ("CXS", &["CXS"]),
    ("RELEASE", &["RELEASE"]),
    ("RELEASE-LATENCY", &["RELEASE_LATENCY"]),
    ("IPI-LATENCY", &["SEND_RESCHED"]),
    ("TICK", &["TICK"]),
];

type ByTaskCount<'a> = BTreeMap<usize, Vec<&'a Experiment>>;

/// `held` are the statistics that each field has.
pub fn write(
    dir: &Path,
    wanted: &[Stat],
    held: &[Stat],
    study: &Study,
    design: &Design,
) -> Result<()> {
    let mut schedulers: BTreeMap<String, ByTaskCount> = BTreeMap::new();
    let mut measured = Vec::new();
    for (index, experiment) in study.experiments.iter().enumerate() {
        if experiment.role != Role::Counted
            || experiment
                .summary
                .fields
                .iter()
                .all(|(_, field)| field.over != Over::Samples)
        {
            continue;
        }
        let tasks = ["tasks", "num_tasks"]
            .iter()
            .find_map(|key| experiment.params.get(*key)?.whole());
        let Some((scheduler, tasks)) = experiment
            .params
            .get("scheduler")
            .map(Value::to_string)
            .zip(tasks)
        else {
            anyhow::bail!(
                "--overhead-table: {} does not say its scheduler and its number of tasks; add scheduler and tasks to its params",
                experiment.path.display()
            );
        };
        schedulers
            .entry(scheduler)
            .or_default()
            .entry(tasks)
            .or_default()
            .push(experiment);
        measured.extend(study.rows_of(index));
    }
    ensure!(
        !schedulers.is_empty(),
        "--overhead-table: no experiment has overhead samples; run some on litmus or linux"
    );
    warn_of_pooling(&measured, design);
    atomic::create_dir(dir)?;
    for (scheduler, rows) in &schedulers {
        warn_of_gaps(scheduler, rows);
        for (index, stat) in held
            .iter()
            .enumerate()
            .filter(|(_, stat)| wanted.contains(stat))
        {
            let path = dir.join(format!("{}_{stat}.csv", names::escape(scheduler)));
            atomic::write(&path, table(rows, *stat, index))?;
        }
    }
    let tables = text::count(schedulers.len() * wanted.len(), "overhead table");
    ui::status(format_args!("Wrote {tables} to {}.", dir.display()));
    Ok(())
}

fn samples<'a>(experiments: &[&'a Experiment], field: &str) -> Vec<&'a Field> {
    experiments
        .iter()
        .filter_map(|experiment| experiment.summary.field(field))
        .collect()
}

fn is_measured(experiments: &[&Experiment], fields: &[&str]) -> bool {
    fields
        .iter()
        .any(|field| !samples(experiments, field).is_empty())
}

/// An average is over all samples. A percentile is the highest of any experiment's, which that of
/// all samples is not above.
fn pooled(fields: &[&Field], stat: Stat, index: usize) -> f64 {
    let values = fields.iter().map(|field| field.stats[index]);
    let count: f64 = fields.iter().map(|field| field.count as f64).sum();
    match stat {
        _ if fields.is_empty() => 0.0,
        Stat::Avg => {
            fields
                .iter()
                .map(|field| field.avg() * field.count as f64)
                .sum::<f64>()
                / count
        }
        Stat::Min => values.fold(f64::MAX, f64::min),
        _ => values.fold(0.0, f64::max),
    }
}

fn table(rows: &ByTaskCount, stat: Stat, index: usize) -> String {
    let has_samples =
        |(_, fields): &(&str, &[&str])| rows.values().any(|row| is_measured(row, fields));
    let columns: Vec<_> = COLUMNS.into_iter().filter(has_samples).collect();
    let mut text = String::from("TASK-COUNT");
    for (name, _) in &columns {
        text += &format!(", {name:>10}");
    }
    for (tasks, row) in rows {
        text += &format!("\n{tasks:>10}");
        for (name, fields) in &columns {
            let sum: f64 = fields
                .iter()
                .map(|field| pooled(&samples(row, field), stat, index))
                .sum();
            let cell = if is_measured(row, fields) {
                format!("{sum:.5}")
            } else {
                String::new()
            };
            text += &format!(", {cell:>width$}", width = name.len().max(10));
        }
    }
    text + "\n"
}

fn warn_of_gaps(scheduler: &str, rows: &ByTaskCount) {
    let mut absent = Vec::new();
    for (name, fields) in COLUMNS {
        let gaps: Vec<String> = rows
            .iter()
            .filter(|(_, row)| !is_measured(row, fields))
            .map(|(tasks, _)| tasks.to_string())
            .collect();
        if gaps.len() == rows.len() {
            absent.push(name);
        } else if !gaps.is_empty() {
            ui::warn(format_args!(
                "{scheduler} has no samples for {name} with {} tasks, so those cells are empty",
                gaps.join(", ")
            ));
        }
    }
    if !absent.is_empty() {
        ui::warn(format_args!(
            "{scheduler} has no samples for {}, which an analysis will take as 0",
            absent.join(", ")
        ));
    }
}

fn warn_of_pooling(measured: &[usize], design: &Design) {
    let mut pooled = Vec::new();
    for dimension in &design.dimensions {
        let levels: BTreeSet<u32> = measured
            .iter()
            .filter_map(|index| dimension.of[*index])
            .collect();
        if levels.len() > 1
            && !["scheduler", "tasks", "num_tasks"].contains(&dimension.name.as_str())
        {
            pooled.push(dimension.name.as_str());
        }
    }
    if !pooled.is_empty() {
        ui::warn(format_args!(
            "the overhead tables pool all values of {}; to keep them apart, parse each one's results alone",
            pooled.join(", ")
        ));
    }
}
