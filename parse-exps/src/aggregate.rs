//! The ACROSS statistics: polars groups the experiments and aggregates each group.

use anyhow::{Context, Result};
use polars_core::prelude::{Column, DataFrame, GroupPositions, QuantileMethod};

use crate::experiment::Experiment;
use crate::summary::Stat;

/// Experiments grouped by a pair of keys.
pub struct Grouped {
    /// The keys of each group, rising.
    pub keys: Vec<(u32, u32)>,
    /// The experiments of each group.
    pub members: Vec<Vec<usize>>,
    /// The experiments of the groups that have several trials, each with how many it has. Those
    /// trials are the rows of `positions`.
    shared: Vec<(usize, usize)>,
    positions: GroupPositions,
    /// The index in `keys` of each group in `positions`.
    targets: Vec<usize>,
}

impl Grouped {
    /// An experiment without a key is in no group.
    pub fn new(keys: &[Option<(u32, u32)>], experiments: &[Experiment]) -> Result<Self> {
        let mut order: Vec<usize> = (0..keys.len())
            .filter(|experiment| keys[*experiment].is_some())
            .collect();
        order.sort_by_key(|experiment| keys[*experiment]);
        let members: Vec<Vec<usize>> = order
            .chunk_by(|a, b| keys[*a] == keys[*b])
            .map(Vec::from)
            .collect();
        // A lone experiment is its own aggregate, and a sweep can have ten thousand of them.
        let mut targets = Vec::new();
        let mut shared = Vec::new();
        let mut ids: Vec<u32> = Vec::new();
        for (group, members) in members.iter().enumerate() {
            let sized = members
                .iter()
                .map(|member| (*member, experiments[*member].size()));
            let trials: usize = sized.clone().map(|(_, size)| size).sum();
            if trials > 1 {
                targets.push(group);
                shared.extend(sized);
                ids.resize(ids.len() + trials, group as u32);
            }
        }
        let mut column = Column::new("group".into(), ids);
        column.set_sorted_flag(polars_core::series::IsSorted::Ascending);
        let positions = DataFrame::new_infer_height(vec![column])?
            .group_by_stable(["group"])?
            .into_groups();
        Ok(Self {
            keys: members
                .iter()
                .filter_map(|members| keys[members[0]])
                .collect(),
            members,
            shared,
            positions,
            targets,
        })
    }

    /// For each of `stats`, its value in each group that has a `value` for some experiment and trial.
    pub fn across(
        &self,
        stats: &[Stat],
        value: impl Fn(usize, usize) -> Option<f64>,
    ) -> Result<Vec<Vec<Option<f64>>>> {
        let mut values: Vec<Option<f64>> =
            Vec::with_capacity(self.shared.iter().map(|(_, size)| size).sum());
        for (experiment, size) in &self.shared {
            values.extend((0..*size).map(|trial| value(*experiment, trial)));
        }
        let whole: Option<Vec<f64>> = values.iter().copied().collect();
        let column = whole.map_or_else(
            || Column::new("value".into(), values),
            |whole| Column::new("value".into(), whole),
        );
        let aggregate = |stat: &Stat| {
            let lone = |members: &Vec<usize>| {
                value(members[0], 0).map(|value| if *stat == Stat::Var { 0.0 } else { value })
            };
            let mut results: Vec<Option<f64>> = self.members.iter().map(lone).collect();
            if self.targets.is_empty() {
                return Ok(results);
            }
            let groups = &self.positions;
            // SAFETY: `positions` was made from a column of the same length, so it is in bounds.
            let aggregated = unsafe {
                match *stat {
                    Stat::Min => column.agg_min(groups),
                    Stat::Max => column.agg_max(groups),
                    Stat::Avg => column.agg_mean(groups),
                    Stat::Var => column.agg_var(groups, 0),
                    Stat::Percentile(percent) => {
                        column.agg_quantile(groups, percent / 100.0, QuantileMethod::Linear)
                    }
                }
            };
            for (target, result) in self
                .targets
                .iter()
                .zip(aggregated.f64().context("cannot aggregate")?.iter())
            {
                results[*target] = result;
            }
            Ok(results)
        };
        stats.iter().map(aggregate).collect()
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
        let grouped = Grouped::new(&keys, &vec![Experiment::default(); keys.len()]).unwrap();
        assert_eq!(grouped.keys, [(0, 1), (0, 2), (0, 3), (0, 4)]);
        let expected = [
            [7.0, 1.0, 5.0],
            [7.0, 7.0, 5.0],
            [7.0, 4.0, 5.0],
            [0.0, 6.0, 0.0],
            [7.0, 5.5, 5.0],
        ];
        let expected = expected.map(|[a, b, c]| [Some(a), Some(b), Some(c), None]);
        assert_eq!(
            grouped
                .across(&stats, |experiment, _| values[experiment])
                .unwrap(),
            expected
        );
    }
}
