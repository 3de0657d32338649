//! The line files of one parameter.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::Result;
use exps_common::text::{self, table};
use exps_common::tree::{self, Label, Origin, Over, Point, Treatment};
use exps_common::{names, stats, stored};

use super::File;
use super::Options;
use super::values::Values;
use crate::aggregate::Grouped;
use crate::baseline::tango;
use crate::design::{Design, Dimension};
use crate::experiment::{Experiment, Pairing};
use crate::summary::{CONFIDENCE, Stat, Stats};
use crate::versions;

/// A parameter on the x axis, with the experiments sorted into lines and points.
pub struct Axis<'a> {
    pub x: &'a Dimension,
    design: &'a Design,
    /// The dimensions that set its lines apart.
    pub beside: Vec<&'a Dimension>,
    labels: Vec<Label>,
    stems: Vec<String>,
    /// Keyed by line and by level of `x`.
    points: Grouped,
    /// The lines that join several versions of what was measured, and those versions.
    pub mixed_versions: Vec<String>,
}

impl<'a> Axis<'a> {
    pub fn new(
        x: &'a Dimension,
        design: &'a Design,
        experiments: &[Experiment],
        collapse: bool,
    ) -> Result<Self> {
        let beside: Vec<_> = design
            .beside(x)
            .filter(|other| !(collapse && other.numeric))
            .collect();
        let lines = design.groups(beside.iter().copied());
        let keys: Vec<_> = lines
            .of
            .iter()
            .zip(&x.of)
            .map(|(line, level)| Some((*line, (*level)?)))
            .collect();
        let mut axis = Self {
            x,
            design,
            beside,
            stems: super::stems(&lines.labels, "line"),
            labels: lines.labels,
            points: Grouped::new(&keys, experiments)?,
            mixed_versions: Vec::new(),
        };
        let mixed = |(line, points): (usize, std::ops::Range<usize>)| {
            let members = axis.points.members[points]
                .iter()
                .flatten()
                .map(|index| &experiments[*index]);
            let mix = versions::mixed(members.filter(|experiment| !experiment.is_duplicate))?;
            Some(format!("{}/{}: {mix}", x.name, axis.stems[line]))
        };
        axis.mixed_versions = axis.lines().filter_map(mixed).collect();
        Ok(axis)
    }

    pub fn is_numeric(&self) -> bool {
        self.x.numeric
    }

    pub fn has_a_line(&self) -> bool {
        self.points
            .keys
            .windows(2)
            .any(|pair| pair[0].0 == pair[1].0)
    }

    /// Each line's points, as a range of groups.
    fn lines(&self) -> impl Iterator<Item = (usize, std::ops::Range<usize>)> {
        self.points
            .keys
            .chunk_by(|a, b| a.0 == b.0)
            .scan(0, |start, points| {
                *start += points.len();
                Some((points[0].0 as usize, *start - points.len()..*start))
            })
    }

    /// How many of its lines hold an experiment that passes `test`.
    pub fn count_lines(&self, test: impl Fn(usize) -> bool) -> usize {
        let holds_one = |(_, points): &(usize, std::ops::Range<usize>)| {
            let mut members = self.points.members[points.clone()].iter().flatten();
            members.any(|index| test(*index))
        };
        self.lines().filter(holds_one).count()
    }

    /// The lines that join measurements from several hosts or kernels, and those places.
    pub fn mixed_lines(&self, experiments: &[Experiment]) -> Vec<String> {
        let mixed = |(line, points): (usize, std::ops::Range<usize>)| {
            let members = self.points.members[points]
                .iter()
                .flatten()
                .map(|index| &experiments[*index]);
            let measured = members
                .filter(|experiment| !experiment.is_simulated() && !experiment.is_analysed())
                .filter_map(|experiment| experiment.ran.as_ref());
            let places: BTreeSet<_> = measured.map(|ran| (&ran.host, &ran.kernel)).collect();
            let places: Vec<_> = places
                .into_iter()
                .map(|(host, kernel)| format!("{host} with kernel {kernel}"))
                .collect();
            (places.len() > 1).then(|| {
                format!(
                    "{}/{}: {}",
                    self.x.name,
                    self.stems[line],
                    places.join(" and ")
                )
            })
        };
        self.lines().filter_map(mixed).collect()
    }

    pub fn files(&self, field: &Values, stats: &Stats, options: &Options) -> Result<Vec<File>> {
        let dir = PathBuf::from(names::escape(&self.x.name));
        let cells: Vec<String> = self.x.levels.iter().map(|level| cell(level)).collect();
        let mut points: Vec<Point> = (0..self.points.keys.len())
            .map(|group| self.point(field, group))
            .collect();
        let mut files = Vec::new();
        let mut computed = Vec::new();
        for stat in stats.asked.iter().chain(&[Stat::Avg, Stat::Var]) {
            if !computed.contains(stat) {
                computed.push(*stat);
            }
        }
        for (index, within) in stats.shown() {
            let results = self.points.across(&computed, |experiment, trial| {
                field.per_trial[experiment].get(trial, index)
            })?;
            let result = |wanted: Stat| {
                computed
                    .iter()
                    .zip(&results)
                    .find(|(stat, _)| **stat == wanted)
                    .map(|(_, values)| values)
            };
            if let (Some(means), Some(variances)) = (result(Stat::Avg), result(Stat::Var)) {
                for (group, point) in points.iter_mut().enumerate() {
                    self.add_interval(point, field, group, *within, means[group], variances[group]);
                }
            }
            for (across, values) in computed
                .iter()
                .zip(&results)
                .filter(|(stat, _)| stats.asked.contains(stat))
            {
                let (outer, inner) = if options.python_layout {
                    (within, across)
                } else {
                    (across, within)
                };
                let dir = dir.join(outer.to_string()).join(inner.to_string());
                for (line, groups) in self.lines() {
                    let mut rows = String::new();
                    for (group, value) in groups.filter_map(|group| Some((group, values[group]?))) {
                        rows.extend([
                            &cells[self.points.keys[group].1 as usize],
                            ",",
                            &text::exact(value),
                            "\n",
                        ]);
                    }
                    if !rows.is_empty() {
                        files.push((dir.join(format!("{}.csv", self.stems[line])), rows));
                    }
                }
            }
        }
        if files.is_empty() {
            return Ok(files);
        }
        let metadata = self.metadata(field, points, options);
        files.push((dir.join(tree::AXIS_FILE), stored::to_ron(&metadata)?));
        let treatment = self.treatment(field);
        if treatment != Treatment::default() {
            files.push((dir.join(tree::TREATMENT_FILE), stored::to_ron(&treatment)?));
        }
        Ok(files)
    }

    fn treatment(&self, field: &Values) -> Treatment {
        let mut treatment = Treatment::default();
        treatment.drawn.clone_from(&self.design.drawn);
        treatment.bin_width = self.x.bin_width;
        treatment.baseline = self.design.baseline.clone().filter(|_| field.is_relative());
        treatment.unpaired = field.unpaired(self.points.members.iter().flatten().copied());
        treatment
    }

    /// `mean` and `variance` are those of the statistic `within`, across the point's experiments.
    fn add_interval(
        &self,
        point: &mut Point,
        field: &Values,
        group: usize,
        within: Stat,
        mean: Option<f64>,
        variance: Option<f64>,
    ) {
        let Some(mean) = mean else { return };
        if tree::is_verdict(field.name) && field.over == Over::Experiment {
            if within != Stat::Var {
                point.wilson = stats::wilson(mean, point.count, CONFIDENCE).or(point.wilson);
            }
            return;
        }
        let is_compared =
            |member: &usize| field.experiments[*member].pairing == Some(Pairing::Paired);
        if tango::suits(field.name, field.over)
            && within != Stat::Var
            && self.points.members[group].iter().any(is_compared)
        {
            let (low, high) = tango::interval(mean, variance.unwrap_or(0.0), point.count);
            point.wilson = Some((low, high));
            let half = (high - low) / 2.0;
            point.intervals.insert(within.to_string(), (mean, half));
            return;
        }
        let mut half =
            variance.and_then(|variance| stats::half_width(variance, point.count, CONFIDENCE));
        if half.is_none() && within == Stat::Avg {
            // One experiment has no spread across trials, but its runs have theirs.
            let only = self.points.members[group]
                .iter()
                .find_map(|member| field.fields[*member]);
            half = only.and_then(|only| only.half_width);
        }
        if let Some(half) = half {
            point.intervals.insert(within.to_string(), (mean, half));
        }
    }

    fn point(&self, field: &Values, group: usize) -> Point {
        let members = &self.points.members[group];
        let count = members
            .iter()
            .map(|experiment| field.present[*experiment])
            .sum();
        let gap = members
            .iter()
            .filter(|_| count == 0)
            .find_map(|experiment| field.experiments[*experiment].summary.health.gap());
        let x = self.x.levels[self.points.keys[group].1 as usize].clone();
        Point {
            x,
            count,
            gap: gap.map(|outcome| outcome.code().into()),
            ..Point::default()
        }
    }

    fn metadata(&self, field: &Values, points: Vec<Point>, options: &Options) -> tree::Axis {
        let mut points = points.into_iter();
        let line = |(line, groups): (usize, std::ops::Range<usize>)| {
            let points: Vec<_> = points
                .by_ref()
                .take(groups.len())
                .filter(|point| point.count > 0 || point.gap.is_some())
                .collect();
            (!points.is_empty()).then(|| tree::Line {
                file: format!("{}.csv", self.stems[line]),
                label: self.labels[line].clone(),
                points,
            })
        };
        let is_real_time = field.over != Over::Runs;
        tree::Axis {
            field: field.name.into(),
            unit: field.unit.into(),
            over: field.over,
            param: self.x.name.clone(),
            param_unit: match self.x.name.as_str() {
                "duration" if is_real_time => "s",
                "cache_delay" if is_real_time => "µs",
                "cs_length" if is_real_time && self.x.numeric => "ms",
                "periods" if is_real_time && self.x.numeric => "ms",
                _ => "",
            }
            .into(),
            categories: if self.x.numeric {
                Vec::new()
            } else {
                self.x.levels.clone()
            },
            within_first: options.python_layout,
            origin: Origin {
                lines_of_mixed_versions: self.mixed_versions.len(),
                ..field.origin(self.points.members.iter().flatten().copied())
            },
            pools_samples: field
                .fields
                .iter()
                .flatten()
                .any(|field| field.pools_samples),
            lines: self.lines().filter_map(line).collect(),
            ..tree::Axis::default()
        }
    }
}

/// A value as the first cell of a row, which no reader may take for anything else.
fn cell(value: &str) -> String {
    let inert = table::inert(value);
    let is_plain = !inert.is_empty()
        && inert
            .chars()
            .all(|c| c.is_alphanumeric() || "-_.+'/=:".contains(c));
    if is_plain {
        inert
    } else {
        format!("\"{}\"", inert.replace('"', "\"\""))
    }
}
