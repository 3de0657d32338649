//! Typed rows, written one by one in the format that a file's extension names.

mod csv;
mod json;
mod parquet;

use std::fs::File;
use std::path::Path;

use anyhow::{Result, bail};
use exps_common::atomic;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Bool,
    Int,
    Float,
    Text,
}

/// A cell has its column's type, or is empty.
#[derive(Clone, Copy, Debug)]
pub enum Cell<'a> {
    Empty,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(&'a str),
}

pub type Columns = [(String, Type)];

pub trait Sink {
    fn push(&mut self, row: &[Cell]) -> Result<()>;
    fn finish(self: Box<Self>) -> Result<()>;
}

/// Begins a file with these columns.
type Open = for<'a> fn(&'a mut File, &Columns) -> Result<Box<dyn Sink + 'a>>;

/// Every format, by its extension.
const FORMATS: &[(&str, Open)] = &[
    ("csv", csv::open),
    ("json", json::open),
    ("parquet", parquet::open),
];

fn format_of(path: &Path) -> Result<Open> {
    let extension = path.extension().unwrap_or_default();
    if let Some((_, open)) = FORMATS
        .iter()
        .find(|(name, _)| extension.eq_ignore_ascii_case(name))
    {
        return Ok(*open);
    }
    let endings: Vec<String> = FORMATS.iter().map(|(name, _)| format!(".{name}")).collect();
    let (others, last) = endings.split_at(endings.len() - 1);
    bail!(
        "{}: the extension chooses the format; end the name in {} or {}",
        path.display(),
        others.join(", "),
        last[0]
    )
}

/// Refuses a name whose extension is no format's.
pub fn check_name(path: &Path) -> Result<()> {
    format_of(path).map(drop)
}

pub fn write(
    path: &Path,
    columns: &Columns,
    fill: impl FnOnce(&mut dyn Sink) -> Result<()>,
) -> Result<()> {
    let open = format_of(path)?;
    atomic::create_dir(atomic::parent(path))?;
    atomic::write_with(path, |file| {
        let mut sink = open(file, columns)?;
        fill(sink.as_mut())?;
        sink.finish()
    })
}
