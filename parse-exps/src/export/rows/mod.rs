//! Typed rows, written one by one in the format that a file's extension names.

mod csv;
mod json;
mod parquet;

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

#[derive(Clone, Copy)]
pub enum Format {
    Csv,
    Json,
    Parquet,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        Ok(match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "csv" => Self::Csv,
            "json" => Self::Json,
            "parquet" => Self::Parquet,
            _ => bail!(
                "{}: the extension chooses the format; end the name in .csv, .json or .parquet",
                path.display()
            ),
        })
    }
}

pub fn write(
    path: &Path,
    columns: &Columns,
    fill: impl FnOnce(&mut dyn Sink) -> Result<()>,
) -> Result<()> {
    let format = Format::of(path)?;
    atomic::create_dir(atomic::parent(path))?;
    atomic::write_with(path, |file| {
        let mut sink: Box<dyn Sink> = match format {
            Format::Csv => Box::new(csv::Writer::new(file, columns)?),
            Format::Json => Box::new(json::Writer::new(file, columns)),
            Format::Parquet => Box::new(parquet::Writer::new(file, columns)?),
        };
        fill(sink.as_mut())?;
        sink.finish()
    })
}
