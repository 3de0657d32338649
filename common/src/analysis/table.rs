//! A table of overheads by task count, in microseconds, as users of schedcat have them.

use crate::Value;
use crate::command::template;
use crate::meta::EXTRAPOLATED;
use crate::params::Params;
use std::path::Path;

use crate::text::{self, table};
use anyhow::{Context, Result, bail, ensure};

const COUNT: &str = "TASK-COUNT";
const COLUMNS: [&str; 6] = [
    "SCHEDULE",
    "CXS",
    "RELEASE",
    "RELEASE-LATENCY",
    "IPI-LATENCY",
    "TICK",
];

/// In microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Overheads {
    pub schedule: f64,
    pub switch: f64,
    pub release: f64,
    pub release_latency: f64,
    pub ipi_latency: f64,
    pub tick: f64,
}

/// Overheads by task count.
pub struct Table {
    /// In the order of [`COLUMNS`]: rising task counts, with values that never fall.
    columns: [Vec<(f64, f64)>; COLUMNS.len()],
    /// What looks like a mistake, and counts as 0.
    doubts: Vec<String>,
}

/// The table that `params` name, with their values put in for placeholders.
pub fn table_name(params: &Params) -> Option<String> {
    let typed = params
        .get("overheads")
        .filter(|value| !matches!(value, Value::None | Value::Bool(false)))?
        .to_string();
    (!typed.eq_ignore_ascii_case("none"))
        .then(|| template::word(&typed, &template::values(params, "")))
}

/// `Release_Latency (us)` is `RELEASE-LATENCY`.
fn spelled(heading: &str) -> String {
    let name = ["(us)", "(µs)", "(μs)", "[us]"]
        .iter()
        .fold(heading, |name, unit| name.trim_end_matches(unit));
    name.trim().to_uppercase().replace(['_', ' '], "-")
}

impl Table {
    /// Reads a csv file.
    pub fn read(path: &Path) -> Result<Self> {
        let mut table = table::read(path, false)?;
        if table.rows.iter().all(|row| row.cells.len() == 1) {
            table = table::read(path, true)?;
        }
        Self::new(&table).with_context(|| path.display().to_string())
    }

    fn new(table: &table::Table) -> Result<Self> {
        let has_count = |row: &table::Row| row.cells.iter().any(|cell| spelled(cell) == COUNT);
        let start = table.rows.iter().position(has_count).with_context(|| {
            format!("it has no column {COUNT}; `parse_exps --overhead-table` writes such a table")
        })?;
        let header = &table.rows[start];
        let names: Vec<String> = header.cells.iter().map(|cell| spelled(cell)).collect();
        let place_of = |name: &str| {
            ensure!(
                names.iter().filter(|other| *other == name).count() < 2,
                "line {}: there are two columns {name}; keep one",
                header.line
            );
            Ok(names.iter().position(|other| other == name))
        };
        let count_place = place_of(COUNT)?.unwrap_or(0);
        let mut read = Self {
            columns: Default::default(),
            doubts: doubts(&names),
        };
        for row in table.rows[start + 1..]
            .iter()
            .filter(|row| row.cells != header.cells)
        {
            let filled = row
                .cells
                .iter()
                .rposition(|cell| !cell.is_empty())
                .map_or(0, |last| last + 1);
            ensure!(
                filled <= names.len(),
                "line {}: it has more cells than the header; write decimals with a point",
                row.line
            );
            ensure!(
                row.cells.len()
                    >= names
                        .iter()
                        .rposition(|name| COLUMNS.contains(&name.as_str()))
                        .map_or(0, |last| last + 1),
                "line {}: it has fewer cells than the header; fill it in",
                row.line
            );
            let number = |place: usize| {
                let cell = row.cells.get(place).map_or("", String::as_str);
                let number = table
                    .number(cell)
                    .filter(|number| (0.0..1e9).contains(number));
                number.with_context(|| {
                    format!(
                        "line {}: {} is `{cell}`; write a number from 0 up, in microseconds",
                        row.line, names[place]
                    )
                })
            };
            let count = number(count_place)?;
            for (column, name) in read.columns.iter_mut().zip(COLUMNS) {
                // An empty cell is one that was not measured.
                if let Some(place) = place_of(name)?.filter(|place| !row.cells[*place].is_empty()) {
                    column.push((count, number(place)?));
                }
            }
        }
        if read.columns.iter().all(Vec::is_empty) {
            bail!(
                "it has no overheads; give it a row for each task count, and some of the columns {}",
                COLUMNS.join(", ")
            );
        }
        for (column, name) in read.columns.iter_mut().zip(COLUMNS) {
            if column.is_empty() && names.iter().any(|heading| heading == name) {
                read.doubts
                    .push(format!("the column {name} is empty, and counts as 0"));
            }
            make_rising(column);
        }
        Ok(read)
    }

    /// What a reader must know of this table, which is called `name`, when it is used for so many `tasks`.
    pub fn notes(&self, name: &str, tasks: usize) -> Vec<String> {
        let mut notes = Vec::from_iter(self.doubts.iter().map(|doubt| format!("{name}: {doubt}")));
        let (fewest, most) = self.measured_range();
        if !(fewest..=most).contains(&(tasks as f64)) {
            notes.push(format!(
                "{name} was measured for {fewest} to {most} tasks, so {EXTRAPOLATED} other counts"
            ));
        }
        notes
    }

    /// The task counts between which every column was measured.
    fn measured_range(&self) -> (f64, f64) {
        let firsts = self.columns.iter().filter_map(|column| column.first());
        let lasts = self.columns.iter().filter_map(|column| column.last());
        (
            firsts.map(|row| row.0).fold(0.0, f64::max),
            lasts.map(|row| row.0).fold(f64::MAX, f64::min),
        )
    }

    pub(super) fn at(&self, tasks: usize) -> Overheads {
        let [
            schedule,
            switch,
            release,
            release_latency,
            ipi_latency,
            tick,
        ] = self
            .columns
            .each_ref()
            .map(|column| interpolate(column, tasks as f64));
        Overheads {
            schedule,
            switch,
            release,
            release_latency,
            ipi_latency,
            tick,
        }
    }
}

/// A column that is missing is 0, so one that is only misspelt would prove too much.
fn doubts(names: &[String]) -> Vec<String> {
    let missing = || {
        COLUMNS
            .into_iter()
            .filter(|known| names.iter().all(|name| name != known))
    };
    let mut doubts = Vec::new();
    for name in names
        .iter()
        .filter(|name| *name != COUNT && !COLUMNS.contains(&name.as_str()))
    {
        let meant = match name.as_str() {
            "SCHED" => Some("SCHEDULE"),
            "SEND-RESCHED" => Some("IPI-LATENCY"),
            _ => text::near(name, missing()).or(missing().rfind(|known| name.starts_with(known))),
        };
        if let Some(meant) = meant.filter(|meant| missing().any(|known| known == *meant)) {
            doubts.push(format!("the column {name} is not used, and {meant} counts as 0; rename it if it is that, in microseconds"));
        }
    }
    doubts
}

fn make_rising(column: &mut Vec<(f64, f64)>) {
    column.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.total_cmp(&a.1)));
    column.dedup_by_key(|row| row.0);
    let mut highest = 0.0;
    for (_, value) in column {
        highest = value.max(highest);
        *value = highest;
    }
}

/// The segments at the ends go on, but never below 0.
fn interpolate(column: &[(f64, f64)], count: f64) -> f64 {
    if column.len() < 2 {
        return column.first().map_or(0.0, |only| only.1);
    }
    let right = column
        .partition_point(|row| row.0 < count)
        .clamp(1, column.len() - 1);
    let (low, high) = (column[right - 1], column[right]);
    (low.1 + (high.1 - low.1) * (count - low.0) / (high.0 - low.0)).max(0.0)
}
