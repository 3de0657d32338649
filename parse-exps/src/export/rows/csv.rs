//! Rows as csv with a header. Spreadsheets open these, so text must not look like a formula.

use std::fs::File;

use anyhow::Result;
use exps_common::text::{self, table};

use super::{Cell, Columns, Sink};

pub fn open<'a>(file: &'a mut File, columns: &Columns) -> Result<Box<dyn Sink + 'a>> {
    Ok(Box::new(Writer::new(file, columns)?))
}

struct Writer<'a>(csv::Writer<&'a mut File>);

impl<'a> Writer<'a> {
    fn new(file: &'a mut File, columns: &Columns) -> Result<Self> {
        let mut writer = csv::Writer::from_writer(file);
        writer.write_record(columns.iter().map(|(name, _)| table::inert(name)))?;
        Ok(Self(writer))
    }
}

impl Sink for Writer<'_> {
    fn push(&mut self, row: &[Cell]) -> Result<()> {
        let text = |cell: &Cell| match *cell {
            Cell::Empty => String::new(),
            Cell::Bool(value) => value.to_string(),
            Cell::Int(value) => value.to_string(),
            Cell::Float(value) => text::exact(value),
            Cell::Text(value) => table::inert(value),
        };
        Ok(self.0.write_record(row.iter().map(text))?)
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        Ok(self.0.flush()?)
    }
}
