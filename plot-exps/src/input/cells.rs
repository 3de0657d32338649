//! What a cell of a table may hold.

use exps_common::command::runs::Outcome;
use exps_common::text::locale;
use exps_common::text::table::Row;

pub const NO_VALUE: [&str; 9] = ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"];

pub fn gap_code(cell: &str) -> Option<&'static str> {
    Outcome::GAPS
        .map(Outcome::code)
        .into_iter()
        .find(|code| code.eq_ignore_ascii_case(cell))
}

pub fn is_number(cell: &str) -> bool {
    locale::read(cell, None).is_some()
}

pub fn cell(row: &Row, column: usize) -> &str {
    row.cells.get(column).map_or("", String::as_str)
}
