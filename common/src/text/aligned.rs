//! Columns that are lined up with blanks, in which a cell may have blanks of its own.

use super::row::Row;
use super::{locale, units};

/// The rows of `lines`, unless they have quotes, which say what a cell is.
pub fn rows(lines: &[String]) -> Option<Vec<Row>> {
    if lines.iter().any(|line| super::plain(line).contains('"')) {
        return None;
    }
    let filled: Vec<(&String, usize)> = lines
        .iter()
        .zip(1..)
        .filter(|(line, _)| !line.trim().is_empty())
        .collect();
    let (last, _) = filled.last()?;
    let wide_width = at_wide_gaps(last).len();
    let is_lined_up = |(line, _): &(&String, usize)| {
        let cells = at_wide_gaps(line);
        cells.len() == wide_width && !cells.iter().any(|cell| is_several_numbers(cell))
    };
    let has_wide_gaps = wide_width > 1 && filled[filled.len() / 2..].iter().all(is_lined_up);
    let width = if has_wide_gaps {
        wide_width
    } else {
        at_blanks(last).len()
    };
    let row = |(line, number): (&String, usize)| {
        let (wide, narrow) = (at_wide_gaps(line), at_blanks(line));
        let is_wide = wide.len() == width && (has_wide_gaps || narrow.len() != width);
        Row {
            line: number,
            cells: if is_wide { wide } else { narrow },
        }
    };
    Some(filled.into_iter().map(row).collect())
}

/// As `7 500 3` is, while `1 500` may be one.
pub fn is_several_numbers(cell: &str) -> bool {
    let is_number = |text: &&str| locale::read(text, None).is_some();
    let value = cell.split('±').next().unwrap_or(cell).trim();
    value.split_whitespace().filter(is_number).count() > 1 && !is_number(&value)
}

/// The cells of a line, which tabs or several blanks set apart.
pub fn at_wide_gaps(line: &str) -> Vec<String> {
    let cells = line
        .split('\t')
        .flat_map(|part| part.split("  "))
        .map(str::trim);
    cells
        .filter(|cell| !cell.is_empty())
        .map(String::from)
        .collect()
}

/// A unit or an error stays with the number before it, and one in brackets with its heading.
fn at_blanks(line: &str) -> Vec<String> {
    let mut cells: Vec<String> = Vec::new();
    for word in line.split_whitespace() {
        let is_unit =
            |word: &str| units::leading(&format!(" {word}")).is_some_and(|unit| unit == word);
        let bracketed = word
            .strip_prefix(['(', '['])
            .and_then(|rest| rest.strip_suffix([')', ']']));
        let belongs_to = |last: &str| {
            let is_after_a_number =
                (word == "±" || is_unit(word)) && locale::read(last, None).is_some();
            let is_after_a_heading =
                bracketed.is_some_and(is_unit) && last.starts_with(char::is_alphabetic);
            is_after_a_number || is_after_a_heading || last.ends_with(" ±")
        };
        match cells.last_mut() {
            Some(last) if belongs_to(last) => *last += &format!(" {word}"),
            _ => cells.push(word.into()),
        }
    }
    cells
}
