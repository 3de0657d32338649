//! Rows as Parquet, a row group at a time so that a table of any length fits in memory.

use std::fs::File;
use std::sync::Arc;

use anyhow::{Context, Result};
use parquet::basic::{LogicalType, Repetition, Type as Physical};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type as Schema;

use super::{Cell, Columns, Sink, Type};

const GROUP_ROWS: usize = 1 << 16;

/// The cells of one column. Only the list of its own type is used.
#[derive(Default)]
struct Buffer {
    /// 1 for each row with a value, 0 for each without.
    present: Vec<i16>,
    bools: Vec<bool>,
    ints: Vec<i64>,
    floats: Vec<f64>,
    texts: Vec<ByteArray>,
}

pub fn open<'a>(file: &'a mut File, columns: &Columns) -> Result<Box<dyn Sink + 'a>> {
    Ok(Box::new(Writer::new(file, columns)?))
}

struct Writer<'a> {
    file: SerializedFileWriter<&'a mut File>,
    columns: Vec<(Type, Buffer)>,
    rows: usize,
}

impl<'a> Writer<'a> {
    fn new(file: &'a mut File, columns: &Columns) -> Result<Self> {
        let field = |(name, kind): &(String, Type)| {
            let physical = [
                Physical::BOOLEAN,
                Physical::INT64,
                Physical::DOUBLE,
                Physical::BYTE_ARRAY,
            ][*kind as usize];
            let builder = Schema::primitive_type_builder(name, physical)
                .with_repetition(Repetition::OPTIONAL);
            builder
                .with_logical_type((*kind == Type::Text).then_some(LogicalType::String))
                .build()
                .map(Arc::new)
        };
        let schema = Schema::group_type_builder("schema")
            .with_fields(columns.iter().map(field).collect::<Result<_, _>>()?)
            .build()?;
        let file = SerializedFileWriter::new(file, Arc::new(schema), Arc::default())?;
        Ok(Self {
            file,
            columns: columns
                .iter()
                .map(|(_, kind)| (*kind, Buffer::default()))
                .collect(),
            rows: 0,
        })
    }

    fn flush(&mut self) -> Result<()> {
        let mut group = self.file.next_row_group()?;
        for (kind, buffer) in &mut self.columns {
            let buffer = std::mem::take(buffer);
            let mut column = group.next_column()?.context("a column is missing")?;
            let present = Some(&buffer.present[..]);
            match kind {
                Type::Bool => column
                    .typed::<BoolType>()
                    .write_batch(&buffer.bools, present, None),
                Type::Int => column
                    .typed::<Int64Type>()
                    .write_batch(&buffer.ints, present, None),
                Type::Float => {
                    column
                        .typed::<DoubleType>()
                        .write_batch(&buffer.floats, present, None)
                }
                Type::Text => {
                    column
                        .typed::<ByteArrayType>()
                        .write_batch(&buffer.texts, present, None)
                }
            }?;
            column.close()?;
        }
        self.rows = 0;
        Ok(group.close().map(drop)?)
    }
}

impl Sink for Writer<'_> {
    fn push(&mut self, row: &[Cell]) -> Result<()> {
        for ((_, buffer), cell) in self.columns.iter_mut().zip(row) {
            buffer.present.push(i16::from(!matches!(cell, Cell::Empty)));
            match *cell {
                Cell::Empty => {}
                Cell::Bool(value) => buffer.bools.push(value),
                Cell::Int(value) => buffer.ints.push(value),
                Cell::Float(value) => buffer.floats.push(value),
                Cell::Text(value) => {
                    let repeated = buffer
                        .texts
                        .last()
                        .filter(|last| last.data() == value.as_bytes())
                        .cloned();
                    buffer.texts.push(repeated.unwrap_or_else(|| value.into()));
                }
            }
        }
        self.rows += 1;
        if self.rows == GROUP_ROWS {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        if self.rows > 0 {
            self.flush()?;
        }
        Ok(self.file.close().map(drop)?)
    }
}
