//! The text tables that `f`, `l` and `c` in a sweep's `-u` expression ask for.

use std::collections::{BTreeMap, BTreeSet};

use exps_common::command::Layout;
use exps_common::text::{self, table};
use exps_common::{stats, ui};

use super::File;
use super::axis::Values;
use crate::design::{Design, Dimension};

pub fn files(field: &Values, design: &Design) -> Vec<File> {
    let marks: BTreeMap<_, _> = field
        .experiments
        .iter()
        .flat_map(|experiment| experiment.place.iter().flat_map(|place| &place.layout))
        .collect();
    if marks.is_empty() {
        return Vec::new();
    }
    let mark = |dimension: &Dimension| marks.get(&dimension.name).map(|layout| **layout);
    // A parameter without a mark gets a column for each value, unless a marked one implies it.
    let implied = |own: &Dimension| {
        let mut marked = design.dimensions.iter().filter(|other| mark(other).is_some());
        marked.any(|other| design.beside(other).all(|beside| beside.name != own.name))
    };
    let has_lines = design.dimensions.iter().any(|own| mark(own) == Some(Layout::Line));
    let unmarked = if has_lines { Layout::Column } else { Layout::Line };
    let laid = |wanted| {
        design.groups(
            design
                .dimensions
                .iter()
                .filter(|own| mark(own).or((!implied(own)).then_some(unmarked)) == Some(wanted)),
        )
    };
    let files = laid(Layout::File);
    let lines = laid(Layout::Line);
    let columns = laid(Layout::Column);

    let mut tables: BTreeMap<u32, BTreeMap<(u32, u32), Vec<usize>>> = BTreeMap::new();
    for index in (0..field.fields.len()).filter(|index| !field.experiments[*index].is_mean) {
        tables
            .entry(files.of[index])
            .or_default()
            .entry((lines.of[index], columns.of[index]))
            .or_default()
            .push(index);
    }
    let stems = super::stems(&files.labels, "");
    let table = |(file, cells): (u32, BTreeMap<(u32, u32), Vec<usize>>)| {
        let (used_lines, used_columns): (BTreeSet<u32>, BTreeSet<u32>) =
            cells.keys().copied().unzip();
        let keys: BTreeSet<&str> =
            lines.labels.iter().flatten().map(|(name, _)| name.as_str()).collect();
        let heading = |column: &u32| {
            let pairs: Vec<_> = columns.labels[*column as usize]
                .iter()
                .map(|(name, value)| format!("{name}={value}"))
                .collect();
            word(&if pairs.is_empty() { field.name.into() } else { pairs.join(",") })
        };
        let mut rows = vec![
            keys.iter()
                .map(|key| word(key))
                .chain(used_columns.iter().map(heading))
                .collect::<Vec<_>>(),
        ];
        rows[0][0].insert_str(0, "# ");
        for line in used_lines {
            let label = &lines.labels[line as usize];
            let values = keys.iter().map(|key| {
                word(label.iter().find(|(name, _)| name == key).map_or("", |(_, value)| value))
            });
            let results = used_columns.iter().map(|column| {
                result(field, cells.get(&(line, *column)).map_or(&[], Vec::as_slice))
            });
            rows.push(values.chain(results).collect());
        }
        let unit = if field.unit.is_empty() { String::new() } else { format!(" ({})", field.unit) };
        let places: Vec<_> =
            field.origin(cells.values().flatten().copied()).places.into_keys().collect();
        let about = format!(
            "# {}{unit}: the mean of the good runs.\n# Measured on {}.\n",
            word(field.name),
            places.join(" and ")
        );
        let name = ["table", &stems[file as usize]].join("_");
        (
            format!("{}.txt", name.trim_end_matches('_')).into(),
            format!("{about}{}\n", ui::columns(&rows)),
        )
    };
    tables.into_iter().map(table).collect()
}

/// gnuplot takes any word in a number's place for a missing value.
fn result(field: &Values, members: &[usize]) -> String {
    let means: Vec<f64> =
        members.iter().filter_map(|index| Some(field.fields[*index]?.avg())).collect();
    let gap = || {
        members
            .iter()
            .find_map(|index| field.experiments[*index].summary.health.gap())
            .map_or("NaN", |outcome| outcome.code())
    };
    if means.is_empty() { gap().into() } else { text::exact(stats::mean(&means)) }
}

/// `text` as one of gnuplot's columns.
fn word(text: &str) -> String {
    let inert = table::inert(text).replace('"', "'").replace(char::is_control, " ");
    if inert.is_empty() || inert.contains([' ', '#']) { format!("\"{inert}\"") } else { inert }
}
