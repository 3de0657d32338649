//! `--columns`: which columns of a table are drawn.

use exps_common::text::table::Row;

use super::cells::is_number;

/// A column after the first that is not empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    /// From 0, which is x.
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

/// The names as typed. Without any, the second column is drawn.
#[derive(Clone, Debug, Default)]
pub struct Wanted(pub Vec<String>);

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
    for index in 1..width {
        let cells = || rows.iter().filter_map(|row| row.cells.get(index));
        if index == 1 || cells().any(|cell| !cell.is_empty()) {
            let heading = header.and_then(|header| header.cells.get(index));
            columns.push(Column {
                index,
                heading: heading.filter(|heading| !heading.is_empty()).cloned(),
                has_numbers: cells().any(|cell| is_number(cell)),
            });
        }
    }
    columns
}

impl Wanted {
    pub fn pick(&self, columns: Vec<Column>) -> Picked {
        let mut picked = Picked {
            known: columns.iter().map(Column::name).collect(),
            ..Picked::default()
        };
        if self.0.is_empty() {
            (picked.drawn, picked.unused) =
                columns.into_iter().partition(|column| column.index == 1);
            return picked;
        }
        for typed in &self.0 {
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
fn named<'a>(columns: &'a [Column], typed: &str) -> Option<&'a Column> {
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
