//! The ACROSS statistics: polars groups the rows and aggregates each group.

use std::ops::Range;

use anyhow::{Context, Result};
use polars_core::prelude::{
    Column, DataFrame, GroupBy, GroupPositions, GroupsType, QuantileMethod,
};
use polars_core::series::IsSorted;

use crate::summary::Stat;

const KEY: &str = "key";
const VALUE: &str = "value";

/// Rows grouped by a pair of keys.
pub struct Grouped {
    /// The keys of each group, rising.
    pub keys: Vec<(u32, u32)>,
    /// All rows that have keys, group by group.
    pub rows: Vec<u32>,
    /// Where each group starts among them, and then their number.
    starts: Vec<u32>,
    /// The groups of several rows. A lone row is its own aggregate, and there may be a million.
    large: GroupPositions,
}

impl Grouped {
    /// Of so many `rows`, one without keys is in no group.
    pub fn new(rows: usize, keys_of: impl Fn(usize) -> Option<(u32, u32)>) -> Result<Self> {
        let keyed = |row: usize| {
            keys_of(row).map(|(high, low)| (u64::from(high) << 32 | u64::from(low), row as u32))
        };
        let mut keyed: Vec<(u64, u32)> = (0..rows).filter_map(keyed).collect();
        // The groups must come out rising, and polars finds them much sooner in sorted keys.
        keyed.sort();
        let (keys, rows): (Vec<u64>, Vec<u32>) = keyed.into_iter().unzip();
        let mut column = Column::new(KEY.into(), keys);
        column.set_sorted_flag(IsSorted::Ascending);
        let frame = DataFrame::new_infer_height(vec![column])?;
        let groups = frame.group_by_stable([KEY])?.into_groups();
        let mut starts = Vec::new();
        let mut large = Vec::new();
        for group in groups.iter() {
            starts.push(group.first());
            large.extend((group.len() > 1).then_some([group.first(), group.len() as u32]));
        }
        let keys = starts
            .iter()
            .filter_map(|start| keys_of(rows[*start as usize] as usize))
            .collect();
        starts.push(rows.len() as u32);
        Ok(Self {
            keys,
            rows,
            starts,
            large: GroupsType::new_slice(large, false, true).into_sliceable(),
        })
    }

    /// The rows of some groups.
    pub fn rows_of(&self, groups: Range<usize>) -> &[u32] {
        &self.rows[self.starts[groups.start] as usize..self.starts[groups.end] as usize]
    }

    /// The rows of each group.
    pub fn members(&self) -> impl Iterator<Item = &[u32]> {
        (0..self.keys.len()).map(|group| self.rows_of(group..group + 1))
    }

    /// Puts the `values` of all rows into the groups. NaN is no value.
    pub fn with(&self, values: &[f64]) -> Result<Samples<'_>> {
        let values: Vec<f64> = self.rows.iter().map(|row| values[*row as usize]).collect();
        let lone = self
            .members()
            .zip(&self.starts)
            .filter(|(rows, _)| rows.len() == 1);
        let lone = lone.map(|(_, start)| values[*start as usize]).collect();
        let column = if self.large.is_empty() {
            Column::new(VALUE.into(), Vec::<f64>::new())
        } else if values.iter().any(|value| value.is_nan()) {
            let present = values
                .into_iter()
                .map(|value| (!value.is_nan()).then_some(value));
            Column::new(VALUE.into(), present.collect::<Vec<_>>())
        } else {
            Column::new(VALUE.into(), values)
        };
        Ok(Samples {
            grouped: self,
            frame: DataFrame::new_infer_height(vec![column])?,
            lone,
        })
    }
}

/// A value for each row of some groups.
pub struct Samples<'a> {
    grouped: &'a Grouped,
    frame: DataFrame,
    /// Those of the groups of one row.
    lone: Vec<f64>,
}

impl Samples<'_> {
    /// The statistic in each group, or NaN in one that has no value.
    pub fn across(&self, stat: Stat) -> Result<Vec<f64>> {
        let mut large = self.of_large_groups(stat)?.into_iter();
        let mut lone = self.lone.iter().map(|value| match stat {
            Stat::Var if !value.is_nan() => 0.0,
            _ => *value,
        });
        let next = |rows: &[u32]| {
            if rows.len() == 1 {
                lone.next()
            } else {
                large.next()
            }
        };
        self.grouped
            .members()
            .map(next)
            .collect::<Option<_>>()
            .context("cannot aggregate")
    }

    #[expect(
        deprecated,
        reason = "what replaces these is the lazy API, which takes 150 more crates"
    )]
    fn of_large_groups(&self, stat: Stat) -> Result<Vec<f64>> {
        let large = &self.grouped.large;
        if large.is_empty() {
            return Ok(Vec::new());
        }
        let groups = GroupBy::new(&self.frame, Vec::new(), large.clone(), None);
        let aggregated = match stat {
            Stat::Min => groups.min(),
            Stat::Max => groups.max(),
            Stat::Avg => groups.mean(),
            Stat::Var => groups.var(0),
            Stat::Percentile(percent) => groups.quantile(percent / 100.0, QuantileMethod::Linear),
        }?;
        let column = aggregated.columns().first().context("cannot aggregate")?;
        Ok(column
            .f64()?
            .iter()
            .map(|value| value.unwrap_or(f64::NAN))
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_are_aggregated_without_their_missing_values() {
        let key = |x| Some((0, x));
        let keys = [
            key(2),
            key(1),
            key(2),
            None,
            key(2),
            key(3),
            key(3),
            key(4),
            key(4),
        ];
        let values = [
            Some(1.0),
            Some(7.0),
            Some(4.0),
            Some(99.0),
            Some(7.0),
            None,
            Some(5.0),
            None,
            None,
        ];
        let stats = [
            Stat::Min,
            Stat::Max,
            Stat::Avg,
            Stat::Var,
            Stat::Percentile(75.0),
        ];
        let grouped = Grouped::new(keys.len(), |row| keys[row]).unwrap();
        assert_eq!(grouped.keys, [(0, 1), (0, 2), (0, 3), (0, 4)]);
        let expected = [
            [7.0, 1.0, 5.0],
            [7.0, 7.0, 5.0],
            [7.0, 4.0, 5.0],
            [0.0, 6.0, 0.0],
            [7.0, 5.5, 5.0],
        ];
        let expected = expected.map(|[a, b, c]| [Some(a), Some(b), Some(c), None]);
        let samples = grouped
            .with(&values.map(|value| value.unwrap_or(f64::NAN)))
            .unwrap();
        for (stat, expected) in stats.into_iter().zip(expected) {
            let found = samples.across(stat).unwrap().into_iter();
            assert_eq!(
                Vec::from_iter(found.map(|value| (!value.is_nan()).then_some(value))),
                expected
            );
        }
    }
}
