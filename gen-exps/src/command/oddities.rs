//! What a spreadsheet puts into an input table that is not meant for the command.

use exps_common::text::table::Row;
use exps_common::text::{self, locale, units};

const SUMMARIES: [&str; 14] = [
    "total",
    "totals",
    "subtotal",
    "grand total",
    "sum",
    "summe",
    "gesamt",
    "somme",
    "average",
    "avg",
    "mean",
    "geomean",
    "median",
    "σ",
];

/// Each with its line. `rows` come after the header.
pub fn find(rows: &[Row], separator: char) -> Vec<(usize, String)> {
    const ADVICE: &str = "and becomes an experiment; delete it, or put a # before it";
    let mut found = Vec::new();
    if let [first, rest @ ..] = rows
        && is_units(first, rest)
    {
        found.push((first.line, format!("looks like a row of units, {ADVICE}")));
    }
    for (index, row) in rows.iter().enumerate().skip(1) {
        if is_totals(row, &rows[..index], index + 1 == rows.len()) {
            found.push((row.line, format!("looks like a row of totals, {ADVICE}")));
        }
    }
    for row in rows {
        let has_comma = |cell: &&String| cell.contains(',') && locale::read(cell, None).is_some();
        if let Some(cell) = row.cells.iter().find(has_comma) {
            let advice = if separator == ',' {
                "a plain number"
            } else {
                "a decimal point"
            };
            found.push((row.line, format!("has `{cell}`, which reaches the command as typed; if it needs {advice}, save the table so")));
            break;
        }
    }
    found
}

fn number(row: &Row, column: usize) -> Option<f64> {
    locale::read(row.cells.get(column)?, None)
}

/// It has no number, and has a unit or something in brackets above a column of numbers.
fn is_units(row: &Row, rest: &[Row]) -> bool {
    let has_number = (0..row.cells.len()).any(|column| number(row, column).is_some());
    let numeric =
        |column: &usize| !rest.is_empty() && rest.iter().all(|row| number(row, *column).is_some());
    let mut above_numbers = (0..row.cells.len())
        .filter(numeric)
        .map(|column| &row.cells[column]);
    let has_no_name = ["", "-", "unit", "units"].contains(&row.cells[0].to_lowercase().as_str());
    let is_unit = |cell: &String| {
        cell.starts_with(['(', '[']) || units::is_known(cell) || (has_no_name && !cell.is_empty())
    };
    !has_number && above_numbers.any(is_unit)
}

/// It is called a total, or it comes last, has no name, and adds a column up.
fn is_totals(row: &Row, above: &[Row], is_last: bool) -> bool {
    let label = row
        .cells
        .iter()
        .find(|cell| !cell.is_empty())
        .map_or(String::new(), |cell| cell.to_lowercase());
    let adds_up = |column: usize| {
        let sum = above
            .iter()
            .filter_map(|row| number(row, column))
            .sum::<f64>();
        above.len() > 1
            && number(row, column).is_some_and(|value| (value - sum).abs() <= sum.abs() * 1e-6)
    };
    // A benchmark may well be called `sum`, if its row has the words that the others have.
    let words = |row: &Row| {
        row.cells
            .iter()
            .filter(|cell| !cell.is_empty() && text::number(cell).is_none())
            .count()
    };
    let is_bare = words(row) <= 1 || words(row) < words(&above[0]);
    let is_called_so = SUMMARIES.contains(&label.trim_end_matches(':'));
    (is_called_so && (label.contains("total") || (is_last && is_bare)))
        || (is_last && row.cells[0].is_empty() && (1..row.cells.len()).any(adds_up))
}
