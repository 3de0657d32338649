//! The tables of `rtspin -C` and `-A`: a time for each job, begun again when it runs out.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use exps_common::limits;
use exps_common::rtspin::Column;
use exps_common::text::{self, table};
use exps_common::time::Nanos;

/// Never empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Recorded(Arc<[Nanos]>);

impl Recorded {
    /// Reads a column of a file in `dir`. Rows above it that hold no number are its heading.
    pub fn read(column: &Column, dir: &Path) -> Result<Self> {
        let path = dir.join(&column.file);
        ensure!(
            path.is_file(),
            "{} does not exist; put it beside the schedule",
            path.display()
        );
        let table = table::read(&path, true)?;
        let is_heading = |row: &&table::Row| {
            let is_word = |cell: &String| {
                !cell.starts_with(|c: char| c.is_ascii_digit()) && text::number(cell).is_none()
            };
            row.cells.iter().all(is_word)
        };
        let mut times = Vec::new();
        for row in table.rows.iter().skip_while(is_heading) {
            let place = || format!("{}: line {}", path.display(), row.line);
            let cell = row.cells.get(column.number - 1);
            let cell = cell.with_context(|| {
                format!(
                    "{} has no column {}; name another after the colon",
                    place(),
                    column.number
                )
            })?;
            let ms = table
                .number(cell)
                .filter(|ms| (0.0..=limits::SECONDS * 1e3).contains(ms));
            let ms = ms.with_context(|| {
                format!(
                    "{} has `{cell}`; write a number of ms from 0 up, with a point for decimals",
                    place()
                )
            })?;
            times.push(Nanos::from_ms(ms));
        }
        ensure!(
            times.iter().any(|time| *time > Nanos::ZERO),
            "{} has no time above 0 in column {}; give it a row for each job, in ms",
            path.display(),
            column.number
        );
        Ok(Self(times.into()))
    }

    /// That of job `index`, counting from 0.
    #[inline]
    pub fn of_job(&self, index: u64) -> Nanos {
        self.0[(index % self.0.len() as u64) as usize]
    }

    pub fn times(&self) -> &[Nanos] {
        &self.0
    }

    pub fn shortest(&self) -> Nanos {
        self.0.iter().copied().min().unwrap_or_default()
    }

    pub fn longest(&self) -> Nanos {
        self.0.iter().copied().max().unwrap_or_default()
    }

    pub fn mean(&self) -> Nanos {
        let sum: u128 = self.0.iter().map(|time| u128::from(time.0)).sum();
        Nanos((sum / self.0.len() as u128) as u64)
    }
}
