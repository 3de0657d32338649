//! One field, in every row.

use std::collections::BTreeMap;

use anyhow::Result;
use exps_common::tree::{Origin, Over};

use super::origin;
use crate::experiment::{self, Role};
use crate::study::Study;
use crate::summary::Field;

pub struct Values<'a> {
    pub study: &'a Study,
    /// Its name in the experiments.
    pub key: &'a str,
    /// Its name in the tree.
    pub name: &'a str,
    pub unit: &'a str,
    pub over: Over,
    /// Its average in each row, or NaN where a row lacks it.
    pub averages: Vec<f64>,
}

impl<'a> Values<'a> {
    pub fn new(study: &'a Study, key: &'a str, name: &'a str, example: &'a Field) -> Result<Self> {
        Ok(Self {
            study,
            key,
            name,
            unit: experiment::unit(key, example),
            over: example.over,
            averages: study.values(key, Field::AVG)?,
        })
    }

    /// The statistic at this place among a field's, in each row.
    pub fn of_stat(&self, stat: usize) -> Result<Vec<f64>> {
        match stat {
            Field::AVG => Ok(self.averages.clone()),
            _ => self.study.values(self.key, stat),
        }
    }

    pub fn is_in(&self, row: usize) -> bool {
        !self.averages[row].is_nan()
    }

    /// All of it in a row. Of a bundle's trial, this is only an example.
    pub fn field(&self, row: usize) -> Option<&'a Field> {
        self.study
            .experiment_of(row)
            .summary
            .field(self.key)
            .filter(|_| self.is_in(row))
    }

    /// What a plot of `rows` must say beside their origin, each with its number of experiments.
    pub fn caveats(&self, rows: &[u32]) -> BTreeMap<String, usize> {
        let mut caveats = BTreeMap::new();
        let mut counted = std::collections::HashSet::new();
        let place = |row: &u32| self.study.rows[*row as usize].experiment();
        for rows in rows.chunk_by(|a, b| place(a) == place(b)) {
            let experiment = &self.study.experiments[place(&rows[0])];
            let refuted = &experiment.summary.health.refuted;
            if !refuted.is_empty() && counted.insert(place(&rows[0])) {
                for (footnote, sets) in refuted {
                    *caveats.entry(footnote.clone()).or_default() += sets;
                }
            }
            for caveat in experiment.caveats(self.over) {
                *caveats.entry(caveat.into()).or_default() += rows.len();
            }
        }
        caveats
    }

    /// Where those of `rows` come from that have the field, or that failed to get it.
    pub fn origin(&self, rows: &[u32]) -> Origin {
        let study = self.study;
        let experiment = |row: &u32| study.rows[*row as usize].experiment();
        // For each experiment, its rows and how many of them have the field.
        let mut counts: BTreeMap<usize, (usize, usize)> = BTreeMap::new();
        for rows in rows.chunk_by(|a, b| experiment(a) == experiment(b)) {
            let (all, present) = counts.entry(experiment(&rows[0])).or_default();
            *all += rows.len();
            *present += rows.iter().filter(|row| self.is_in(**row as usize)).count();
        }
        let mut involved = Vec::new();
        let mut unbounded = 0;
        for (index, (all, present)) in counts {
            let experiment = &study.experiments[index];
            if experiment.role != Role::Mean
                && (present > 0 || experiment.summary.health.gap().is_some())
            {
                involved.push((experiment, present.max(1)));
            }
            if ["max-response", "max-tard", "blocking-bound"].contains(&self.key)
                && experiment.role != Role::Mean
                && experiment.is_analysed()
            {
                unbounded += all - present;
            }
        }
        Origin {
            unbounded,
            ..origin::of(&involved, self.over)
        }
    }
}
