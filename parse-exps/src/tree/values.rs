//! One field, in every experiment.

use exps_common::tree::{self, Origin, Over};

use crate::experiment::{self, Experiment, Pairing, PerTrial};
use crate::summary::Field;

pub struct Values<'a> {
    pub experiments: &'a [Experiment],
    pub fields: Vec<Option<&'a Field>>,
    pub per_trial: Vec<PerTrial<'a>>,
    /// How many task sets of each experiment have the field.
    pub present: Vec<usize>,
    pub name: &'a str,
    pub unit: &'a str,
    pub over: Over,
}

impl<'a> Values<'a> {
    pub fn new(
        experiments: &'a [Experiment],
        name: &str,
        shown: &'a str,
        example: &'a Field,
    ) -> Self {
        let field = |experiment: &'a Experiment| {
            experiment
                .summary
                .field(name)
                .filter(|_| !experiment.is_duplicate)
        };
        let fields = experiments.iter().map(field).collect();
        let per_trial: Vec<_> = experiments
            .iter()
            .map(|experiment| experiment.per_trial(name))
            .collect();
        Self {
            experiments,
            fields,
            present: per_trial.iter().map(|field| field.present()).collect(),
            per_trial,
            name: shown,
            unit: experiment::unit(name, example),
            over: example.over,
        }
    }

    fn is_difference(&self) -> bool {
        self.over != Over::Runs && self.name.starts_with(tree::DIFFERENCE)
    }

    /// Whether `--baseline` made it.
    pub fn is_relative(&self) -> bool {
        let is_ratio = ["speedup", "overhead"]
            .iter()
            .any(|kind| self.name.starts_with(kind));
        self.is_difference() || (is_ratio && self.over == Over::Experiment)
    }

    /// How many of `members` lack this difference for want of a partner.
    pub fn unpaired(&self, members: impl Iterator<Item = usize>) -> usize {
        if !self.is_difference() {
            return 0;
        }
        members
            .filter(|index| self.experiments[*index].pairing == Some(Pairing::Unpaired))
            .count()
    }

    /// Where those of `members` come from that have the field, or that failed to get it.
    pub fn origin(&self, members: impl Iterator<Item = usize>) -> Origin {
        let mut involved = Vec::new();
        let mut unbounded = 0;
        for index in members {
            let experiment = &self.experiments[index];
            if self.fields[index].is_some() || experiment.summary.health.gap().is_some() {
                involved.push((experiment, self.present[index].max(1)));
            }
            if self.name == "max-response" && experiment.is_analysed() && !experiment.is_duplicate {
                unbounded += experiment.size() - self.present[index];
            }
        }
        Origin {
            unbounded,
            ..super::origin(involved.into_iter(), self.over)
        }
    }
}
