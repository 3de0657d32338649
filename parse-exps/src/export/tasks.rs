//! `--tasks`: a row for each task, in the order of its schedule. A single result prints the same.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result};
use exps_common::figures;
use exps_common::schedule::Schedule;
use exps_common::time::Nanos;
use exps_common::tree::{DIFFERENCE, Over, SCHEDULABLE};
use exps_common::{text, ui};

use super::rows::{self, Cell, Type};
use crate::experiment::{self, Experiment, Kind, Role};
use crate::measure;
use crate::summary::TaskValues;

const TIMES: [&str; 3] = ["cost_ms", "period_ms", "deadline_ms"];

struct Row {
    name: String,
    domain: Option<usize>,
    times: [Option<Nanos>; 3],
    values: Vec<(String, f64)>,
}

impl Row {
    fn value(&self, field: &str) -> Option<f64> {
        let found = self.values.iter().find(|(name, _)| name == field);
        found.map(|(_, value)| *value)
    }
}

/// A row for each line of the schedule, and then for each task of a trace that has no line.
fn rows_of(schedule: &Schedule, tasks: Vec<TaskValues>) -> Vec<Row> {
    let traced: Option<Vec<(u64, u64)>> = tasks.iter().map(|task| task.traced).collect();
    let lines = match traced {
        Some(traced) => schedule.find_traced(
            traced
                .into_iter()
                .map(|(cost, period)| (Nanos(cost), Nanos(period))),
        ),
        None => (0..tasks.len()).map(Some).collect(),
    };
    let mut rows: BTreeMap<usize, Row> = BTreeMap::new();
    for (index, task) in schedule.tasks.iter().enumerate() {
        let Some(line) = task.line() else { continue };
        let row = Row {
            name: task.name().map_or((index + 1).to_string(), String::from),
            domain: line.domain,
            times: [line.cost, line.period, line.relative_deadline()].map(Some),
            values: Vec::new(),
        };
        rows.insert(index, row);
    }
    for (task, line) in tasks.into_iter().zip(lines) {
        let (cost, period) = task.traced.unzip();
        let unlisted = || Row {
            name: format!("pid {}", task.pid),
            domain: None,
            times: [cost.map(Nanos), period.map(Nanos), None],
            values: Vec::new(),
        };
        let place = line.unwrap_or(schedule.tasks.len() + usize::from(task.pid));
        rows.entry(place).or_insert_with(unlisted).values = task.values;
    }
    rows.into_values().collect()
}

/// Calls `visit` with the place and the rows of each of an experiment's trials.
fn for_each_trial(
    experiment: &Experiment,
    mut visit: impl FnMut(usize, Vec<Row>) -> Result<()>,
) -> Result<()> {
    if let Some(tasks) = &experiment.summary.tasks {
        let schedule = Schedule::of_result(&experiment.path).unwrap_or_default();
        return visit(0, rows_of(&schedule, tasks.clone()));
    } else if experiment.command().is_some()
        || experiment.role == Role::Mean
        || !experiment.path.join(figures::FILE).exists()
    {
        return Ok(());
    }
    let read = measure::figures::for_each_task_set(experiment, |place, schedule, summary| {
        visit(place, rows_of(schedule, summary.tasks.unwrap_or_default()))
    });
    read.with_context(|| experiment.path.display().to_string())
}

/// The fields that tasks have, which for a set that is not proved may be more than the set has.
fn field_names(experiments: &[Experiment]) -> Vec<&str> {
    let mut names = vec![SCHEDULABLE, "max-response"];
    for (name, field) in experiment::fields(experiments) {
        if field.over == Over::Tasks && !name.starts_with(DIFFERENCE) && !names.contains(&name) {
            names.push(name);
        }
    }
    names
}

pub fn write(path: &Path, experiments: &[Experiment]) -> Result<()> {
    let fields = field_names(experiments);
    let mut columns = vec![("path".to_owned(), Type::Text), ("name".into(), Type::Text)];
    columns.extend(
        TIMES
            .iter()
            .chain(&fields)
            .map(|name| (name.to_string(), Type::Float)),
    );
    let mut count = 0;
    rows::write(path, &columns, |sink| {
        for experiment in experiments {
            for_each_trial(experiment, |place, rows| {
                let trial = experiment.trial(place).path;
                let trial = trial.to_string_lossy();
                for row in &rows {
                    let times = row.times.iter().map(|time| time.map(Nanos::ms));
                    let numbers = times.chain(fields.iter().map(|field| row.value(field)));
                    let mut cells = vec![Cell::Text(&trial), Cell::Text(&row.name)];
                    cells.extend(numbers.map(|number| number.map_or(Cell::Empty, Cell::Float)));
                    sink.push(&cells)?;
                }
                count += rows.len();
                Ok(())
            })?;
        }
        Ok(())
    })?;
    if count == 0 {
        ui::warn(format_args!(
            "--tasks: no result has tasks, so {} has no rows",
            path.display()
        ));
    }
    Ok(())
}

/// What the terminal shows of one task set: what is not proved, and if `is_alone`, all its tasks.
pub fn shown(experiment: &Experiment, is_alone: bool) -> Result<String> {
    let is_unproved = experiment.is_analysed()
        && experiment
            .summary
            .field(SCHEDULABLE)
            .is_some_and(|field| field.avg() == 0.0);
    let mut text = String::new();
    if matches!(experiment.kind, Kind::TaskSet(_)) && (is_alone || is_unproved) {
        for_each_trial(experiment, |_, rows| {
            if is_alone && !rows.is_empty() {
                text += &format!(
                    "\n\n{}",
                    table(&rows, field_names(std::slice::from_ref(experiment)))
                );
            }
            if is_unproved {
                text += &format!("\n  Not proved: {}", failures(&rows));
            }
            Ok(())
        })?;
    }
    Ok(text)
}

fn table(rows: &[Row], mut fields: Vec<&str>) -> String {
    // Those that are 0 throughout are listed above, and would only make the table wide.
    fields.retain(|field| {
        *field == SCHEDULABLE
            || rows
                .iter()
                .any(|row| row.value(field).is_some_and(|value| value != 0.0))
    });
    let header = ["  name"]
        .iter()
        .chain(&TIMES)
        .chain(&fields)
        .map(ToString::to_string);
    let mut table = vec![header.collect::<Vec<_>>()];
    for row in rows {
        let mut cells = vec![format!("  {}", row.name)];
        cells.extend(
            row.times
                .map(|time| time.map_or("-".into(), |time| time.to_string())),
        );
        cells.extend(
            fields
                .iter()
                .map(|field| row.value(field).map_or("-".into(), text::rounded)),
        );
        table.push(cells);
    }
    ui::columns(&table)
}

/// The tasks that fail where others of their domain do not, and the domains that fail as a whole.
fn failures(rows: &[Row]) -> String {
    let mut domains: BTreeMap<Option<usize>, Vec<&Row>> = BTreeMap::new();
    for row in rows {
        domains.entry(row.domain).or_default().push(row);
    }
    let mut failures = Vec::new();
    for (domain, members) in domains {
        let failing = members
            .iter()
            .filter(|row| row.value(SCHEDULABLE) == Some(0.0));
        let names: Vec<&str> = failing.map(|row| row.name.as_str()).collect();
        if names.len() == members.len() && names.len() > 1 {
            failures.push(format!(
                "domain {} with the tasks {}",
                domain.unwrap_or(0),
                names.join(", ")
            ));
        } else {
            failures.extend(names.iter().map(|name| format!("task {name}")));
        }
    }
    failures.join("; ")
}
