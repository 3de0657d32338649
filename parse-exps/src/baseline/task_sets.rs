//! Whether the two trials of a pair ran the same task set.

use std::collections::BTreeSet;

use exps_common::bundle::{self, Reader};
use exps_common::identity::TaskSet;
use exps_common::{backend, schedule, text, ui};
use rayon::prelude::*;

use crate::experiment::{Experiment, Kind};
use crate::study::Study;

pub struct TaskSets<'a> {
    study: &'a Study,
    /// For each experiment that has been looked at, those of its trials as far as they are known.
    known: Vec<Option<Vec<Option<TaskSet>>>>,
}

fn read(experiment: &Experiment) -> Vec<Option<TaskSet>> {
    match &experiment.kind {
        Kind::Command(_) => Vec::new(),
        Kind::TaskSet(_) => {
            let text = text::read(&experiment.path.join(schedule::FILE));
            vec![text.ok().and_then(|text| TaskSet::of(&text))]
        }
        Kind::Bundle(bundle) => {
            let trials = Reader::open(&experiment.path.join(bundle::FILE))
                .into_iter()
                .flatten()
                .flatten();
            let kept =
                trials.filter(|trial| bundle.numbers.binary_search(&(trial.number as u32)).is_ok());
            kept.take(bundle.numbers.len())
                .map(|trial| TaskSet::of(&trial.text))
                .collect()
        }
    }
}

impl<'a> TaskSets<'a> {
    pub fn new(study: &'a Study) -> Self {
        Self {
            study,
            known: vec![None; study.experiments.len()],
        }
    }

    fn of(&mut self, row: usize) -> Option<TaskSet> {
        let experiment = self.study.experiment_of(row);
        let row = self.study.rows[row];
        let sets = self.known[row.experiment()].get_or_insert_with(|| read(experiment));
        *sets.get(row.place())?
    }

    /// Whether those of two rows are known to.
    pub fn differ(&mut self, one: usize, other: usize) -> bool {
        self.of(one)
            .zip(self.of(other))
            .is_some_and(|(one, other)| one != other)
    }

    /// Under a baseline of another parameter than these, and with one seed, they may be meant to differ.
    pub fn warn_of_unlike_pairs(&mut self, key: &str, pairs: &[(usize, usize)]) {
        let study = self.study;
        let seed = |row: usize| study.experiment_of(row).identity.draw().seed;
        let should_agree = |(own, partner): &(usize, usize)| {
            ["scheduler", backend::PARAM].contains(&key) || seed(*own) != seed(*partner)
        };
        let suspects = || pairs.iter().copied().filter(should_agree);
        let rows = suspects().flat_map(|(own, partner)| [own, partner]);
        let mut involved = BTreeSet::new();
        involved.extend(rows.map(|row| study.rows[row].experiment()));
        self.known
            .par_iter_mut()
            .enumerate()
            .filter(|(index, _)| involved.contains(index))
            .for_each(|(index, known)| {
                known.get_or_insert_with(|| read(&study.experiments[index]));
            });
        let mut unlike = suspects().filter(|(own, partner)| self.differ(*own, *partner));
        if let Some((own, partner)) = unlike.next() {
            ui::warn(format_args!(
                "the two task sets differ in {}, such as {} and {}; the intervals still hold, but are wider than the same sets would give",
                text::count(unlike.count() + 1, "pair"),
                study.trial(own).path.display(),
                study.trial(partner).path.display()
            ));
        }
    }
}
