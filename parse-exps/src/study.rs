//! All the trials that count, as rows. From here on it makes no difference whether a trial came in a
//! bundle, what its directory is called, or when it was found.

use std::ops::Range;

use anyhow::Result;

use crate::experiment::{Experiment, Role};

/// One trial.
#[derive(Clone, Copy)]
pub struct Row {
    experiment: u32,
    place: u32,
}

impl Row {
    pub fn new(experiment: usize, place: usize) -> Self {
        Self {
            experiment: experiment as u32,
            place: place as u32,
        }
    }

    /// The index of its experiment.
    pub fn experiment(self) -> usize {
        self.experiment as usize
    }

    /// Its place among that experiment's trials.
    pub fn place(self) -> usize {
        self.place as usize
    }
}

pub struct Study {
    /// In the order found. Duplicates are among them, and have no rows.
    pub experiments: Vec<Experiment>,
    /// In the order of their identities, so that even the rounding of a sum is the same for any history.
    pub rows: Vec<Row>,
    /// The rows of each experiment.
    spans: Vec<Range<usize>>,
}

impl Study {
    pub fn new(experiments: Vec<Experiment>) -> Self {
        let mut order: Vec<usize> = (0..experiments.len()).collect();
        order.retain(|index| experiments[*index].role == Role::Counted);
        order.sort_by_key(|index| {
            let identity = &experiments[*index].identity;
            (identity.point(), identity.draw())
        });
        let mut rows = Vec::new();
        let mut spans = vec![0..0; experiments.len()];
        for index in order {
            let size = experiments[index].size();
            spans[index] = rows.len()..rows.len() + size;
            rows.extend((0..size).map(|place| Row::new(index, place)));
        }
        Self {
            experiments,
            rows,
            spans,
        }
    }

    /// Adds an experiment of one trial, and leaves the other rows where they are.
    pub fn push(&mut self, experiment: Experiment) {
        self.spans.push(self.rows.len()..self.rows.len() + 1);
        self.rows.push(Row::new(self.experiments.len(), 0));
        self.experiments.push(experiment);
    }

    pub fn experiment_of(&self, row: usize) -> &Experiment {
        &self.experiments[self.rows[row].experiment()]
    }

    pub fn rows_of(&self, experiment: usize) -> Range<usize> {
        self.spans[experiment].clone()
    }

    /// A row as an experiment by itself, with no fields.
    pub fn trial(&self, row: usize) -> Experiment {
        self.experiment_of(row).trial(self.rows[row].place())
    }

    /// One statistic of a field in each row, or NaN where the row lacks the field.
    pub fn values(&self, field: &str, stat: usize) -> Result<Vec<f64>> {
        let mut values = vec![f64::NAN; self.rows.len()];
        for (experiment, span) in self.experiments.iter().zip(&self.spans) {
            experiment.fill(field, stat, &mut values[span.clone()])?;
        }
        Ok(values)
    }

    /// The experiments of some rows. One comes once for each stretch of its rows.
    pub fn experiments_of<'a>(&'a self, rows: &'a [u32]) -> impl Iterator<Item = &'a Experiment> {
        let experiment = |row: &u32| self.rows[*row as usize].experiment();
        let stretches = rows.chunk_by(move |a, b| experiment(a) == experiment(b));
        stretches.map(|stretch| self.experiment_of(stretch[0] as usize))
    }

    pub fn has_commands(&self) -> bool {
        self.experiments
            .iter()
            .any(|experiment| experiment.command().is_some())
    }

    pub fn has_task_sets(&self) -> bool {
        self.experiments
            .iter()
            .any(|experiment| experiment.command().is_none())
    }
}
