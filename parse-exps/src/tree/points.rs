//! What the metadata says of each point of an axis: its count, its intervals, or its gap.

use std::collections::BTreeMap;

use exps_common::stats;
use exps_common::tree::{self, Over, Point};

use super::values::Values;
use crate::aggregate::Grouped;
use crate::baseline::{Comparison, tango};
use crate::summary::{CONFIDENCE, Stat};

const NO_SCORE: (f64, f64) = (f64::NAN, f64::NAN);

/// The points of one field on one axis.
pub struct Points<'a> {
    field: &'a Values<'a>,
    groups: &'a Grouped,
    comparison: Option<&'a Comparison>,
    /// The independent values at each point.
    counts: Vec<u32>,
    /// For each statistic within experiments: each point that has an interval, its mean and half
    /// the interval's width.
    intervals: BTreeMap<String, Vec<(u32, f64, f64)>>,
    /// The ends of each point's score interval, if the field has those. NaN stands for none, as an
    /// `Option` would take half as much again for each of a million points.
    scores: Vec<(f64, f64)>,
}

impl<'a> Points<'a> {
    /// `values` are the independent ones of any statistic, by row.
    pub fn new(
        field: &'a Values,
        groups: &'a Grouped,
        comparison: Option<&'a Comparison>,
        values: &[f64],
    ) -> Self {
        let count = |rows: &[u32]| {
            rows.iter()
                .filter(|row| !values[**row as usize].is_nan())
                .count() as u32
        };
        Self {
            field,
            groups,
            comparison,
            counts: groups.members().map(count).collect(),
            intervals: BTreeMap::new(),
            scores: Vec::new(),
        }
    }

    /// The same points, with these `counts` if there are any.
    pub fn counting(self, counts: Option<Vec<u32>>) -> Self {
        Self {
            counts: counts.unwrap_or(self.counts),
            ..self
        }
    }

    /// `values` are those of the statistic `within` by row, and the rest is by point.
    pub fn add_intervals(
        &mut self,
        within: Stat,
        values: &[f64],
        means: &[f64],
        variances: &[f64],
    ) {
        let field = self.field;
        let is_verdict = tree::is_verdict(field.name) && field.over == Over::Experiment;
        let is_paired_verdict = tango::suits(field.name, field.over);
        let has_scores = (is_verdict || is_paired_verdict) && within != Stat::Var;
        if has_scores {
            self.scores.resize(self.counts.len(), NO_SCORE);
        }
        let is_compared = |row: &u32| {
            let partner = self
                .comparison
                .and_then(|comparison| comparison.partners.of(*row as usize));
            partner.is_some_and(|partner| partner != *row as usize)
        };
        let mut intervals = Vec::new();
        for (point, rows) in self.groups.members().enumerate() {
            let (mean, variance, count) =
                (means[point], variances[point], self.counts[point] as usize);
            if count == 0 || mean.is_nan() {
                continue;
            } else if is_verdict {
                if has_scores && self.score(point).is_none() {
                    self.scores[point] = stats::wilson(mean, count, CONFIDENCE).unwrap_or(NO_SCORE);
                }
                continue;
            }
            let own_values = rows.iter().map(|row| values[*row as usize]);
            let half = if has_scores && rows.iter().any(is_compared) && tango::can_take(own_values)
            {
                let (low, high) = self
                    .score(point)
                    .unwrap_or_else(|| tango::interval(mean, variance, count));
                self.scores[point] = (low, high);
                Some((high - low) / 2.0)
            } else if count > 1 {
                stats::half_width(variance, count, CONFIDENCE)
            } else {
                // One experiment has no spread across trials, but its runs have theirs.
                let mut present = rows
                    .iter()
                    .map(|row| *row as usize)
                    .filter(|row| field.is_in(*row));
                let only = present
                    .next()
                    .filter(|_| within == Stat::Avg && present.next().is_none());
                only.and_then(|only| field.field(only)?.half_width)
            };
            intervals.extend(half.map(|half| (point as u32, mean, half)));
        }
        self.intervals.insert(within.to_string(), intervals);
    }

    fn score(&self, point: usize) -> Option<(f64, f64)> {
        self.scores
            .get(point)
            .copied()
            .filter(|(low, _)| !low.is_nan())
    }

    /// A point that has no value and no reason for that is none.
    pub fn get(&self, point: usize, x: &str) -> Option<Point> {
        let count = self.counts[point] as usize;
        let mut gap = None;
        if count == 0 {
            let mut experiments = self
                .field
                .study
                .experiments_of(self.groups.rows_of(point..point + 1));
            gap = Some(
                experiments
                    .find_map(|experiment| experiment.summary.health.gap())?
                    .code()
                    .into(),
            );
        }
        let mut intervals = BTreeMap::new();
        for (within, all) in &self.intervals {
            if let Ok(found) = all.binary_search_by_key(&(point as u32), |(point, ..)| *point) {
                intervals.insert(within.clone(), (all[found].1, all[found].2));
            }
        }
        Some(Point {
            x: x.into(),
            gap,
            count,
            intervals,
            wilson: self.score(point),
        })
    }
}
