//! Whether a table's commas are decimal, or separate cells or thousands.

use anyhow::{Result, bail, ensure};
use exps_common::text;
use exps_common::text::locale::{self, Mark};
use exps_common::text::table::Row;

use super::cells::{self, cell};

/// `4,0,25` may be three columns, or 4 and 0.25. Refuses the files that hint at the second.
pub fn check(rows: &[Row], header: Option<&Row>) -> Result<()> {
    let digits = |cell: &str| {
        !cell.is_empty()
            && cell
                .trim_start_matches('-')
                .bytes()
                .all(|byte| byte.is_ascii_digit())
    };
    let width = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    let could_be_split =
        |row: &&Row| width(row) > 2 && row.cells.iter().all(|cell| cell.is_empty() || digits(cell));
    let Some(first) = rows.iter().find(could_be_split) else {
        return Ok(());
    };
    let hints = match header.filter(|header| width(header) > 1) {
        Some(header) => width(header) < width(first),
        None if rows.iter().any(|row| cell(row, 1).contains('.')) => false,
        None => {
            let padded = |row: &Row| cell(row, 2).len() > 1 && cell(row, 2).starts_with('0');
            let ragged = rows
                .iter()
                .any(|row| width(row) > 1 && width(row) != width(first));
            ragged || rows.iter().any(padded) || rows.iter().all(|row| cell(row, 1) == "0")
        }
    };
    ensure!(
        !hints,
        "line {}: a comma may be a decimal comma or a separator; separate cells with semicolons, or name every column in a header",
        first.line
    );
    Ok(())
}

/// The decimal mark that these `columns` agree on, if they show one.
pub fn decimal_mark(rows: &[Row], columns: &[usize], separator: char) -> Result<Option<Mark>> {
    let cells = || {
        rows.iter().flat_map(|row| {
            columns
                .iter()
                .map(move |column| (row.line, cells::split_error(cell(row, *column)).0))
        })
    };
    let marks: Vec<Mark> = cells()
        .filter_map(|(_, cell)| locale::evident_mark(cell))
        .collect();
    let agreed = marks
        .first()
        .copied()
        .filter(|first| marks.iter().all(|mark| mark == first));
    let doubtful = |mark| cells().find(|(_, cell)| text::could_be_thousands(cell, mark));
    match (agreed, doubtful(',')) {
        (None, Some(_)) if separator == ';' && marks.is_empty() && doubtful('.').is_none() => {
            Ok(Some(Mark::Comma))
        }
        (None, Some((line, cell))) => bail!(
            "line {line}: the comma in `{cell}` may be decimal or separate thousands; write it with a point, or without"
        ),
        _ => Ok(agreed),
    }
}
