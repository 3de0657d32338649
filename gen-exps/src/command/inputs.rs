//! Input tables: each row is a set of parameter values.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use exps_common::key::Key;
use exps_common::text::{self, table};
use exps_common::ui;

use super::factor::Factor;

/// The placeholder for the chosen input set.
pub const INPUT: &str = "input";
const DEFAULT_SET: &str = "default";

/// Reads a table. `templates` is all the text in which placeholders stand, and settles how the
/// columns are spelled.
pub fn read(path: &Path, input_set: Option<&str>, templates: &str) -> Result<Factor> {
    let table = table::read(path, false)?;
    factor(path, table, input_set, templates).with_context(|| path.display().to_string())
}

fn factor(
    path: &Path,
    table::Table {
        mut rows,
        separator,
    }: table::Table,
    input_set: Option<&str>,
    templates: &str,
) -> Result<Factor> {
    let filled = |row: &table::Row| {
        row.cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1)
    };
    let is_wide = rows.iter().filter(|row| filled(row) > 1).count() > 1;
    let titles = rows
        .iter()
        .take_while(|row| is_wide && filled(row) == 1)
        .count();
    rows.drain(..titles);
    ensure!(
        rows.len() > 1,
        "it needs a header that names the parameters, and a row for each set of values"
    );
    let header = rows.remove(0);
    let width = filled(&header);
    let placeholders: Vec<_> = super::placeholders(templates).collect();
    let spelled = |cell: &String| {
        let used = placeholders
            .iter()
            .find(|name| *name == cell)
            .or(placeholders
                .iter()
                .find(|name| name.eq_ignore_ascii_case(cell)));
        used.map_or(cell.clone(), |name| name.to_string())
    };
    let mut names: Vec<String> = header.cells[..width].iter().map(spelled).collect();
    for (column, name) in names.iter().enumerate() {
        let is_new = !name.is_empty() && !names[..column].contains(name);
        ensure!(
            is_new,
            "line {}: column {} has no name of its own; give it one",
            header.line,
            column + 1
        );
    }
    if let Some(row) = rows.iter().find(|row| filled(row) > width) {
        bail!(
            "line {}: the row has {} cells and the header {width}; put quotes around a cell that holds a separator",
            row.line,
            filled(row)
        );
    }
    if let Some(row) = rows.iter().find(|row| row.cells.len() < width) {
        ui::warn(format_args!(
            "{}: line {} has {} of {width} cells, and the rest count as empty",
            path.display(),
            row.line,
            row.cells.len()
        ));
    }
    for (line, oddity) in super::oddities::find(&rows, separator) {
        ui::warn_once(format_args!("{}: line {line} {oddity}", path.display()));
    }
    let mut rows: Vec<Vec<String>> = rows.into_iter().map(|row| row.cells).collect();
    for row in &mut rows {
        row.resize(width, String::new());
    }

    let column = |name: &str| {
        names
            .iter()
            .position(|column| column.eq_ignore_ascii_case(name))
    };
    let chosen = match input_set {
        Some(set) => Some(column(set).with_context(|| {
            let columns = format!("its columns are {}", names.join(", "));
            let hint = text::did_you_mean(set, names.iter().map(String::as_str), &columns);
            format!("it has no column `{set}` to use as the input set; {hint}")
        })?),
        None => column(DEFAULT_SET).filter(|_| column(INPUT).is_none()),
    };
    if let Some(chosen) = chosen {
        ensure!(
            column(INPUT).is_none_or(|input| input == chosen),
            "the column `{INPUT}` hides the input set; rename it"
        );
        // The sets that were not chosen are no part of the experiment.
        let keep: Vec<bool> = names
            .iter()
            .enumerate()
            .map(|(index, name)| index == 0 || placeholders.contains(&name.as_str()))
            .collect();
        let narrowed = |row: &[String], last: String| {
            let kept = row
                .iter()
                .zip(&keep)
                .zip(&names)
                .filter(|((_, keep), name)| **keep && *name != INPUT);
            kept.map(|((cell, _), _)| cell.clone())
                .chain([last])
                .collect::<Vec<_>>()
        };
        rows = rows
            .iter()
            .map(|row| narrowed(row, row[chosen].clone()))
            .collect();
        names = narrowed(&names, INPUT.into());
    }
    let rows = crate::values::distinct(rows, Key::key);
    let tells_apart = |key: &usize| {
        rows.iter()
            .map(|row| &row[..*key])
            .collect::<HashSet<_>>()
            .len()
            == rows.len()
    };
    let key = (1..names.len()).find(tells_apart).unwrap_or(names.len());
    Ok(Factor {
        names,
        rows,
        key,
        is_table: true,
    })
}
