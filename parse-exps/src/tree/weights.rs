//! `--weight`: averages across trials in which a parameter's values are the weights.

use std::collections::HashMap;

use anyhow::{Context, Result};
use exps_common::params::is_called;

use crate::aggregate::Grouped;
use crate::study::Study;

pub struct Weights {
    /// The parameter.
    pub name: String,
    /// Its value in each row.
    values: Vec<f64>,
    /// Whether it was swept. A value then has its weight once, however many trials it has.
    is_swept: bool,
}

/// The statistics of each point.
pub struct Weighted {
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
    /// As many equal weights would give as certain a mean (Kish's effective sample size), rounded down.
    pub counts: Vec<u32>,
}

impl Weights {
    pub fn new(typed: &str, study: &Study) -> Result<Self> {
        let mut names = study
            .experiments
            .iter()
            .flat_map(|experiment| experiment.param_names());
        let name = names.find(|name| is_called(name, typed));
        let name = name
            .with_context(|| format!("no experiment has the parameter {typed}; check its name"))?;
        let mut values = Vec::with_capacity(study.rows.len());
        for (index, row) in study.rows.iter().enumerate() {
            let experiment = study.experiment_of(index);
            let value = experiment
                .param(name, row.place())
                .and_then(|value| value.number());
            let value = value.or((experiment.role == crate::experiment::Role::Mean).then_some(1.0));
            values.push(value.filter(|value| *value >= 0.0).with_context(|| {
                format!("{} has no number from 0 up for {name}; choose another, or leave it out with --where", experiment.path.display())
            })?);
        }
        let is_drawn = |experiment: &crate::experiment::Experiment| {
            experiment.varies_in(name) || experiment.derived.iter().any(|derived| derived == name)
        };
        Ok(Self {
            name: name.into(),
            values,
            is_swept: !study.experiments.iter().any(is_drawn),
        })
    }

    /// Whether some point has rows of different weights.
    pub fn matter_in(&self, points: &Grouped) -> bool {
        let weight = |row: &u32| self.values[*row as usize];
        points
            .members()
            .any(|rows| rows.iter().any(|row| weight(row) != weight(&rows[0])))
    }

    /// `values` are by row, and NaN is no value.
    pub fn apply(&self, points: &Grouped, values: &[f64]) -> Weighted {
        let mut all = Weighted {
            means: Vec::new(),
            variances: Vec::new(),
            counts: Vec::new(),
        };
        for rows in points.members() {
            let present = || {
                rows.iter()
                    .map(|row| *row as usize)
                    .filter(|row| !values[*row].is_nan())
            };
            let mut trials: HashMap<u64, f64> = HashMap::new();
            for row in present() {
                *trials.entry(self.values[row].to_bits()).or_default() += 1.0;
            }
            let weight = |row: usize| {
                self.values[row]
                    / if self.is_swept {
                        trials[&self.values[row].to_bits()]
                    } else {
                        1.0
                    }
            };
            let total: f64 = present().map(weight).sum();
            let average = |of: &dyn Fn(usize) -> f64| {
                present().map(|row| weight(row) * of(row)).sum::<f64>() / total
            };
            let mean = average(&|row| values[row]);
            all.means.push(mean);
            all.variances
                .push(average(&|row| (values[row] - mean).powi(2)));
            all.counts.push((total / average(&weight) + 1e-9) as u32);
        }
        all
    }
}
