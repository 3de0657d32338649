//! The files of one directory: the lines that they give, and what their headers say.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use exps_common::names::{self, Underscores};
use exps_common::tree::Label;
use exps_common::{text, ui};

use super::columns::{Column, Wanted};
use super::labelled::Line;
use super::line::{self, Sheet};
use super::{quantities, repeats};
use crate::figure::Figure;
use crate::figure::axis::Axis;
use crate::wording::{COLUMN, FILE};

/// Reads the files, and gives `figure` the labels and the notes that they call for. Those of a tree
/// that `is_ours` need no guess.
pub fn read(
    figure: &mut Figure,
    files: &[PathBuf],
    wanted: &Wanted,
    is_ours: bool,
) -> Result<Vec<Line>> {
    let of_a_tree = Wanted {
        y: wanted.y.clone(),
        x_has_names: Some(figure.has_bars()),
        ..Wanted::default()
    };
    let wanted = if is_ours { &of_a_tree } else { wanted };
    let mut sheets = Vec::new();
    for file in files {
        let sheet = line::read(file, figure.has_bars(), wanted)?;
        if sheet.columns.known.is_empty() {
            ui::warn(format_args!("{} has no points", file.display()));
        } else {
            sheets.push((file.as_path(), sheet));
        }
    }
    check_missing(&sheets)?;
    tell_of_unused(figure, &sheets, wanted);
    let columns_are_lines = label_axes(figure, &sheets, wanted);
    let of_sheets = || sheets.iter().map(|(_, sheet)| sheet);
    figure
        .notes
        .extend(distinct(of_sheets().filter_map(|sheet| sheet.note.clone())));
    let errors = distinct(of_sheets().flat_map(|sheet| sheet.errors.clone()));
    let mut numbers_beside = of_sheets()
        .flat_map(|sheet| &sheet.columns.unused)
        .filter(|column| column.has_numbers);
    let might_tell = numbers_beside.next().map(Column::name);
    let mut lines = Vec::new();
    for (file, sheet) in sheets {
        let stem = file.file_stem().unwrap_or_default().to_string_lossy();
        let pairs = names::split(&stem, Underscores::InKeys);
        let says_nothing_new =
            columns_are_lines || stem.eq_ignore_ascii_case("line") || stem == figure.field();
        let of_file = if !pairs.is_empty() || (files.len() == 1 && says_nothing_new) {
            pairs
        } else {
            vec![(FILE.into(), stem.into())]
        };
        let drawn = &sheet.columns.drawn;
        for (column, entries) in drawn.iter().zip(sheet.entries) {
            let mut label = of_file.clone();
            if columns_are_lines {
                let has_namesake = drawn
                    .iter()
                    .any(|other| other != column && other.heading == column.heading);
                let number = format!("column {}", column.index + 1);
                label.push((
                    COLUMN.into(),
                    match &column.heading {
                        Some(heading) if has_namesake => format!("{heading}, {number}"),
                        heading => heading.clone().unwrap_or(number),
                    },
                ));
            }
            for (keys, entries) in repeats::lines(entries) {
                lines.push(Line {
                    file: file.into(),
                    label: [&label[..], &keys].concat(),
                    entries,
                });
            }
        }
    }
    if !is_ours {
        name_apart(&mut lines);
        settle_units(figure, &mut lines)?;
        settle_repeats(figure, &mut lines, &errors, might_tell);
    }
    Ok(lines)
}

/// Files such as `a.csv` and `a.CSV` would give their lines one label.
fn name_apart(lines: &mut [Line]) {
    let mut counts: std::collections::HashMap<Label, usize> = Default::default();
    for line in lines.iter() {
        *counts.entry(line.label.clone()).or_default() += 1;
    }
    for line in lines.iter_mut().filter(|line| counts[&line.label] > 1) {
        line.label.retain(|(key, _)| key != FILE);
        line.label.insert(0, (FILE.into(), names::of(&line.file)));
    }
}

fn settle_units(figure: &mut Figure, lines: &mut [Line]) -> Result<()> {
    let units = quantities::unify(lines)?;
    let lacks_unit = |line: &Line| line.entries.iter().all(|entry| entry.unit.is_empty());
    match &units[..] {
        [] => {}
        [unit] if !lines.iter().any(lacks_unit) => {
            figure.y = Axis::new(figure.y.name.split(" (").next().unwrap_or_default(), unit)
        }
        _ => {
            let note = format!("lines differ in their units ({})", units.join(", "));
            ui::warn(format_args!(
                "{}: {note}; --columns or --where leaves those of one",
                lines[0].file.display()
            ));
            figure.notes.push(note);
        }
    }
    Ok(())
}

/// Averages the rows of one point, and says what the intervals are. `might_tell` is a column that is not used.
fn settle_repeats(
    figure: &mut Figure,
    lines: &mut [Line],
    errors: &[String],
    might_tell: Option<String>,
) {
    let given: Vec<Vec<Option<f64>>> = lines
        .iter_mut()
        .map(|line| {
            line.entries
                .iter_mut()
                .map(|entry| entry.half.take())
                .collect()
        })
        .collect();
    let counts: Vec<usize> = lines
        .iter_mut()
        .flat_map(|line| repeats::average(&mut line.entries))
        .collect();
    let Some((fewest, most)) = counts.iter().min().zip(counts.iter().max()) else {
        for (entry, half) in lines
            .iter_mut()
            .flat_map(|line| &mut line.entries)
            .zip(given.concat())
        {
            entry.half = half;
        }
        figure.errors = (!errors.is_empty()).then(|| format!("± {}", errors.join(", ")));
        return;
    };
    let rows = if fewest == most {
        most.to_string()
    } else {
        format!("{fewest}–{most}")
    };
    let note = format!("repeated rows averaged, {rows} for a point");
    let unused = if errors.is_empty() {
        String::new()
    } else {
        format!(", and {} is not drawn", errors.join(", "))
    };
    ui::warn(format_args!(
        "{}: {note}{unused}; if a column tells them apart, give --lines {}",
        lines[0].file.display(),
        might_tell.map_or("COLUMN".into(), |name| text::shell_quote(&name))
    ));
    figure.notes.push(note);
}

/// Returns whether the columns are lines, whose headings then go to the legend and not to y.
fn label_axes(figure: &mut Figure, sheets: &[(&Path, Sheet)], wanted: &Wanted) -> bool {
    let has_several = sheets.iter().any(|(_, sheet)| sheet.entries.len() > 1);
    let y_headings = distinct(
        sheets
            .iter()
            .flat_map(|(_, sheet)| &sheet.columns.drawn)
            .filter_map(|column| column.heading.clone()),
    );
    let columns_are_lines = has_several || (y_headings.len() > 1 && !wanted.y.is_empty());
    let x_headings = distinct(
        sheets
            .iter()
            .filter_map(|(_, sheet)| sheet.x_heading.clone()),
    );
    let axis = |headings: &[String]| {
        let renamed = |heading: &String| {
            figure
                .wording
                .renames
                .of_name(heading)
                .unwrap_or(heading)
                .to_owned()
        };
        Axis::new(
            &headings.iter().map(renamed).collect::<Vec<_>>().join(" / "),
            "",
        )
    };
    if !x_headings.is_empty() {
        figure.x = axis(&x_headings);
    }
    if !y_headings.is_empty() && !columns_are_lines {
        figure.y = axis(&y_headings);
    }
    if let [only] = &x_headings[..] {
        figure.x_heading = Some(only.clone());
    }
    figure.headings = [x_headings, y_headings].concat();
    columns_are_lines
}

fn distinct(names: impl Iterator<Item = String>) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    names.filter(|name| seen.insert(name.clone())).collect()
}

/// A column that no file has is an error, and one that only some have is worth a warning.
fn check_missing(sheets: &[(&Path, Sheet)]) -> Result<()> {
    for (file, sheet) in sheets {
        let known = &sheet.columns.known;
        for name in &sheet.columns.missing {
            let problem = format!("{} has no column `{name}`", file.display());
            if sheets
                .iter()
                .any(|(_, other)| !other.columns.missing.contains(name))
            {
                ui::warn(problem);
                continue;
            }
            let others = format!("besides x, it has {}", known.join(", "));
            let hint = text::did_you_mean(name, known.iter().map(String::as_str), &others);
            bail!("--columns: {problem}; {hint}");
        }
    }
    Ok(())
}

fn tell_of_unused(figure: &mut Figure, sheets: &[(&Path, Sheet)], wanted: &Wanted) {
    let mut with_unused = sheets
        .iter()
        .filter(|(_, sheet)| !sheet.columns.unused.is_empty());
    let Some((file, sheet)) = with_unused.next() else {
        return;
    };
    let place = match with_unused.count() {
        0 => file.display().to_string(),
        others => format!(
            "{} and {}",
            file.display(),
            text::count(others, "other file")
        ),
    };
    let unused = || sheets.iter().flat_map(|(_, sheet)| &sheet.columns.unused);
    let fix = if wanted.y.is_empty() {
        let mut usable = sheet
            .columns
            .drawn
            .iter()
            .chain(&sheet.columns.unused)
            .collect::<Vec<_>>();
        usable.retain(|column| column.has_numbers);
        let list: Vec<String> = usable.into_iter().map(Column::name).collect();
        format!(
            "choose with --columns {}, or --columns all",
            text::shell_join([list.join(",").as_str()])
        )
    } else {
        "--columns all takes only those with numbers".into()
    };
    let names = distinct(unused().map(Column::name)).join(", ");
    ui::warn(format_args!("{place}: columns not drawn: {names}; {fix}"));
    let of_numbers = distinct(
        unused()
            .filter(|column| column.has_numbers)
            .map(Column::name),
    );
    if !of_numbers.is_empty() {
        figure
            .notes
            .push(format!("columns not drawn: {}", of_numbers.join(", ")));
    }
}
