//! The rows above a table's data.

use anyhow::{Result, ensure};
use exps_common::text::table::{self, Row, Table};
use exps_common::text::units;

use super::cells::{cell, gap_code, is_blank, is_number, is_quantity};

/// Removes the titles, and returns the last of them, which may name the columns. A row of units
/// joins the names above it.
pub fn take(table: &mut Table) -> Result<Option<Row>> {
    let is_data = |row: &Row| {
        is_number(cell(row, 0)) || is_quantity(cell(row, 1)) || gap_code(cell(row, 1)).is_some()
    };
    let is_title = |row: &&Row| {
        let is_sentence = table.separator == ' '
            && row.cells.len() > 2
            && !is_number(cell(row, 0))
            && !is_number(cell(row, 2));
        !is_data(row) || is_sentence
    };
    let mut titles =
        end_of_header(&table.rows).unwrap_or(table.rows.iter().take_while(is_title).count());
    if titles == table.rows.len() {
        let lacks_numbers = |row: &&Row| !row.cells.iter().any(|cell| is_quantity(cell));
        titles = table.rows.iter().take_while(lacks_numbers).count();
    }
    ensure!(
        titles < table.rows.len() || titles < 2,
        "no row has a number; write rows of x,y"
    );
    let mut titles: Vec<Row> = table.rows.drain(..titles).collect();
    let last = titles.pop();
    Ok(match (titles.pop(), last) {
        (Some(names), Some(units)) if are_units(&units, &names) => Some(with_units(names, &units)),
        (_, last) => last,
    })
}

/// The headings in a comment right above the first row, as in `# Size    Latency (us)`. They must be
/// lined up with wide gaps, since any sentence has single blanks.
pub fn in_comment(text: &str, table: &Table) -> Option<Row> {
    let first = table.rows.first()?;
    let line = first.line.checked_sub(1)?;
    let comment = text
        .lines()
        .nth(line.checked_sub(1)?)?
        .trim()
        .strip_prefix('#')?;
    let cells = table::at_wide_gaps(comment);
    let names_all = cells.len() == first.cells.len() && !cells.iter().any(|cell| is_quantity(cell));
    names_all.then_some(Row { line, cells })
}

/// How many rows come before the data, if one that names every column stands right above that.
/// Whatever is higher up is about the table, even if it has numbers.
fn end_of_header(rows: &[Row]) -> Option<usize> {
    let width = rows.last()?.cells.len();
    let has_value = |row: &Row| row.cells.iter().any(|cell| is_quantity(cell));
    for (index, pair) in rows
        .windows(2)
        .enumerate()
        .filter(|(_, pair)| pair[0].cells.len() == width)
    {
        let [row, next] = pair else { continue };
        // A heading such as `4KB` has plain numbers below it.
        let is_heading = |(own, below): (&String, &String)| {
            !is_number(own)
                && (own.is_empty() || !is_blank(own))
                && (!is_quantity(own) || is_number(below))
        };
        if row.cells.iter().zip(&next.cells).all(is_heading)
            && has_value(next)
            && !cell(row, width - 1).is_empty()
        {
            return Some(index + 1);
        } else if has_value(row)
            && !row
                .cells
                .iter()
                .any(|cell| cell.contains(": ") || cell.ends_with(':'))
        {
            return None;
        }
    }
    None
}

/// Empty for a placeholder, or for a rule below the names.
fn bare_unit(cell: &str) -> &str {
    cell.trim_matches(['(', ')', '[', ']', '-', '=', ':', '–'])
}

fn are_units(row: &Row, names: &Row) -> bool {
    let is_unit = |cell: &String| {
        let bare = bare_unit(cell);
        cell.starts_with(['(', '[']) || ["", "%", "count"].contains(&bare) || units::is_known(bare)
    };
    row.cells.len() == names.cells.len() && row.cells.iter().all(is_unit)
}

fn with_units(mut names: Row, units: &Row) -> Row {
    for (name, unit) in names.cells.iter_mut().zip(&units.cells) {
        if !bare_unit(unit).is_empty() {
            *name += &format!(" ({})", bare_unit(unit));
        }
    }
    names
}

/// pandas and R write their row numbers first, under an empty name.
pub fn drop_row_numbers(header: &mut Row, rows: &mut [Row]) {
    let is_numbered = rows.iter().all(|row| cell(row, 0).parse::<u64>().is_ok());
    if header.cells.len() > 2 && header.cells[0].is_empty() && is_numbered {
        for row in rows.iter_mut().chain([header]) {
            row.cells.remove(0);
        }
    }
}
