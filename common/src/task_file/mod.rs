//! Task sets in other tools' files: csv tables, and the JSON of rt-app.

mod priorities;
mod rt_app;
mod table;
#[cfg(test)]
mod tests;

use std::path::Path;

use anyhow::{Context, Result, ensure};

pub use self::priorities::{ORDERS, ranks};
use crate::params::Params;
use crate::rtspin::Line;
use crate::schedule::Schedule;
use crate::time::Nanos;
use crate::{limits, text};

/// The parameter that names such a file.
pub const PARAM: &str = "task_set";
/// The parameter that gives the unit of a table's times.
pub const TIME_UNIT: &str = "time_unit";

/// The tasks of a file.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct TaskFile {
    /// In the file's order.
    pub tasks: Vec<Task>,
    /// What was assumed or left out. Each names the parameter that decides, if one does.
    pub remarks: Vec<String>,
    /// Whether the format itself says that the largest priority wins.
    is_largest_first: bool,
}

/// One periodic task.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Task {
    /// Empty if the file gives none.
    pub name: String,
    /// Its times and its critical section, with no domain and no priority yet.
    pub line: Line,
    /// Those that it may run on; empty for any.
    pub cpus: Vec<usize>,
    /// As the file has it.
    priority: Option<f64>,
}

impl TaskFile {
    /// Whether a file has one of these formats, or is meant to, and so is no schedule file.
    pub fn is_one(path: &Path) -> bool {
        let Ok(text) = text::read(path) else {
            return false;
        };
        // Taken for a schedule, a table with unknown headings would have its rows run as programs.
        let is_named_so = path.extension().is_some_and(|extension| {
            extension.eq_ignore_ascii_case("csv") || extension.eq_ignore_ascii_case("tsv")
        });
        let has_spinning_tasks =
            |schedule: Schedule| schedule.tasks.iter().any(|task| task.line().is_some());
        let is_meant_as_one = is_named_so && !Schedule::parse(&text).is_ok_and(has_spinning_tasks);
        rt_app::is_one(&text) || table::is_one(&text) || is_meant_as_one
    }

    /// Reads a file. Of the `params`, [`TIME_UNIT`] counts.
    pub fn read(path: &Path, params: &Params) -> Result<Self> {
        let unit = params.get(TIME_UNIT).map(ToString::to_string);
        Self::parse(&text::read(path)?, unit.as_deref()).with_context(|| path.display().to_string())
    }

    fn parse(text: &str, unit: Option<&str>) -> Result<Self> {
        let file = if text.trim_start().starts_with(['{', '/']) {
            ensure!(
                unit.is_none_or(|unit| unit == "us"),
                "rt-app's times are always in us; drop {TIME_UNIT}"
            );
            rt_app::parse(text)?
        } else {
            table::parse(text, unit)?
        };
        ensure!(!file.tasks.is_empty(), "it has no task; add one");
        ensure!(
            file.tasks.len() <= limits::TASKS,
            "it has more tasks than the limit of {}",
            limits::TASKS
        );
        Ok(file)
    }

    /// How many CPUs it takes to have all that its tasks name.
    pub fn cpus_needed(&self) -> Option<usize> {
        let highest = self.tasks.iter().flat_map(|task| &task.cpus).max()?;
        Some(highest + 1)
    }

    /// Fits the CPUs that its tasks name to these, as when it counts from 1 and we from 0.
    pub fn fit_to(&mut self, cpus: &[usize]) -> Result<()> {
        let mut named: Vec<usize> = self
            .tasks
            .iter()
            .flat_map(|task| task.cpus.clone())
            .collect();
        named.sort_unstable();
        named.dedup();
        if named.iter().all(|cpu| cpus.contains(cpu)) {
            return Ok(());
        }
        ensure!(
            named.len() <= cpus.len(),
            "its tasks name {}, and the experiment has {} for them; raise cpus",
            text::count(named.len(), "CPU"),
            cpus.len()
        );
        for cpu in self.tasks.iter_mut().flat_map(|task| &mut task.cpus) {
            *cpu = cpus[named.partition_point(|other| other < cpu)];
        }
        self.remarks.push(format!(
            "its CPUs {named:?} are the experiment's {:?}; cpus and cpu_list choose others",
            &cpus[..named.len()]
        ));
        Ok(())
    }
}

impl Task {
    /// Refuses times that make no periodic task, or that a trace cannot hold.
    fn check(&self) -> Result<()> {
        let line = &self.line;
        ensure!(
            line.period > Nanos::ZERO,
            "its period is 0, so it is not periodic"
        );
        ensure!(line.cost > Nanos::ZERO, "its cost is 0");
        ensure!(line.deadline != Some(Nanos::ZERO), "its deadline is 0");
        ensure!(
            line.section <= Some(line.cost),
            "its critical section is longer than its cost"
        );
        let longest = line.cost.max(line.period).max(line.relative_deadline());
        ensure!(
            longest.0 <= limits::TASK_NANOS,
            "{longest} ms is over the limit of 4294.967 ms (a table's unit is set with {TIME_UNIT})"
        );
        Ok(())
    }
}

/// The number of the thing called `name` among those seen so far.
fn number_of(name: &str, seen: &mut Vec<String>) -> usize {
    seen.iter()
        .position(|other| other == name)
        .unwrap_or_else(|| {
            seen.push(name.into());
            seen.len() - 1
        })
}
