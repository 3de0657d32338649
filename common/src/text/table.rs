//! Delimited text as people and spreadsheets save it.

use std::path::Path;

use anyhow::{Context, Result};

pub use super::aligned::at_wide_gaps;
pub use super::row::Row;
use super::{aligned, plain, plain_char};

/// The rows of a file.
#[derive(Debug)]
pub struct Table {
    /// What separates cells: `,`, `;`, `|`, a tab or a space.
    pub separator: char,
    /// Every row, titles and headers included.
    pub rows: Vec<Row>,
}

impl Table {
    /// The number in a cell, which may have a decimal comma where commas separate nothing.
    pub fn number(&self, cell: &str) -> Option<f64> {
        let may_be_decimal = self.separator != ',' && !super::could_be_thousands(cell, ',');
        super::number(cell).or(super::comma_number(cell).filter(|_| may_be_decimal))
    }
}

/// Reads a table. Runs of spaces separate cells only if `spaces_separate`.
pub fn read(path: &Path, spaces_separate: bool) -> Result<Table> {
    parse(&super::read(path)?, spaces_separate).with_context(|| path.display().to_string())
}

/// Like [`read`], for text that has been read already.
pub fn parse(text: &str, spaces_separate: bool) -> Result<Table> {
    let mut lines: Vec<String> = text.lines().map(cleaned).collect();
    remove_frame(&mut lines);
    let declared = lines
        .first()
        .and_then(|first| first.strip_prefix("sep=")?.chars().next());
    if declared.is_some() {
        lines[0].clear();
    }
    let separator = declared
        .filter(char::is_ascii)
        .unwrap_or_else(|| detect(&lines, spaces_separate));
    if separator == ' '
        && let Some(rows) = aligned::rows(&lines)
    {
        return Ok(Table { separator, rows });
    }
    let text: String = lines
        .iter()
        .map(|line| tight(line, separator) + "\n")
        .collect();
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator as u8)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut rows = Vec::new();
    for record in reader.records() {
        let record = record?;
        // The reader's position is before any blank lines that it skipped.
        let (line, byte) = record
            .position()
            .map_or((1, 0), |at| (at.line(), at.byte()));
        let blanks = text
            .bytes()
            .skip(byte as usize)
            .take_while(|byte| *byte == b'\n')
            .count();
        let mut cells: Vec<String> = record.iter().map(|cell| cell.trim().into()).collect();
        if separator == ' ' {
            cells.retain(|cell| !cell.is_empty());
        }
        if cells.iter().any(|cell| !cell.is_empty()) {
            rows.push(Row {
                line: line as usize + blanks,
                cells,
            });
        }
    }
    Ok(Table { separator, rows })
}

/// Comments become blank, so that line numbers stay right.
fn cleaned(line: &str) -> String {
    const SPREADSHEET_ERRORS: [&str; 7] = [
        "#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!",
    ];
    let text = plain(line);
    let start = text.trim_start();
    if start.starts_with('#')
        && !SPREADSHEET_ERRORS
            .iter()
            .any(|error| start.starts_with(error))
    {
        return String::new();
    }
    line.chars()
        .map(|c| if plain_char(c) == ' ' { ' ' } else { c })
        .collect()
}

/// Takes away the rules and outer bars of a table that Markdown, Org or a database has drawn.
fn remove_frame(lines: &mut [String]) {
    let is_rule = |line: &str| {
        let has_only_marks = line.chars().all(|c| "-=:|+ ".contains(c));
        has_only_marks && line.contains("--") && line.contains(['|', '+'])
    };
    if !lines.iter().any(|line| is_rule(line)) {
        return;
    }
    for line in lines {
        let inside = line.trim().strip_prefix('|');
        if is_rule(line) {
            line.clear();
        } else if let Some(inside) = inside.and_then(|rest| rest.strip_suffix('|')) {
            let cells = inside.split('|').map(|cell| cell.trim().trim_matches('`'));
            *line = Vec::from_iter(cells).join("|");
        }
    }
}

/// Lets the csv reader see quotes that follow a space, or that a word processor curled.
fn tight(line: &str, separator: char) -> String {
    let mut out = String::new();
    let mut quoted = false;
    let mut curled = false;
    let mut at_start = true;
    for c in line.chars() {
        let is_quote = c == '"' || (plain_char(c) == '"' && (at_start || curled));
        let c = if c == '\t' && separator == ' ' && !quoted {
            ' '
        } else {
            c
        };
        if is_quote && (at_start || quoted || out.ends_with('"')) {
            curled = c != '"' && !quoted;
            quoted = !quoted;
        } else if at_start && c == ' ' {
            continue;
        }
        out.push(if is_quote { '"' } else { c });
        at_start = c == separator && !quoted;
    }
    out
}

/// The separator that most rows hold outside quotes. Commas come late, as they may be decimal.
fn detect(lines: &[String], spaces_separate: bool) -> char {
    let bare: Vec<String> = lines
        .iter()
        .map(|line| {
            line.trim()
                .split('"')
                .step_by(2)
                .collect::<Vec<_>>()
                .join("x")
        })
        .filter(|line| !line.is_empty())
        .collect();
    let bare = without_preamble(&bare);
    let rows_with = |mark: char| {
        bare.iter()
            .filter(|line| is_separated_by(line, mark))
            .count()
    };
    let blank = rows_with(' ') + rows_with('\t');
    let marks = [';', '\t', '|', ','];
    let best = marks.map(rows_with).into_iter().max().unwrap_or(0);
    let mark = marks
        .into_iter()
        .find(|mark| rows_with(*mark) == best && best > 0);
    let spaced: Vec<&String> = bare.iter().filter(|line| is_spaced_numbers(line)).collect();
    match mark {
        _ if !spaces_separate => mark.unwrap_or(','),
        Some(',') if spaced.len() * 2 >= bare.len() => ' ',
        Some('\t') if spaced.iter().any(|line| !line.contains('\t')) => ' ',
        Some('\t')
            if spaced
                .iter()
                .any(|line| line.split('\t').any(aligned::is_several_numbers)) =>
        {
            ' '
        }
        Some(mark) if best * 2 >= bare.len() || best >= blank => mark,
        _ if blank > 0 => ' ',
        _ => ',',
    }
}

/// From the header on, if the last lines have one separator equally often and one of them names the
/// columns. Lines of prose above a short table would outvote it.
fn without_preamble(lines: &[String]) -> &[String] {
    for mark in [';', '\t', '|', ','] {
        let count = |line: &String| line.matches(mark).count();
        let Some(usual) = lines.last().map(count).filter(|count| *count > 0) else {
            continue;
        };
        let alike = lines
            .iter()
            .rev()
            .take_while(|line| count(line) == usual)
            .count();
        let is_header = |index: &usize| {
            let mut cells = lines[*index].split(mark);
            cells.all(|cell| !cell.trim_start().starts_with(|c: char| c.is_ascii_digit()))
        };
        if let Some(header) = (lines.len() - alike..lines.len() - 1).find(is_header) {
            return &lines[header..];
        }
    }
    lines
}

/// A tab beside a comma is padding, and so is a space.
fn is_separated_by(line: &str, mark: char) -> bool {
    let parts = || {
        line.split(mark)
            .filter(|part| mark != ' ' || !part.is_empty())
    };
    let mut pairs = parts().zip(parts().skip(1));
    pairs.any(|(left, right)| {
        let padding = left.trim_end().ends_with(',') || right.trim_start().starts_with(',');
        !mark.is_whitespace() || !(padding || left.is_empty() || right.is_empty())
    })
}

fn is_spaced_numbers(line: &str) -> bool {
    let is_number = |word: &str| {
        let is_whole = !word.starts_with(',') && !word.ends_with(',');
        is_whole && super::number(word).or(super::comma_number(word)).is_some()
    };
    line.contains(char::is_whitespace) && line.split_whitespace().all(is_number)
}

/// `text` as a cell that no spreadsheet takes for a formula.
pub fn inert(text: &str) -> String {
    let risky =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    if risky && super::number(text).is_none() {
        format!("'{text}")
    } else {
        text.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells(text: &str) -> Vec<Vec<String>> {
        parse(text, true)
            .unwrap()
            .rows
            .into_iter()
            .map(|row| row.cells)
            .collect()
    }

    #[test]
    fn every_separator_gives_the_same_cells() {
        for text in [
            "4,.1\n8,.2",
            "4 .1\n  8   .2 \n",
            "4\t.1\n8\t.2\n",
            "4 \t .1\n8 .2\n",
            "4;.1\n\n8;.2\n;\n",
            "# x, y; z\n\"4\", \".1\"\n“8”,\t.2\n",
            "sep=|\n4|.1\n8|.2",
            "| `4` | .1 |\n|:--|--:|\n| 8 | .2 |\n",
            "+---+----+\n| 4 | .1 |\n| 8 | .2 |\n+---+----+\n",
            " 4 | .1\n---+---\n 8 | .2\n",
        ] {
            assert_eq!(cells(text), [["4", ".1"], ["8", ".2"]], "{text:?}");
        }
    }

    #[test]
    fn decimal_commas_are_not_separators() {
        for text in ["4;0,1\n8;0,2", "4\t0,1\n8\t0,2", "4 0,1\n8 0,2"] {
            assert_eq!(cells(text), [["4", "0,1"], ["8", "0,2"]], "{text:?}");
        }
    }

    #[test]
    fn quotes_protect_separators() {
        assert_eq!(
            cells("a,\"x, \"\"y\"\"; z\"\nb,-n 5"),
            [["a", "x, \"y\"; z"], ["b", "-n 5"]]
        );
    }

    #[test]
    fn rows_know_their_lines() {
        let rows = parse("# c\n\n1,2\n\n\n3,4\n", true).unwrap().rows;
        assert_eq!(rows.iter().map(|row| row.line).collect::<Vec<_>>(), [3, 6]);
    }

    #[test]
    fn formulas_are_made_text_and_numbers_are_left() {
        assert_eq!(
            ["=1+1", "-O2", " @a", "-2", "a=b"].map(inert),
            ["'=1+1", "'-O2", "' @a", "-2", "a=b"]
        );
    }
}
