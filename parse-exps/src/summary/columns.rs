//! The fields of many trials. They wait in the spool, a column for each field, so that a million
//! take no memory and one statistic of all of them is quick to read.

use std::sync::Arc;

use anyhow::Result;
use exps_common::spool::{Extent, Spool};
use exps_common::tree::Over;

use super::{Field, Fields};

/// The trials that are written, or read for a [`Cursor`], at once.
const BLOCK: usize = 1024;

pub struct Columns {
    spool: Arc<Spool>,
    columns: Vec<Column>,
    len: usize,
}

struct Column {
    name: String,
    /// The first that any trial had.
    example: Field,
    /// For each block that has the field: each trial's count, and then each statistic of each.
    blocks: Vec<Option<Extent>>,
    /// The same of the block that is being filled, with room for a whole one.
    pending: Vec<u64>,
}

impl Column {
    /// The words that a trial takes. A field of one value keeps only that.
    fn width(&self) -> usize {
        match self.example.over {
            Over::Experiment => 2,
            _ => 1 + self.example.stats.len(),
        }
    }

    /// Which of a trial's words holds a statistic. The variance of one value is 0, and has none.
    fn word_of(&self, stat: usize) -> Option<usize> {
        match self.example.over {
            Over::Experiment => (stat != Field::VAR).then_some(1),
            _ => Some(1 + stat),
        }
    }
}

impl Columns {
    pub fn new(spool: Arc<Spool>) -> Self {
        Self {
            spool,
            columns: Vec::new(),
            len: 0,
        }
    }

    /// More columns for the same trials.
    pub fn beside(&self) -> Self {
        Self::new(self.spool.clone())
    }

    /// Adds a trial. After the last, call [`Self::finish`].
    pub fn push(&mut self, fields: Fields) -> Result<()> {
        let place = self.len % BLOCK;
        for (name, field) in fields {
            let known = self.columns.iter().position(|column| column.name == name);
            let index = known.unwrap_or(self.columns.len());
            if known.is_none() {
                self.columns.push(Column {
                    name,
                    example: field.clone(),
                    blocks: Vec::new(),
                    pending: Vec::new(),
                });
            }
            let column = &mut self.columns[index];
            let width = column.width();
            column.pending.resize(width * BLOCK, f64::NAN.to_bits());
            column.pending[place] = (field.count as f64).to_bits();
            for (word, value) in (1..width).zip(&field.stats) {
                column.pending[word * BLOCK + place] = value.to_bits();
            }
        }
        self.len += 1;
        if place + 1 == BLOCK {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> Result<()> {
        let block = self.len.saturating_sub(1) / BLOCK;
        let filled = self.len - block * BLOCK;
        for column in self
            .columns
            .iter_mut()
            .filter(|column| !column.pending.is_empty())
        {
            let pending = std::mem::take(&mut column.pending);
            let parts: Vec<&[u64]> = pending.chunks(BLOCK).map(|part| &part[..filled]).collect();
            column.blocks.resize(block, None);
            column.blocks.push(Some(self.spool.put(&parts.concat())?));
        }
        Ok(())
    }

    /// Returns an example of each field.
    pub fn finish(&mut self) -> Result<Fields> {
        self.flush()?;
        let example = |column: &Column| (column.name.clone(), column.example.clone());
        Ok(self.columns.iter().map(example).collect())
    }

    /// Takes in finished columns that were made [`Self::beside`] these.
    pub fn join(&mut self, more: Self) {
        self.columns.extend(more.columns);
    }

    /// Puts one statistic of a field into `values`, with NaN for each trial that lacks the field.
    pub fn fill(&self, name: &str, stat: usize, values: &mut [f64]) -> Result<()> {
        let Some(column) = self.columns.iter().find(|column| column.name == name) else {
            return Ok(());
        };
        let word = column.word_of(stat);
        for (values, block) in values.chunks_mut(BLOCK).zip(&column.blocks) {
            let Some(block) = block else { continue };
            let words = self
                .spool
                .get(block.part(word.unwrap_or(0), column.width()))?;
            // Without a word of its own, it is the count times 0, which stays NaN where that is.
            let factor = if word.is_some() { 1.0 } else { 0.0 };
            for (value, bits) in values.iter_mut().zip(words) {
                *value = f64::from_bits(bits) * factor;
            }
        }
        Ok(())
    }

    pub fn cursor(&self) -> Cursor<'_> {
        Cursor {
            columns: self,
            block: None,
            words: Vec::new(),
        }
    }
}

/// Reads whole trials. It is quick if they are asked for in order.
pub struct Cursor<'a> {
    columns: &'a Columns,
    block: Option<usize>,
    /// That block of each column.
    words: Vec<Vec<u64>>,
}

impl Cursor<'_> {
    pub fn fields(&mut self, trial: usize) -> Result<Fields> {
        let Columns { spool, columns, .. } = self.columns;
        let block = trial / BLOCK;
        if self.block != Some(block) {
            self.words.clear();
            for column in columns {
                let extent = column.blocks.get(block).copied().flatten();
                let words = extent.map(|extent| spool.get(extent)).transpose()?;
                self.words.push(words.unwrap_or_default());
            }
            self.block = Some(block);
        }
        let mut fields = Fields::new();
        for (column, words) in columns.iter().zip(&self.words) {
            let filled = words.len() / column.width();
            let value = |word: usize| f64::from_bits(words[word * filled + trial % BLOCK]);
            if filled == 0 || value(0).is_nan() {
                continue;
            }
            let stats = 0..column.example.stats.len();
            let field = Field {
                count: value(0) as u64,
                stats: stats
                    .map(|stat| column.word_of(stat).map_or(0.0, value))
                    .collect(),
                bins: None,
                unit: column.example.unit.clone(),
                ..column.example
            };
            fields.push((column.name.clone(), field));
        }
        Ok(fields)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::summary::Stat;

    #[test]
    fn fuzzed_trials_come_back_by_row_and_by_column() {
        let spool = Arc::new(Spool::new(&std::env::temp_dir()).unwrap());
        testkit::fuzz::cases(12, |rng| {
            let count = [1, BLOCK, 2 * BLOCK + 7][rng.random_range(0..3)];
            let chance = [0.001, 0.5, 1.0][rng.random_range(0..3)];
            let mut columns = Columns::new(spool.clone());
            let mut trials = Vec::new();
            for _ in 0..count {
                let [one, many] =
                    [(Over::Experiment, 1), (Over::Tasks, 3)].map(|(over, values)| {
                        let values = (0..values).map(|_| rng.random()).collect();
                        Field::new(over, values, &Stat::STANDARD)
                            .filter(|_| rng.random_bool(chance))
                    });
                let named = [("one", one), ("many", many)].into_iter();
                let fields: Fields = named
                    .filter_map(|(name, field)| Some((name.into(), field?)))
                    .collect();
                columns.push(fields.clone()).unwrap();
                trials.push(fields);
            }
            columns.finish().unwrap();
            let mut cursor = columns.cursor();
            let stat = rng.random_range(0..Stat::STANDARD.len());
            for name in ["one", "many"] {
                let mut values = vec![f64::NAN; count];
                columns.fill(name, stat, &mut values).unwrap();
                for (trial, fields) in trials.iter().enumerate() {
                    let value =
                        |fields: &Fields| Some(crate::summary::find(fields, name)?.stats[stat]);
                    assert_eq!(value(&cursor.fields(trial).unwrap()), value(fields));
                    assert_eq!(
                        Some(values[trial]).filter(|value| !value.is_nan()),
                        value(fields)
                    );
                }
            }
        });
    }
}
