//! What each column of a table is for: x, y, a unit, errors, or telling rows apart.

use std::collections::HashSet;

use anyhow::{Context, Result};
use exps_common::params::is_called;
use exps_common::text::table::Row;
use exps_common::text::{self, categories, units};

use super::cells::{cell, is_blank, is_number};
use super::columns::{self, Column, Picked, Wanted};

/// The last word of the heading of a column of errors.
const ERRORS: [&str; 12] = [
    "stddev", "stdev", "std", "sd", "stderr", "sem", "se", "err", "error", "ci", "ci95", "±",
];
/// The first word of the heading of a column that numbers the repeats of a measurement.
const COUNTERS: [&str; 10] = [
    "run",
    "trial",
    "rep",
    "repeat",
    "repetition",
    "iter",
    "iteration",
    "sample",
    "round",
    "seed",
];

#[derive(Debug)]
pub struct Roles {
    pub x: Column,
    pub y: Picked,
    /// Those that make the lines, each with the name that it has in a label.
    pub keys: Vec<(String, usize)>,
    /// For each that is drawn: the column of its unit, and that of its errors.
    pub companions: Vec<(Option<usize>, Option<Column>)>,
}

fn words(column: &Column) -> Vec<String> {
    let heading = column
        .heading
        .as_deref()
        .unwrap_or_default()
        .to_lowercase()
        .replace("+/-", "±");
    let bare = heading.split(['(', '[']).next().unwrap_or_default();
    let words = bare.split(|c: char| !c.is_alphanumeric() && c != '±');
    words
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

fn is_of_units(column: &Column, rows: &[Row]) -> bool {
    let is_called_so = words(column)
        .last()
        .is_some_and(|word| word == "unit" || word == "units");
    let cells = || {
        rows.iter()
            .map(|row| cell(row, column.index))
            .filter(|cell| !cell.is_empty())
    };
    // Single letters are more likely names.
    let has_only_units = cells().all(units::is_known) && cells().any(|cell| cell.len() > 1);
    !column.has_numbers && column.index > 1 && (is_called_so || has_only_units)
}

fn is_of_errors(column: &Column) -> bool {
    column.has_numbers
        && column.index > 1
        && words(column)
            .last()
            .is_some_and(|word| ERRORS.contains(&word.as_str()))
}

/// How many different rows there are, if only these columns count.
fn count(rows: &[Row], columns: &[usize]) -> usize {
    let cells = |row| Vec::from_iter(columns.iter().map(|column| cell(row, *column)));
    rows.iter().map(cells).collect::<HashSet<_>>().len()
}

fn is_a_counter(column: &Column) -> bool {
    let is_index = |word: &String| ["id", "no", "nr", "number", "index"].contains(&word.as_str());
    let words = words(column);
    let is_called_so = |(first, rest): (&String, &[String])| {
        COUNTERS.contains(&first.as_str()) && rest.iter().all(is_index)
    };
    column.has_numbers && words.split_first().is_some_and(is_called_so)
}

/// Whether a column's numbers were chosen and not measured, as `size` in `threads,size,time`: its
/// few values come back at each x.
fn is_a_setting(column: &Column, x: &Column, rows: &[Row]) -> bool {
    let values = count(rows, &[column.index]);
    let points = count(rows, &[x.index]);
    let pairs = count(rows, &[x.index, column.index]);
    // A few measurements may be missing.
    let is_crossed = pairs * 4 > values * points * 3;
    column.heading.is_some() && values > 1 && points > 1 && is_crossed
}

/// Takes the settings and the counters of repeats out of the columns that could be y, if what was
/// measured comes after them. Returns the settings.
fn take_settings(
    free: &mut Vec<Column>,
    x: &Column,
    rows: &[Row],
    remarks: &mut Vec<String>,
) -> Vec<Column> {
    let x_repeats = count(rows, &[x.index]) < rows.len();
    let is_measured = |column: &Column| {
        column.has_numbers && !is_a_counter(column) && !is_a_setting(column, x, rows)
    };
    let Some(measured) = free.iter().find(|column| x_repeats && is_measured(column)) else {
        return Vec::new();
    };
    let (y_index, y_name) = (measured.index, measured.name());
    let comes_first = |column: &mut Column| column.has_numbers && column.index < y_index;
    let mut settings: Vec<Column> = free.extract_if(.., comes_first).collect();
    if !settings.is_empty() {
        let names: Vec<String> = settings.iter().map(Column::name).collect();
        remarks.push(format!(
            "{y_name} is taken for y, as the values of {} come back at each x; --columns names another",
            names.join(" and ")
        ));
    }
    settings.retain(|column| !is_a_counter(column));
    settings
}

/// Whether a column's values are names: words, or versions and the like.
pub fn has_names(column: &Column, rows: &[Row]) -> bool {
    let mut seen = HashSet::new();
    let mut cells: Vec<&str> = rows.iter().map(|row| cell(row, column.index)).collect();
    cells.retain(|cell| !is_blank(cell) && seen.insert(*cell));
    let is_version = |cell: &&str| {
        !is_number(cell)
            && cell.split('.').count() > 2
            && cell.split('.').all(|part| part.parse::<u32>().is_ok())
    };
    // A histogram pads its numbers too, and they rise.
    let are_bins = cells.len() > 3
        && cells.is_sorted()
        && cells.iter().all(|cell| cell.parse::<u64>().is_ok());
    let evidence = if are_bins { &[][..] } else { &cells };
    !column.has_numbers
        || cells.iter().any(is_version)
        || categories::are_labels(&column.name(), evidence)
}

/// `remarks` gets what was guessed, with the flag that decides.
pub fn assign(
    all: Vec<Column>,
    rows: &[Row],
    wanted: &Wanted,
    remarks: &mut Vec<String>,
) -> Result<Roles> {
    let find = |flag: &str, typed: &str| {
        let names: Vec<String> = all.iter().map(Column::name).collect();
        let hint = text::did_you_mean(
            typed,
            names.iter().map(String::as_str),
            &format!("it has {}", names.join(", ")),
        );
        columns::named(&all, typed)
            .cloned()
            .with_context(|| format!("{flag}: it has no column `{typed}`; {hint}"))
    };
    let is_asked_for = |column: &Column| {
        let mut typed = wanted
            .y
            .iter()
            .flat_map(|list| list.split(',').chain([list.as_str()]));
        typed.any(|typed| columns::named(&all, typed) == Some(column))
    };
    let mut keys: Vec<(String, usize)> = Vec::new();
    let conditions = wanted.conditions.iter().map(|condition| &condition.key);
    for typed in wanted
        .keys
        .iter()
        .chain(conditions)
        .filter(|_| all.len() > 2)
    {
        if let Some(column) = columns::named(&all, typed)
            .filter(|column| keys.iter().all(|(_, index)| *index != column.index))
        {
            let name = if is_called(&column.name(), typed) {
                column.name()
            } else {
                typed.clone()
            };
            keys.push((name, column.index));
        }
    }

    let is_for_lines = |column: &Column| {
        all.len() > 2
            && wanted
                .keys
                .iter()
                .any(|typed| columns::named(&all, typed) == Some(column))
    };
    let candidates: Vec<&Column> = all
        .iter()
        .filter(|column| !is_for_lines(column) && !is_asked_for(column))
        .collect();
    let x = match &wanted.x {
        Some(typed) => find("--x", typed)?,
        None => usual_x(&candidates, &all, rows, remarks).clone(),
    };
    keys.retain(|(_, index)| *index != x.index);

    let chosen_errors = wanted
        .errors
        .as_deref()
        .filter(|typed| *typed != "none")
        .map(|typed| find("--errors", typed))
        .transpose()?;
    let mut free = all.clone();
    free.retain(|column| {
        column.index != x.index && keys.iter().all(|(_, index)| *index != column.index)
    });
    let of_units: Vec<Column> = free
        .extract_if(.., |column| is_of_units(column, rows))
        .collect();
    let first_numbers = free
        .iter()
        .find(|column| column.has_numbers)
        .map(|column| column.index);
    let are_errors = |column: &mut Column| match &chosen_errors {
        Some(chosen) => chosen == column,
        None => {
            wanted.errors.is_none()
                && is_of_errors(column)
                && !is_asked_for(column)
                && Some(column.index) != first_numbers
        }
    };
    let of_errors: Vec<Column> = free.extract_if(.., are_errors).collect();
    if wanted.y.is_empty() {
        let settings = take_settings(&mut free, &x, rows, remarks);
        keys.extend(settings.iter().map(|column| (column.name(), column.index)));
    }
    let mut y = wanted.pick(free.clone());

    // A text column makes lines if it tells repeated rows apart, and is no mere remark on each.
    let mut telling: Vec<usize> = keys
        .iter()
        .map(|(_, index)| *index)
        .chain([x.index])
        .collect();
    for column in free
        .iter()
        .filter(|column| !y.drawn.contains(column) && has_names(column, rows))
    {
        let with = [&telling[..], &[column.index]].concat();
        let values = count(rows, &[column.index]);
        if count(rows, &with) > count(rows, &telling) && (values * 2 <= rows.len() || values <= 4) {
            telling = with;
            keys.push((column.name(), column.index));
            y.unused.retain(|unused| unused != column);
        }
    }

    let mut companions = Vec::new();
    for column in &y.drawn {
        let errors = chosen_errors
            .clone()
            .or_else(|| companion(column, &of_errors, &free).cloned());
        if let Some(errors) = errors.as_ref().filter(|_| chosen_errors.is_none()) {
            remarks.push(format!(
                "{} is drawn as the errors of {}; --errors names another column, or none",
                errors.name(),
                column.name()
            ));
        }
        companions.push((
            companion(column, &of_units, &free).map(|units| units.index),
            errors,
        ));
    }
    Ok(Roles {
        x,
        y,
        keys,
        companions,
    })
}

/// The first column, unless that names lines or counts repeats, as in `lock,threads,ops` and
/// `run,threads,ops`.
fn usual_x<'a>(
    candidates: &[&'a Column],
    all: &'a [Column],
    rows: &[Row],
    remarks: &mut Vec<String>,
) -> &'a Column {
    let first = candidates.first().copied().unwrap_or(&all[0]);
    let repeats = |column: &Column| count(rows, &[column.index]) * 2 <= rows.len();
    let could_be_x = |column: &Column| column.has_numbers && !is_a_counter(column);
    let numbers = all.iter().filter(|column| could_be_x(column)).count();
    let next = candidates.iter().find(|column| could_be_x(column));
    match next.filter(|next| {
        numbers > 1
            && !could_be_x(first)
            && repeats(first)
            && repeats(next)
            && count(rows, &[next.index]) > 1
    }) {
        Some(next) => {
            remarks.push(format!(
                "{} is taken for x, as {} repeats; --x names another column",
                next.name(),
                first.name()
            ));
            next
        }
        None => first,
    }
}

/// The one of `others` that goes with `column`. `time_unit` goes with `real_time`, and a bare
/// `unit` with the nearest numbers before it.
fn companion<'a>(column: &Column, others: &'a [Column], free: &[Column]) -> Option<&'a Column> {
    others.iter().find(|other| {
        let mut qualifiers = words(other);
        qualifiers.pop();
        let is_of = |column: &Column| {
            !qualifiers.is_empty() && qualifiers.iter().all(|word| words(column).contains(word))
        };
        if free.iter().any(is_of) {
            return is_of(column);
        }
        let numbers = || free.iter().filter(|free| free.has_numbers);
        // In `mean,median,stddev`, the errors are the mean's.
        let mean = numbers().find(|free| {
            other.has_numbers
                && matches!(&words(free)[..], [word] if word == "mean" || word == "avg")
        });
        let nearest = numbers()
            .rfind(|free| free.index < other.index)
            .or(numbers().next());
        mean.or(nearest) == Some(column)
    })
}
