//! Tells the parameters that were drawn, such as the utilization that a set happened to reach,
//! from those that were chosen. The chosen ones and `trial` identify each experiment.
//!
//! To pool over a chosen parameter would average what must be kept apart. So in doubt, a parameter
//! counts as chosen.

#[cfg(test)]
mod tests;

use std::collections::HashMap;

use exps_common::identity::{CLOCK, TRIAL};
use exps_common::text;

use super::dimension::Dimension;
use super::options::Options;
use super::parameter_names;
use super::partition::Partition;
use crate::experiment::Experiment;
use crate::study::Row;

/// With fewer trials at the average design point, they show nothing.
const LEAST_TRIALS: f64 = 1.5;
/// Where nothing chosen varies, only many trials show that the rest is no sweep.
const LEAST_LONE_TRIALS: usize = 10;
/// A sweep rarely gives a parameter more values than this.
const MOST_SWEPT_VALUES: usize = 12;

struct Parameter {
    dimension: Dimension,
    values: Partition,
    is_surely_chosen: bool,
}

struct Study {
    parameters: Vec<Parameter>,
    /// Its groups are numbered in the order of the trials.
    trials: Partition,
    /// How many experiments all parameters and `trial` tell apart.
    distinct: usize,
}

/// The names of the drawn parameters. Those that `gen_exps` knows to be derived are left out, since
/// they are pooled anyway.
pub fn find(experiments: &[Experiment]) -> Vec<String> {
    let study = Study::new(experiments);
    let mut drawn = study.varying_among_trials();
    if drawn.is_empty() {
        drawn = study.outcomes_in_a_grid();
    }
    let name = |parameter: &Parameter| parameter.dimension.name.clone();
    drawn.into_iter().map(name).collect()
}

impl Parameter {
    fn new(dimension: Dimension, experiments: &[Experiment]) -> Self {
        let mut parameter = Self {
            values: Partition::new(dimension.of.iter()),
            is_surely_chosen: false,
            dimension,
        };
        let name = parameter.dimension.name.as_str();
        let spellings = [name.to_owned(), name.replace('_', "-")].map(|name| name + "=");
        let could_be_swept = parameter.could_be_swept();
        // People name directories after what they sweep, and `gen_exps` lists what was not chosen.
        let shows_a_choice = |experiment: &Experiment| {
            let path = experiment.path.to_string_lossy();
            let is_named = spellings.iter().any(|key| path.contains(key));
            let is_ours = experiment.is_generated || experiment.command().is_some();
            experiment.params.contains_key(name) && (is_ours || (is_named && could_be_swept))
        };
        parameter.is_surely_chosen =
            parameter.says_how_it_ran() || experiments.iter().any(shows_a_choice);
        parameter
    }

    fn says_how_it_ran(&self) -> bool {
        matches!(self.dimension.name.as_str(), "scheduler" | "backend")
    }

    /// `tasks` has few values whether it was chosen or not.
    fn could_be_swept(&self) -> bool {
        self.dimension.levels.len() <= MOST_SWEPT_VALUES
            && self.dimension.name != "tasks"
            && !self.looks_measured()
    }

    /// Whether most values are fractions with more digits than anyone types.
    fn looks_measured(&self) -> bool {
        let has_many_digits = |level: &&String| {
            text::number(level).is_some_and(|number| {
                let short = format!("{number:.2e}").parse();
                number.fract() != 0.0 && short != Ok(number)
            })
        };
        let levels = &self.dimension.levels;
        levels.iter().filter(has_many_digits).count() * 2 > levels.len()
    }
}

impl Study {
    fn new(experiments: &[Experiment]) -> Self {
        let mut parameters = Vec::new();
        let rows = Vec::from_iter((0..experiments.len()).map(|index| Row::new(index, 0)));
        for name in parameter_names(experiments) {
            if name == TRIAL || name == CLOCK {
                continue;
            }
            let dimension = Dimension::new(name, experiments, &rows, &Options::default());
            let parameter = Parameter::new(dimension, experiments);
            if parameter.values.count > 1 {
                parameters.push(parameter);
            }
        }
        let trials = Partition::new(
            experiments
                .iter()
                .map(|experiment| &experiment.identity.draw().trial),
        );
        let mut study = Self {
            parameters,
            trials,
            distinct: 0,
        };
        let all: Vec<_> = study.parameters.iter().collect();
        study.distinct = study.points(&all).and(&study.trials).count;
        study
    }

    /// The design points, if these were the chosen parameters.
    fn points(&self, chosen: &[&Parameter]) -> Partition {
        let mut points = Partition::new(self.trials.of.iter().map(|_| ()));
        for parameter in chosen {
            points = points.and(&parameter.values);
        }
        points
    }

    fn identify(&self, points: &Partition) -> bool {
        points.and(&self.trials).count == self.distinct
    }

    /// The fewest parameters that identify the experiments, with a trial.
    fn identifying(&self) -> Vec<&Parameter> {
        let (mut chosen, mut rest): (Vec<_>, Vec<_>) = self
            .parameters
            .iter()
            .partition(|parameter| parameter.is_surely_chosen);
        let sure = chosen.len();
        let mut points = self.points(&chosen);
        while !self.identify(&points) {
            // Grouping by a chosen parameter leaves each group all its trials. Grouping by a drawn one leaves fewer.
            let trials_left = |parameter: &Parameter| {
                let split = points.and(&parameter.values);
                split.and(&self.trials).count as f64 / split.count as f64
            };
            let ranked = rest.iter().map(|parameter| trials_left(parameter));
            let Some((best, _)) = ranked.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)) else {
                break;
            };
            points = points.and(&rest[best].values);
            chosen.push(rest.remove(best));
        }
        // A drawn parameter with few values may have passed for chosen. It is dropped if the others suffice.
        loop {
            let without = |index: usize| {
                let points = self.points(&[&chosen[..index], &chosen[index + 1..]].concat());
                self.identify(&points).then_some((points.count, index))
            };
            let Some((_, needless)) = (sure..chosen.len()).filter_map(without).min() else {
                return chosen;
            };
            chosen.remove(needless);
        }
    }

    /// The usual case: those that change at random from one trial of a design point to the next.
    fn varying_among_trials(&self) -> Vec<&Parameter> {
        let chosen = self.identifying();
        let points = self.points(&chosen);
        let members = self.trials_of(&points);
        if !self.are_repeated(&members) {
            return Vec::new();
        }
        let is_random = |parameter: &&Parameter| {
            members.iter().any(|trials| {
                let values = trials.iter().map(|index| parameter.values.of[*index]);
                !is_planned(&values.collect::<Vec<_>>(), points.count == 1)
            })
        };
        // If trials are numbered straight through a sweep, its parameters are needless too.
        let has_no_sweep = chosen.iter().all(|parameter| parameter.says_how_it_ran());
        let candidates = self
            .parameters
            .iter()
            .filter(|parameter| !(has_no_sweep && parameter.could_be_swept()));
        candidates.filter(is_random).collect()
    }

    /// The experiments of each point, one for each trial, in their order.
    fn trials_of(&self, points: &Partition) -> Vec<Vec<usize>> {
        let mut members = vec![Vec::new(); points.count];
        for (index, point) in points.of.iter().enumerate() {
            members[*point as usize].push(index);
        }
        for trials in &mut members {
            trials.sort_by_key(|index| self.trials.of[*index]);
            trials.dedup_by_key(|index| self.trials.of[*index]);
        }
        members
    }

    /// Whether points have trials 0, 1, 2 and so on, and not just some that happen to meet there.
    fn are_repeated(&self, members: &[Vec<usize>]) -> bool {
        let last_trials = members.iter().filter_map(|trials| trials.last());
        let numbered: usize = last_trials
            .map(|index| self.trials.of[*index] as usize + 1)
            .sum();
        let has_enough = match members.len() {
            1 => self.distinct >= LEAST_LONE_TRIALS,
            points => self.distinct as f64 / points as f64 >= LEAST_TRIALS,
        };
        has_enough && self.distinct * 3 >= numbered
    }

    /// With one trial a point, only their looks give drawn numbers away. They must also follow
    /// from a full grid of the others, and from no single one of those.
    fn outcomes_in_a_grid(&self) -> Vec<&Parameter> {
        let could_be_drawn = |parameter: &&Parameter| {
            !parameter.is_surely_chosen
                && (parameter.looks_measured() || parameter.dimension.name == "tasks")
        };
        let (mut drawn, mut chosen): (Vec<_>, Vec<_>) =
            self.parameters.iter().partition(could_be_drawn);
        if !self.identify(&self.points(&chosen)) {
            chosen.extend(drawn.extract_if(.., |parameter| !parameter.looks_measured()));
        }
        let points = self.points(&chosen);
        let counts = chosen.iter().map(|parameter| parameter.values.count as f64);
        let is_grid = points.count as f64 >= 0.9 * counts.product::<f64>();
        drawn.retain(|parameter| {
            let decides = |other: &&Parameter| other.dimension.decides(&parameter.dimension);
            !chosen.iter().any(decides)
        });
        let has_evidence = drawn.iter().any(|parameter| parameter.looks_measured());
        if has_evidence && is_grid && chosen.len() > 1 && self.identify(&points) {
            drawn
        } else {
            Vec::new()
        }
    }
}

/// Whether a parameter's values, trial by trial, follow a plan. One that is tied to the point
/// stays the same. A sweep whose trials are numbered straight through has them in blocks, or each
/// about equally often, or in rising order.
fn is_planned(values: &[u32], is_only_point: bool) -> bool {
    let mut counts: HashMap<u32, usize> = HashMap::new();
    for value in values {
        *counts.entry(*value).or_default() += 1;
    }
    let fewest = counts.values().copied().min().unwrap_or(0);
    let most = counts.values().copied().max().unwrap_or(0);
    // The last block may have been cut short.
    let mut blocks = values.chunk_by(|a, b| a == b).rev().skip(1);
    let is_in_blocks = blocks.all(|block| block.len() > 1);
    let is_balanced = fewest >= 2 && most - fewest <= 1;
    let is_in_order = values.is_sorted() || values.iter().rev().is_sorted();
    is_in_blocks || is_balanced || (is_only_point && is_in_order)
}
