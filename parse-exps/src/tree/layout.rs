//! The text tables that `f`, `l` and `c` in a sweep's `-u` expression ask for.

use std::collections::{BTreeMap, BTreeSet};

use exps_common::command::Layout;
use exps_common::text::{self, table};
use exps_common::{stats, ui};

use super::File;
use super::values::Values;
use crate::design::{Design, Dimension, Groups};
use crate::experiment::{Experiment, Role};

/// The rows in each line and column of one table.
type Cells = BTreeMap<(u32, u32), Vec<u32>>;
/// How the user has laid out parameters, by name.
type Marks<'a> = BTreeMap<&'a String, &'a Layout>;

pub fn files(field: &Values, design: &Design) -> Vec<File> {
    let commands = field
        .study
        .experiments
        .iter()
        .filter_map(Experiment::command);
    let marks: Marks = commands.flat_map(|command| &command.place.layout).collect();
    if marks.is_empty() {
        return Vec::new();
    }
    let files = groups(design, &marks, Layout::File);
    let lines = groups(design, &marks, Layout::Line);
    let columns = groups(design, &marks, Layout::Column);
    let mut tables: BTreeMap<u32, Cells> = BTreeMap::new();
    for index in
        (0..files.of.len()).filter(|row| field.study.experiment_of(*row).role != Role::Mean)
    {
        let cells = tables.entry(files.of[index]).or_default();
        cells
            .entry((lines.of[index], columns.of[index]))
            .or_default()
            .push(index as u32);
    }
    let stems = super::stems(&files.labels(), "");
    let mut written = Vec::new();
    for (file, cells) in tables {
        let name = format!("table_{}", stems[file as usize]);
        let rows = rows(field, &lines, &columns, &cells);
        let text = format!("{}{}\n", about(field, &cells), ui::columns(&rows));
        written.push((format!("{}.txt", name.trim_end_matches('_')).into(), text));
    }
    written
}

/// The experiments, grouped by the parameters that are laid out as `wanted`.
fn groups<'a>(design: &'a Design, marks: &Marks, wanted: Layout) -> Groups<'a> {
    design.groups(
        design
            .dimensions
            .iter()
            .filter(|dimension| layout_of(dimension, design, marks) == Some(wanted)),
    )
}

/// A parameter without a mark gets a column for each value, unless a marked one implies it.
fn layout_of(dimension: &Dimension, design: &Design, marks: &Marks) -> Option<Layout> {
    if let Some(layout) = marks.get(&dimension.name) {
        return Some(**layout);
    }
    let mut has_lines = false;
    for other in &design.dimensions {
        let Some(layout) = marks.get(&other.name) else {
            continue;
        };
        if design
            .beside(other)
            .all(|beside| beside.name != dimension.name)
        {
            return None;
        }
        has_lines |= **layout == Layout::Line;
    }
    Some(if has_lines {
        Layout::Column
    } else {
        Layout::Line
    })
}

fn about(field: &Values, cells: &Cells) -> String {
    let unit = if field.unit.is_empty() {
        String::new()
    } else {
        format!(" ({})", field.unit)
    };
    let places: Vec<_> = field
        .origin(&Vec::from_iter(cells.values().flatten().copied()))
        .places
        .into_keys()
        .collect();
    format!(
        "# {}{unit}: the mean of the good runs.\n# Measured on {}.\n",
        word(field.name),
        places.join(" and ")
    )
}

fn rows(field: &Values, lines: &Groups, columns: &Groups, cells: &Cells) -> Vec<Vec<String>> {
    let (used_lines, used_columns): (BTreeSet<u32>, BTreeSet<u32>) = cells.keys().copied().unzip();
    let labels = lines.labels();
    let keys: BTreeSet<&str> = labels
        .iter()
        .flatten()
        .map(|(name, _)| name.as_str())
        .collect();
    let mut heading: Vec<String> = keys.iter().map(|key| word(key)).collect();
    for column in &used_columns {
        let label = columns.label(*column as usize);
        let pairs: Vec<_> = label
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        heading.push(if pairs.is_empty() {
            word(field.name)
        } else {
            word(&pairs.join(","))
        });
    }
    heading[0].insert_str(0, "# ");
    let mut rows = vec![heading];
    for line in used_lines {
        let mut row = Vec::new();
        for key in &keys {
            let pair = labels[line as usize].iter().find(|(name, _)| name == key);
            row.push(word(pair.map_or("", |(_, value)| value)));
        }
        for column in &used_columns {
            row.push(result(
                field,
                cells.get(&(line, *column)).map_or(&[], Vec::as_slice),
            ));
        }
        rows.push(row);
    }
    rows
}

/// gnuplot takes any word in a number's place for a missing value.
fn result(field: &Values, members: &[u32]) -> String {
    let means: Vec<f64> = members
        .iter()
        .filter_map(|index| Some(field.field(*index as usize)?.avg()))
        .collect();
    let gap = || {
        field
            .study
            .experiments_of(members)
            .find_map(|experiment| experiment.summary.health.gap())
            .map_or("NaN", |outcome| outcome.code())
    };
    if means.is_empty() {
        gap().into()
    } else {
        text::exact(stats::mean(&means))
    }
}

/// `text` as one of gnuplot's columns.
fn word(text: &str) -> String {
    let inert = table::inert(text)
        .replace('"', "'")
        .replace(char::is_control, " ");
    if inert.is_empty() || inert.contains([' ', '#']) {
        format!("\"{inert}\"")
    } else {
        inert
    }
}
