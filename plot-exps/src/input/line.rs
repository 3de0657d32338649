//! One line file, as `parse_exps`, another program or a person wrote it.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use exps_common::command::runs::Outcome;
use exps_common::text::locale::{self, Mark};
use exps_common::text::table::{self, Row, Table};
use exps_common::{text, ui};

#[derive(Debug, PartialEq)]
pub struct Entry {
    pub x_text: String,
    /// Absent if x is a name.
    pub x: Option<f64>,
    pub y: Option<f64>,
    /// The code that stands in place of y.
    pub gap: Option<String>,
}

const NO_VALUE: [&str; 9] = ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"];

/// With `named`, x is known to be a name whatever it looks like.
pub fn read(path: &Path, named: bool) -> Result<Vec<Entry>> {
    let (entries, doubts) =
        entries(table::read(path, true)?, named).with_context(|| path.display().to_string())?;
    for doubt in &doubts {
        ui::warn(format_args!("{}: {doubt}", path.display()));
    }
    Ok(entries)
}

fn gap_code(cell: &str) -> Option<&'static str> {
    Outcome::GAPS
        .map(Outcome::code)
        .into_iter()
        .find(|code| code.eq_ignore_ascii_case(cell))
}

fn is_number(cell: &str) -> bool {
    locale::read(cell, None).is_some()
}

fn cell(row: &Row, column: usize) -> &str {
    row.cells.get(column).map_or("", String::as_str)
}

/// The entries, and a remark on each row that was passed over although it might be data.
fn entries(
    Table {
        separator,
        mut rows,
    }: Table,
    named: bool,
) -> Result<(Vec<Entry>, Vec<String>)> {
    let mut doubts = Vec::new();
    let is_data = |row: &Row| {
        is_number(cell(row, 0)) || is_number(cell(row, 1)) || gap_code(cell(row, 1)).is_some()
    };
    let is_title = |row: &Row| {
        !is_data(row)
            || (separator == ' '
                && row.cells.len() > 2
                && !is_number(cell(row, 0))
                && !is_number(cell(row, 2)))
    };
    let heading = rows.iter().take_while(|row| is_title(row)).count();
    ensure!(
        heading < rows.len() || heading < 2,
        "no row has a number in its first two columns; write rows of x,y"
    );
    let header = rows.drain(..heading).next_back();
    // pandas and R write their row numbers first, under an empty name.
    if header
        .as_ref()
        .is_some_and(|header| header.cells.len() > 2 && header.cells[0].is_empty())
    {
        for row in &mut rows {
            drop(row.cells.remove(0));
        }
    }
    rows.retain(|row| {
        let lacks_x = !named
            && NO_VALUE.contains(&cell(row, 0).to_lowercase().as_str())
            && !cell(row, 0).eq_ignore_ascii_case("none");
        if lacks_x {
            doubts.push(format!("line {} has no x and is left out", row.line));
        }
        !lacks_x
    });
    let numbered = rows.iter().filter(|row| is_number(cell(row, 0))).count();
    let numeric = !named && numbered * 2 > rows.len();
    if numeric && !is_number(cell(&rows[0], 0)) {
        doubts.push(format!(
            "line {} is taken for a heading",
            rows.remove(0).line
        ));
    }
    ensure!(
        rows.is_empty() || rows.iter().any(|row| row.cells.len() > 1),
        "it has one column; write rows of x,y"
    );
    if separator == ',' {
        check_commas(&rows, header.as_ref())?;
    }
    let mark = decimal_mark(&rows, numeric, separator)?;
    let entry = |row: &Row| {
        let number = |column| {
            let line = row.line;
            let text = cell(row, column);
            locale::read(text, mark).filter(|n| n.abs() < 1e300).with_context(|| {
                format!(
                    "line {line}: `{text}` is not a number; correct it, or start the line with #"
                )
            })
        };
        let gap = gap_code(cell(row, 1));
        let has_y = gap.is_none() && !NO_VALUE.contains(&cell(row, 1).to_lowercase().as_str());
        let x = numeric.then(|| number(0)).transpose()?;
        let y = has_y.then(|| number(1)).transpose()?;
        Ok(Entry {
            x_text: cell(row, 0).into(),
            x,
            y,
            gap: gap.map(String::from),
        })
    };
    Ok((rows.iter().map(entry).collect::<Result<_>>()?, doubts))
}

/// `4,0,25` may be three columns, or 4 and 0.25. Refuses the files that hint at the second.
fn check_commas(rows: &[Row], header: Option<&Row>) -> Result<()> {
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

fn decimal_mark(rows: &[Row], numeric: bool, separator: char) -> Result<Option<Mark>> {
    let cells = || {
        rows.iter().flat_map(|row| {
            (usize::from(!numeric)..2).map(move |column| (row.line, cell(row, column)))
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

#[cfg(test)]
mod tests {
    use super::*;

    fn points(bytes: impl AsRef<[u8]>) -> Result<Vec<(f64, Option<f64>)>> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        Ok(entries(table::read(file.path(), true)?, false)?
            .0
            .into_iter()
            .map(|entry| (entry.x.unwrap_or(f64::NAN), entry.y))
            .collect())
    }

    #[test]
    fn files_as_people_save_them_give_the_clean_points() {
        for text in [
            "4,0.1\n8,0.001\n",
            "4 .1\n8 1e-3",
            "\u{feff}tasks;ratio\r\n4;0,1\r\n8;0,001\r\n;\r\n",
            "My results, run 3\n\ntasks\tratio\tnote\n4\t0,1\tok, fine\n8\t0,001\t\n",
            "Results of 2024\nx y\n 4   0.1\n 8   0.001\n",
            "# made by hand\n\"x\",\"y\"\n\"4\",\"0.1\",9\n“8”, “1E-3” ,9\n",
            ",x,y\n0,4,0.1\n1,8,0.001\n",
            "Run 3\n4 0.1\n8 0.001 # checked\n",
        ] {
            assert_eq!(
                points(text).unwrap(),
                [(4.0, Some(0.1)), (8.0, Some(0.001))],
                "{text:?}"
            );
        }
    }

    #[test]
    fn missing_values_are_gaps() {
        let read = points("1,\n2,nan\n3,ERR_TME\n4,err_mem\n5,SKP\n6\n7,2\n").unwrap();
        assert_eq!(
            read.iter().map(|(_, y)| *y).collect::<Vec<_>>(),
            [None, None, None, None, None, None, Some(2.0)]
        );
    }

    #[test]
    fn other_cells_settle_what_a_comma_means() {
        assert_eq!(points("1;1,234\n").unwrap(), [(1.0, Some(1.234))]);
        assert_eq!(
            points("1\t1,234\n2\t0.5\n").unwrap()[0],
            (1.0, Some(1234.0))
        );
        assert_eq!(points("1;1.234\n2;0,5\n").unwrap()[0], (1.0, Some(1234.0)));
    }

    #[test]
    fn what_cannot_be_told_is_an_error_with_its_line() {
        for (text, expected) in [
            ("1\t5\n2\t1,234\n", "line 2: the comma"),
            ("4,0,1\n8,0,25\n", "line 1: a comma"),
            ("x,y\n4,2,5\n", "line 2: a comma"),
            ("4,1\n8,5%\n", "line 2: `5%` is not a number"),
            ("4,1\n8,2\ntotal,3\n", "line 3: `total` is not a number"),
            ("1\n2\n", "one column"),
        ] {
            let error = format!("{:#}", points(text).unwrap_err());
            assert!(error.contains(expected), "{text:?}: {error}");
        }
    }

    #[test]
    fn fuzzed_line_files_give_finite_points_or_an_error() {
        testkit::fuzz::text(
            &[
                "t\nx;y\n4;0,1\n8;ERR_TME\n",
                ",x,y\n0,\"a\",1e3\n1,b,2\n",
                "4 .1\n8\t.2\n",
            ],
            |text| {
                assert!(
                    points(text)
                        .unwrap_or_default()
                        .iter()
                        .all(|(_, y)| y.is_none_or(f64::is_finite))
                );
            },
        );
    }
}
