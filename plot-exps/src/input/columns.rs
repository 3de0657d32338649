//! `--columns`: which columns of a table are drawn.

use exps_common::condition::Condition;
use exps_common::text::table::Row;

use super::cells::is_quantity;

/// A column that is not empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    /// From 0.
    pub index: usize,
    pub heading: Option<String>,
    pub has_numbers: bool,
}

impl Column {
    /// What `--columns` takes for it.
    pub fn name(&self) -> String {
        self.heading.clone().unwrap_or((self.index + 1).to_string())
    }
}

/// What the user says of the columns. Each is named as typed.
#[derive(Clone, Debug, Default)]
pub struct Wanted {
    /// Without any, the first with numbers is drawn.
    pub y: Vec<String>,
    pub x: Option<String>,
    pub errors: Option<String>,
    /// Those of `--lines` and `--panels`, which may be parameters too.
    pub keys: Vec<String>,
    pub conditions: Vec<Condition>,
    /// Whether the values of x are names, if the user has said.
    pub x_has_names: Option<bool>,
}

#[derive(Debug, Default)]
pub struct Picked {
    pub drawn: Vec<Column>,
    /// Those that the user may have overlooked.
    pub unused: Vec<Column>,
    /// The names that no column has.
    pub missing: Vec<String>,
    /// The names that there are.
    pub known: Vec<String>,
}

pub fn find(header: Option<&Row>, rows: &[Row]) -> Vec<Column> {
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let mut columns = Vec::new();
    for index in 0..width {
        let cells = || rows.iter().filter_map(|row| row.cells.get(index));
        if index <= 1 || cells().any(|cell| !cell.is_empty()) {
            let heading = header.and_then(|header| header.cells.get(index));
            columns.push(Column {
                index,
                heading: heading.filter(|heading| !heading.is_empty()).cloned(),
                has_numbers: cells().any(|cell| is_quantity(cell)),
            });
        }
    }
    columns
}

impl Wanted {
    /// Among the `columns` that have no other role.
    pub fn pick(&self, columns: Vec<Column>) -> Picked {
        let mut picked = Picked {
            known: columns.iter().map(Column::name).collect(),
            ..Picked::default()
        };
        if self.y.is_empty() {
            let first = columns
                .iter()
                .find(|column| column.has_numbers)
                .or(columns.first())
                .map(|column| column.index);
            (picked.drawn, picked.unused) = columns
                .into_iter()
                .partition(|column| Some(column.index) == first);
            return picked;
        }
        for typed in &self.y {
            // A heading may hold a comma itself.
            let names = match named(&columns, typed) {
                Some(_) => vec![typed.as_str()],
                None => typed.split(',').collect(),
            };
            for name in names {
                match named(&columns, name) {
                    Some(column) => picked.drawn.push(column.clone()),
                    None if name.trim().eq_ignore_ascii_case("all") => {
                        (picked.drawn, picked.unused) =
                            columns.into_iter().partition(|column| column.has_numbers);
                        return picked;
                    }
                    None => picked.missing.push(name.trim().into()),
                }
            }
        }
        let mut seen = std::collections::HashSet::new();
        picked.drawn.retain(|column| seen.insert(column.index));
        picked
    }
}

/// By its heading. Failing that, in any letter case, without its unit, or by its number.
pub fn named<'a>(columns: &'a [Column], typed: &str) -> Option<&'a Column> {
    let typed = typed.trim();
    let by_heading = |is_meant: &dyn Fn(&str) -> bool| {
        columns
            .iter()
            .find(|column| column.heading.as_deref().is_some_and(is_meant))
    };
    by_heading(&|heading| heading == typed)
        .or_else(|| by_heading(&|heading| heading.to_lowercase() == typed.to_lowercase()))
        .or_else(|| by_heading(&|heading| heading.starts_with(&format!("{typed} ("))))
        .or_else(|| {
            columns
                .iter()
                .find(|column| typed.parse() == Ok(column.index + 1))
        })
}
