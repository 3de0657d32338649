//! Rows as a JSON array of objects.

use std::fs::File;
use std::io::{BufWriter, Write};

use anyhow::Result;
use serde_json::json;

use super::{Cell, Columns, Sink};

pub fn open<'a>(file: &'a mut File, columns: &Columns) -> Result<Box<dyn Sink + 'a>> {
    Ok(Box::new(Writer::new(file, columns)))
}

struct Writer<'a> {
    out: BufWriter<&'a mut File>,
    keys: Vec<String>,
    started: bool,
}

impl<'a> Writer<'a> {
    fn new(file: &'a mut File, columns: &Columns) -> Self {
        Self {
            out: BufWriter::new(file),
            keys: columns
                .iter()
                .map(|(name, _)| json!(name).to_string())
                .collect(),
            started: false,
        }
    }
}

impl Sink for Writer<'_> {
    fn push(&mut self, row: &[Cell]) -> Result<()> {
        let mut before = if std::mem::replace(&mut self.started, true) {
            ",\n{"
        } else {
            "[\n{"
        };
        for (key, cell) in self.keys.iter().zip(row) {
            let value = match *cell {
                Cell::Empty => json!(null),
                Cell::Bool(value) => json!(value),
                Cell::Int(value) => json!(value),
                Cell::Float(value) => json!(value),
                Cell::Text(value) => json!(value),
            };
            write!(
                self.out,
                "{}{key}:{value}",
                std::mem::replace(&mut before, ",")
            )?;
        }
        Ok(self.out.write_all(b"}")?)
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.out
            .write_all(if self.started { b"\n]\n" } else { b"[]\n" })?;
        Ok(self.out.flush()?)
    }
}
