//! One line file, as `parse_exps`, another program or a person wrote it.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use exps_common::params::is_called;
use exps_common::text::locale::{self, Mark};
use exps_common::text::table::{self, Row, Table};
use exps_common::text::units;
use exps_common::tree::Label;
use exps_common::{text, ui};

use super::cells::{self, NO_VALUE, cell, gap_code, is_blank, is_number};
use super::columns::{self, Column, Picked, Wanted};
use super::roles::{self, Roles};
use super::{commas, header, histogram};

/// What a file holds.
#[derive(Debug, Default)]
pub struct Sheet {
    pub x_heading: Option<String>,
    pub columns: Picked,
    /// For each column that is drawn.
    pub entries: Vec<Vec<Entry>>,
    /// The columns of their errors.
    pub errors: Vec<String>,
    /// What its plot must say.
    pub note: Option<String>,
}

#[derive(Debug, PartialEq)]
pub struct Entry {
    /// In the file.
    pub line: usize,
    /// The cells that say which line it is on.
    pub keys: Label,
    pub x_text: String,
    /// Absent if x is a name.
    pub x: Option<f64>,
    pub y: Option<f64>,
    /// How far its error reaches on either side.
    pub half: Option<f64>,
    /// That of both; empty if the row names none.
    pub unit: String,
    /// The code that stands in place of y.
    pub gap: Option<String>,
}

/// With `named`, x is known to be a name whatever it looks like.
pub fn read(path: &Path, named: bool, wanted: &Wanted) -> Result<Sheet> {
    let mut doubts = Vec::new();
    let sheet = sheet(&text::read(path)?, named, wanted, &mut doubts);
    for doubt in &doubts {
        ui::warn(format_args!("{}: {doubt}", path.display()));
    }
    sheet.with_context(|| path.display().to_string())
}

fn is_json(text: &str) -> bool {
    let inside = text
        .trim_start()
        .strip_prefix(['{', '['])
        .map(str::trim_start);
    inside.is_some_and(|rest| rest.starts_with(['"', '{', '[']))
        || (inside.is_some() && serde_json::from_str::<serde_json::Value>(text).is_ok())
}

/// `doubts` gets a remark on each guess, and on each row that was passed over although it might be data.
fn sheet(text: &str, named: bool, wanted: &Wanted, doubts: &mut Vec<String>) -> Result<Sheet> {
    ensure!(
        !is_json(text),
        "it is JSON, and not a table; for the results of hyperfine, Google Benchmark, pytest-benchmark or cyclictest, run `parse_exps FILE && plot_exps`"
    );
    let mut table = table::parse(text, true)?;
    let note = histogram::overflows(text, &mut table);
    doubts.extend(note.clone());
    let mut header = header::take(&mut table)?
        .or_else(|| histogram::header(text, &table))
        .or_else(|| header::in_comment(text, &table));
    let Table {
        separator,
        mut rows,
    } = table;
    if let Some(header) = &mut header {
        header::drop_row_numbers(header, &mut rows);
    }
    if rows.is_empty() {
        return Ok(Sheet::default());
    }
    let has_numbered_headings = !named
        && header.is_none()
        && !is_number(cell(&rows[0], 0))
        && !is_blank(cell(&rows[0], 0))
        && rows.iter().filter(|row| is_number(cell(row, 0))).count() * 2 > rows.len();
    if has_numbered_headings {
        let first = rows.remove(0);
        doubts.push(format!("line {} is taken for a heading", first.line));
        // As in `size,1,2,4`.
        header = Some(first).filter(|first| first.cells.len() > 2);
    }
    ensure!(
        rows.iter().any(|row| row.cells.len() > 1),
        "it has one column; write rows of x,y"
    );
    if separator == ',' {
        commas::check(&rows, header.as_ref())?;
    }
    // A title above the table must not be taken for the columns' headings.
    let header = header.filter(|header| match separator {
        ' ' => rows.iter().any(|row| row.cells.len() == header.cells.len()),
        _ => header.cells.iter().skip(1).any(|cell| !cell.is_empty()),
    });

    let roles = roles::assign(columns::find(header.as_ref(), &rows), &rows, wanted, doubts)?;
    select(&mut rows, &roles, wanted);
    let x_has_names = wanted
        .x_has_names
        .filter(|_| header.is_some() || !named)
        .or(named.then_some(true));
    let numeric = settle_x(&mut rows, &roles.x, x_has_names, doubts);
    let y_columns = roles.y.drawn.iter().map(|column| column.index);
    let numbers: Vec<usize> = numeric
        .then_some(roles.x.index)
        .into_iter()
        .chain(y_columns)
        .collect();
    let mark = commas::decimal_mark(&rows, &numbers, separator)?;
    let mut entries = Vec::new();
    for place in 0..roles.y.drawn.len() {
        let of_rows = rows
            .iter()
            .map(|row| entry(row, &roles, place, numeric, mark));
        entries.push(of_rows.collect::<Result<_>>()?);
    }
    let mut errors = Vec::new();
    for (column, (_, of_errors)) in roles.y.drawn.iter().zip(&roles.companions) {
        let has_own = |row: &Row| cells::split_error(cell(row, column.index)).1.is_some();
        errors.extend(of_errors.as_ref().map(Column::name));
        errors.extend(rows.iter().any(has_own).then(|| "as in the table".into()));
    }
    Ok(Sheet {
        errors,
        x_heading: roles.x.heading,
        columns: roles.y,
        entries,
        note,
    })
}

/// Leaves the rows that `--where` keeps, so that the others have no say in units and averages.
/// Where it keeps none, the plot tells which values there are.
fn select(rows: &mut Vec<Row>, roles: &Roles, wanted: &Wanted) {
    for condition in &wanted.conditions {
        for (_, column) in roles
            .keys
            .iter()
            .filter(|(key, _)| is_called(key, &condition.key))
        {
            let is_kept = |row: &Row| condition.allows(&cell(row, *column).into(), false);
            if rows.iter().any(is_kept) {
                rows.retain(is_kept);
            }
        }
    }
}

/// Takes out the rows that have no x, and returns whether x is a number.
fn settle_x(
    rows: &mut Vec<Row>,
    x: &Column,
    has_names: Option<bool>,
    doubts: &mut Vec<String>,
) -> bool {
    if has_names == Some(true) {
        return false;
    }
    rows.retain(|row| {
        let x = cell(row, x.index).to_lowercase();
        let lacks_x = NO_VALUE.contains(&x.as_str()) && x != "none";
        if lacks_x {
            doubts.push(format!("line {} has no x and is left out", row.line));
        }
        !lacks_x
    });
    let numbered = rows
        .iter()
        .filter(|row| is_number(cell(row, x.index)))
        .count();
    let reads_as_numbers = numbered * 2 > rows.len();
    let are_labels = has_names.is_none() && reads_as_numbers && roles::has_names(x, rows);
    if are_labels {
        doubts.push("its values of x are taken for names, as versions are; --x-as numbers makes them numbers".into());
    }
    has_names == Some(false) || (reads_as_numbers && !are_labels)
}

/// That of the column at `place` among those that are drawn.
fn entry(
    row: &Row,
    roles: &Roles,
    place: usize,
    numeric: bool,
    mark: Option<Mark>,
) -> Result<Entry> {
    let refusal = |text: &str| {
        format!(
            "line {}: `{text}` is not a number; correct it, or start the line with #",
            row.line
        )
    };
    let quantity = |text: &str| {
        let read = || {
            cells::quantity(text, mark)
                .filter(|(number, _)| number.abs() < 1e300)
                .with_context(|| refusal(text))
        };
        (!is_blank(text)).then(read).transpose()
    };
    let x = cell(row, roles.x.index);
    let x_number = || {
        locale::read(x, mark)
            .filter(|number| number.abs() < 1e300)
            .with_context(|| refusal(x))
    };
    let column = roles.y.drawn[place].index;
    let (of_units, of_errors) = &roles.companions[place];
    let (value, own_error) = cells::split_error(cell(row, column));
    let (y, own_unit) = quantity(value)?.unzip();
    let error = own_error.or(of_errors.as_ref().map(|errors| cell(row, errors.index)));
    let error = quantity(error.unwrap_or_default())?;
    // In `10.2 ± 0.3 ms`, the unit is that of both.
    let shared_unit = error.as_ref().map(|(_, unit)| unit.clone());
    let shared_unit =
        shared_unit.filter(|unit| own_error.is_some() && !["", "%"].contains(&unit.as_str()));
    let unit = own_unit.filter(|unit| !unit.is_empty()).or(shared_unit);
    let unit = unit
        .or(of_units.map(|column| cell(row, column).into()))
        .unwrap_or_default();
    let half = match error {
        None => None,
        Some((error, own)) if own.is_empty() => Some(error),
        Some((error, own)) if own == "%" && unit != "%" => y.map(|y| y * error / 100.0),
        Some((error, own)) => Some(units::convert(error, &own, &unit).with_context(|| {
            format!(
                "line {}: its error is in {own}, and its value is not; give both a unit",
                row.line
            )
        })?),
    };
    Ok(Entry {
        line: row.line,
        keys: roles
            .keys
            .iter()
            .map(|(key, column)| (key.clone(), cell(row, *column).into()))
            .collect(),
        x_text: x.into(),
        x: numeric.then(x_number).transpose()?,
        y,
        half: half.map(f64::abs),
        unit,
        gap: gap_code(cell(row, column)).map(String::from),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_text(bytes: impl AsRef<[u8]>, wanted: &[&str]) -> Result<Sheet> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let wanted = Wanted {
            y: wanted.iter().map(|name| name.to_string()).collect(),
            ..Wanted::default()
        };
        sheet(&text::read(file.path())?, false, &wanted, &mut Vec::new())
    }

    fn points(bytes: impl AsRef<[u8]>) -> Result<Vec<(f64, Option<f64>)>> {
        let entries = read_text(bytes, &[])?.entries.into_iter().flatten();
        Ok(entries
            .map(|entry| (entry.x.unwrap_or(f64::NAN), entry.y))
            .collect())
    }

    #[test]
    fn columns_are_found_by_name_or_number_however_the_table_was_saved() {
        for (text, wanted) in [
            ("threads,gcc,clang\n1,5.0,4.5\n", "clang,gcc"),
            ("threads;gcc;clang;\n1;5;4,5;\n", "CLANG, 2"),
            ("My runs\nthreads gcc clang\n1 5 4.5\n", "3,gcc,gcc"),
            (",threads,gcc,clang\n0,1,5.0,4.5\n", "clang,gcc"),
            ("threads,clang,note,gcc\n1,4.5,fine,5\n", "all"),
            ("threads,kind,clang,gcc\none,a,4.5,5\n", "all"),
        ] {
            let sheet = read_text(text, &[wanted]).unwrap();
            let names: Vec<_> = sheet.columns.drawn.iter().map(Column::name).collect();
            let ys: Vec<_> = sheet.entries.iter().map(|entries| entries[0].y).collect();
            assert_eq!(sheet.x_heading.as_deref(), Some("threads"), "{text:?}");
            assert_eq!(names, ["clang", "gcc"], "{text:?}");
            assert_eq!(ys, [Some(4.5), Some(5.0)], "{text:?}");
        }
    }

    #[test]
    fn a_row_of_units_joins_the_header() {
        let sheet = read_text("n,gcc,clang\n-,[s],ms\n1,2.5,3\n", &["clang,gcc"]).unwrap();
        let names: Vec<_> = sheet.columns.drawn.iter().map(Column::name).collect();
        assert_eq!(sheet.x_heading.as_deref(), Some("n"));
        assert_eq!(names, ["clang (ms)", "gcc (s)"]);
    }

    #[test]
    fn a_title_is_no_header_and_named_rows_keep_their_names() {
        for text in [
            "Results of today\n1 2\n",
            "Results,\n1,2\n",
            "Results\n1;2\n",
        ] {
            assert_eq!(read_text(text, &[]).unwrap().x_heading, None, "{text:?}");
        }
        let sheet = read_text(",gcc,clang\nsort,1.5,2\n", &[]).unwrap();
        assert_eq!(
            (sheet.entries[0][0].x_text.as_str(), sheet.entries[0][0].y),
            ("sort", Some(1.5))
        );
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
            ("4,1\n8,5x\n", "line 2: `5x` is not a number"),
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
                for wanted in [&[][..], &["all"], &["3,y"]] {
                    let sheet = read_text(text, wanted).unwrap_or_default();
                    let mut entries = sheet.entries.iter().flatten();
                    assert!(entries.all(|entry| entry.y.is_none_or(f64::is_finite)));
                }
            },
        );
    }
}
