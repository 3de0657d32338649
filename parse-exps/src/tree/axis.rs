//! The line files of one parameter.

use super::weights::{Weighted, Weights};
use std::collections::BTreeSet;
use std::ops::Range;
use std::path::PathBuf;

use anyhow::Result;
use exps_common::text::{self, table};
use exps_common::tree::{self, Label, Origin, Over, Treatment};
use exps_common::{names, stored, ui};

use super::points::Points;
use super::values::Values;
use super::{File, Options};
use crate::aggregate::Grouped;
use crate::baseline::{Comparison, Sharing};
use crate::design::{Design, Dimension};
use crate::experiment::Experiment;
use crate::study::Study;
use crate::summary::{Stat, Stats};
use crate::versions;

/// A parameter on the x axis, with the rows sorted into lines and points.
pub struct Axis<'a> {
    pub x: &'a Dimension,
    design: &'a Design,
    study: &'a Study,
    comparison: Option<&'a Comparison>,
    /// The dimensions that set its lines apart.
    pub beside: Vec<&'a Dimension>,
    labels: Vec<Label>,
    stems: Vec<String>,
    /// Keyed by line and by level of `x`.
    points: Grouped,
    sharing: Sharing,
    weights: Option<&'a Weights>,
    /// The lines that join several versions of what was measured, and those versions.
    pub mixed_versions: Vec<String>,
}

impl<'a> Axis<'a> {
    pub fn new(
        x: &'a Dimension,
        design: &'a Design,
        study: &'a Study,
        comparison: Option<&'a Comparison>,
        collapse: bool,
    ) -> Result<Self> {
        let beside: Vec<_> = design
            .beside(x)
            .filter(|other| !(collapse && other.numeric))
            .collect();
        let lines = design.groups(beside.iter().copied());
        let labels = lines.labels();
        let points = Grouped::new(study.rows.len(), |row| Some((lines.of[row], x.of[row]?)))?;
        let sharing = comparison.map(|comparison| Sharing::new(&points, &comparison.partners));
        let mut axis = Self {
            x,
            design,
            study,
            comparison,
            beside,
            stems: super::stems(&labels, "line"),
            labels,
            points,
            sharing: sharing.unwrap_or_default(),
            weights: None,
            mixed_versions: Vec::new(),
        };
        let mixed = |(line, points): (usize, Range<usize>)| {
            let mix = versions::mixed(axis.experiments(points))?;
            Some(format!("{}/{}: {mix}", x.name, axis.stems[line]))
        };
        axis.mixed_versions = axis.lines().filter_map(mixed).collect();
        Ok(axis)
    }

    /// The same axis, with its averages across trials weighted.
    pub fn weighted(self, weights: Option<&'a Weights>) -> Self {
        if let Some(Weights { name, .. }) =
            weights.filter(|weights| !weights.matter_in(&self.points))
        {
            ui::warn(format_args!(
                "--weight {name}: it has one value at each point against {}, so it changes nothing there; pool what it follows from with -i",
                self.x.name
            ));
        }
        Self { weights, ..self }
    }

    /// Those at some points.
    fn experiments(&self, points: Range<usize>) -> impl Iterator<Item = &Experiment> {
        self.study.experiments_of(self.points.rows_of(points))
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
    fn lines(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.points
            .keys
            .chunk_by(|a, b| a.0 == b.0)
            .scan(0, |start, points| {
                *start += points.len();
                Some((points[0].0 as usize, *start - points.len()..*start))
            })
    }

    /// How many of its lines hold an experiment that passes `test`.
    pub fn count_lines(&self, test: impl Fn(&Experiment) -> bool) -> usize {
        self.lines()
            .filter(|(_, points)| self.experiments(points.clone()).any(&test))
            .count()
    }

    /// The lines that join measurements from several hosts or kernels, and those places.
    pub fn mixed_lines(&self) -> Vec<String> {
        let mixed = |(line, points): (usize, Range<usize>)| {
            let measured = self
                .experiments(points)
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

    /// Hands each of a field's files to `add`.
    pub fn write(
        &self,
        field: &Values,
        stats: &Stats,
        options: &Options,
        add: &(impl Fn(File) -> Result<()> + Sync),
    ) -> Result<()> {
        if !self
            .points
            .rows
            .iter()
            .any(|row| field.is_in(*row as usize))
        {
            return Ok(());
        }
        let dir = PathBuf::from(names::escape(&self.x.name));
        let cells: Vec<String> = self.x.levels.iter().map(|level| cell(level)).collect();
        let comparison = self
            .comparison
            .filter(|comparison| comparison.fields.contains_key(field.key));
        let mut points = None;
        for (index, within) in stats.shown() {
            let mut values = field.of_stat(index)?;
            if comparison.is_some() {
                self.sharing.merge(&mut values);
            }
            let samples = self.points.with(&values)?;
            let (means, variances, counts) = match self
                .weights
                .map(|weights| weights.apply(&self.points, &values))
            {
                Some(Weighted {
                    means,
                    variances,
                    counts,
                }) => (means, variances, Some(counts)),
                None => (samples.across(Stat::Avg)?, samples.across(Stat::Var)?, None),
            };
            let points = points.get_or_insert_with(|| {
                // Another tool's file may lack any statistic but the average.
                let counted = if field.over == Over::Runs {
                    &field.averages
                } else {
                    &values
                };
                Points::new(field, &self.points, comparison, counted).counting(counts)
            });
            points.add_intervals(*within, &values, &means, &variances);
            for (_, across) in stats.shown() {
                let results = match across {
                    Stat::Avg => &means,
                    Stat::Var => &variances,
                    _ => &samples.across(*across)?,
                };
                let (outer, inner) = if options.python_layout {
                    (within, across)
                } else {
                    (across, within)
                };
                let dir = dir.join(outer.to_string()).join(inner.to_string());
                for (line, points) in self.lines() {
                    let text = self.rows(points, &cells, results);
                    if !text.is_empty() {
                        add((dir.join(format!("{}.csv", self.stems[line])), text))?;
                    }
                }
            }
        }
        let lines = points
            .iter()
            .flat_map(|points| self.lines().filter_map(|line| self.line(line, points)));
        let metadata = self.metadata(field, options).to_ron_with(lines)?;
        drop(points);
        add((dir.join(tree::AXIS_FILE), metadata))?;
        let treatment = self.treatment(field, comparison);
        if treatment != Treatment::default() {
            add((dir.join(tree::TREATMENT_FILE), stored::to_ron(&treatment)?))?;
        }
        Ok(())
    }

    /// The text of a line file. `cells` are by level, and `results` by point.
    fn rows(&self, points: Range<usize>, cells: &[String], results: &[f64]) -> String {
        let mut rows = String::new();
        for point in points.filter(|point| !results[*point].is_nan()) {
            let x = &cells[self.points.keys[point].1 as usize];
            rows.extend([x, ",", &text::exact(results[point]), "\n"]);
        }
        rows
    }

    fn line(&self, (line, range): (usize, Range<usize>), points: &Points) -> Option<tree::Line> {
        let x = |point: usize| &self.x.levels[self.points.keys[point].1 as usize];
        let points: Vec<_> = range
            .filter_map(|point| points.get(point, x(point)))
            .collect();
        (!points.is_empty()).then(|| tree::Line {
            file: format!("{}.csv", self.stems[line]),
            label: self.labels[line].clone(),
            points,
        })
    }

    /// `comparison` is the one that made the field, if any did.
    fn treatment(&self, field: &Values, comparison: Option<&Comparison>) -> Treatment {
        let mut treatment = Treatment::default();
        treatment.drawn.clone_from(&self.design.drawn);
        treatment.bin_width = self.x.bin_width;
        treatment.weight = self.weights.map(|weights| weights.name.clone());
        treatment.caveats = field.caveats(&self.points.rows);
        if let Some(comparison) = comparison {
            let rows = self.points.rows.iter();
            let left_out = comparison.fields[field.key].iter();
            treatment.baseline = Some(comparison.baseline.clone());
            treatment.unpaired = rows
                .filter(|row| comparison.partners.is_lacking(**row as usize))
                .count();
            treatment.incomparable = left_out
                .filter(|row| self.x.of[**row as usize].is_some())
                .count();
            treatment.sharing = self.sharing.rows();
        }
        treatment
    }

    /// All but the lines.
    fn metadata(&self, field: &Values, options: &Options) -> tree::Axis {
        let example = |experiment: &'a Experiment| experiment.summary.field(field.key);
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
                ..field.origin(&self.points.rows)
            },
            pools_samples: self
                .study
                .experiments
                .iter()
                .filter_map(example)
                .any(|field| field.pools_samples),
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
