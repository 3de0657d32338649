//! The summaries of a bundle's trials, a column for each field, so that a million take little room.

use std::collections::BTreeMap;

use exps_common::params::Params;
use exps_common::tree::Over;

use super::{Field, Stat, Summary, widen};

#[derive(Default)]
pub struct Trials {
    len: usize,
    columns: Vec<Column>,
    /// Of the trials that have any.
    outcomes: BTreeMap<usize, Params>,
}

/// One field of every trial.
pub struct Column {
    name: String,
    over: Over,
    /// How many values each trial's field is over; 0 where it has none.
    counts: Vec<u16>,
    /// The statistics of each trial in turn. A field of one value keeps only that.
    values: Vec<f64>,
    width: usize,
}

/// The place of [`Stat::Var`] among a field's statistics.
const VARIANCE: usize = 3;

impl Column {
    /// The statistic at `index` of a trial's field.
    pub fn get(&self, trial: usize, index: usize) -> Option<f64> {
        self.counts.get(trial).filter(|count| **count > 0)?;
        Some(match self.width {
            1 if index == VARIANCE => 0.0,
            1 => self.values[trial],
            width => self.values[trial * width + index],
        })
    }

    /// How many trials have the field.
    pub fn present(&self) -> usize {
        self.counts.iter().filter(|count| **count > 0).count()
    }
}

impl Trials {
    pub fn len(&self) -> usize {
        self.len
    }

    /// Adds a trial. `whole` gets the health of all of them, and the first of each field as an example.
    pub fn add(&mut self, trial: Summary, outcomes: Params, whole: &mut Summary) {
        for (name, field) in trial.fields {
            let place = self
                .columns
                .iter()
                .position(|column| column.name == name)
                .unwrap_or(self.columns.len());
            if place == self.columns.len() {
                let width = if field.over == Over::Experiment {
                    1
                } else {
                    field.stats.len()
                };
                whole.add(&name, Some(field.clone()));
                self.columns.push(Column {
                    name,
                    over: field.over,
                    counts: Vec::new(),
                    values: Vec::new(),
                    width,
                });
            }
            let column = &mut self.columns[place];
            column.counts.resize(self.len, 0);
            column.counts.push(field.count as u16);
            column.values.resize(self.len * column.width, 0.0);
            column.values.extend(&field.stats[..column.width]);
        }
        if !outcomes.is_empty() {
            self.outcomes.insert(self.len, outcomes);
        }
        let health = &mut whole.health;
        health.unfinished_jobs = health
            .unfinished_jobs
            .saturating_add(trial.health.unfinished_jobs);
        health.given_up += trial.health.given_up;
        health.starved.extend(trial.health.starved);
        health.starved.sort_unstable();
        health.starved.dedup();
        if self.len == 0 {
            whole.observation = trial.observation;
        }
        let demands = whole.observation.demand.zip(trial.observation.demand);
        whole.observation.demand = demands.map(|(so_far, next)| widen(so_far, next));
        self.len += 1;
    }

    pub fn shrink(&mut self) {
        for column in &mut self.columns {
            column.values.shrink_to_fit();
        }
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    pub fn outcomes(&self, trial: usize) -> Params {
        self.outcomes.get(&trial).cloned().unwrap_or_default()
    }

    /// The fields of one trial.
    pub fn fields(&self, trial: usize, stats: &[Stat]) -> Vec<(String, Field)> {
        let field = |column: &Column| {
            let values = (0..stats.len())
                .map(|index| column.get(trial, index))
                .collect::<Option<_>>()?;
            let count = column.counts[trial].into();
            let field = Field {
                over: column.over,
                count,
                stats: values,
                half_width: None,
                bins: None,
                unit: String::new(),
                pools_samples: false,
            };
            Some((column.name.clone(), field))
        };
        self.columns.iter().filter_map(field).collect()
    }
}
