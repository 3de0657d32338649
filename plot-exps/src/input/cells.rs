//! What a cell of a table may hold.

use exps_common::command::runs::Outcome;
use exps_common::text::locale::{self, Mark};
use exps_common::text::table::Row;
use exps_common::text::units;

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

/// A number and its unit, as in `950 ns` and `85%`. The unit is empty if there is none.
pub fn quantity(cell: &str, mark: Option<Mark>) -> Option<(f64, String)> {
    units::read(cell, mark)
        .filter(|(_, unit)| unit.is_empty() || unit.contains('/') || units::is_known(unit))
}

/// The value of a cell such as `10.2 ± 0.3`, and its error if it has one.
pub fn split_error(cell: &str) -> (&str, Option<&str>) {
    let parts = ["±", "+/-", "+-"]
        .iter()
        .find_map(|sign| cell.split_once(sign));
    parts.map_or((cell, None), |(value, error)| {
        (value.trim(), Some(error.trim()))
    })
}

pub fn is_quantity(cell: &str) -> bool {
    quantity(split_error(cell).0, None).is_some()
}

/// Whether it stands where there is no value.
pub fn is_blank(cell: &str) -> bool {
    NO_VALUE.contains(&cell.to_lowercase().as_str()) || gap_code(cell).is_some()
}
