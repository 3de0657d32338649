//! One parameter: its values in order, and which of them each row has.

use std::collections::{HashMap, HashSet};

use exps_common::{names, text};

use super::options::Options;
use crate::experiment::{Experiment, Role};
use crate::study::Row;

/// A parameter that varies.
pub struct Dimension {
    pub name: String,
    /// Its values in order, as typed.
    pub levels: Vec<String>,
    /// Whether they are all different numbers.
    pub numeric: bool,
    /// Whether they would be, had they not been taken for labels.
    pub reads_as_numbers: bool,
    /// The level of each row that has the parameter.
    pub of: Vec<Option<u32>>,
    /// If there is one, each level is the middle of a bin this wide.
    pub bin_width: Option<f64>,
    /// Whether it is pooled wherever it is not the x axis.
    pub is_only_an_axis: bool,
}

/// One value of a parameter.
struct Level {
    label: String,
    number: Option<f64>,
    /// Its place in the order typed.
    position: usize,
    /// Its index in the order found.
    found: u32,
}

/// Where a sweep's command line had an experiment's value of a parameter.
fn position(experiment: &Experiment, name: &str) -> usize {
    if experiment.role == Role::Mean {
        return usize::MAX;
    }
    let mut positions = experiment
        .command()
        .into_iter()
        .flat_map(|command| &command.place.positions);
    positions
        .find(|(of, _)| of == name)
        .map_or(0, |(_, position)| *position)
}

/// The values of a parameter, and which of them each row has, by their order found.
fn find_levels(
    name: &str,
    experiments: &[Experiment],
    rows: &[Row],
    is_asked_for: bool,
) -> (Vec<Level>, Vec<Option<u32>>) {
    let mut known: HashMap<String, (u32, usize)> = HashMap::new();
    let mut of = Vec::with_capacity(rows.len());
    for rows in rows.chunk_by(|a, b| a.experiment() == b.experiment()) {
        let experiment = &experiments[rows[0].experiment()];
        let is_hidden = !is_asked_for && experiment.derived.iter().any(|derived| derived == name);
        // A copy of `tasks` under its other name would leave one point on each line.
        let is_a_copy = matches!(name, "num_tasks" | "num-tasks")
            && experiment.command().is_none()
            && experiment.params.get("tasks") == experiment.params.get(name);
        if is_hidden || is_a_copy {
            of.resize(of.len() + rows.len(), None);
            continue;
        }
        let position = position(experiment, name);
        for alike in rows.chunks(if experiment.varies_in(name) {
            1
        } else {
            rows.len()
        }) {
            let level = experiment.param(name, alike[0].place()).map(|value| {
                let next = known.len() as u32;
                let (found, first) = known.entry(value.to_string()).or_insert((next, position));
                *first = position.min(*first);
                *found
            });
            of.resize(of.len() + alike.len(), level);
        }
    }
    let level = |(label, (found, position)): (String, _)| Level {
        number: text::number(&label),
        label,
        position,
        found,
    };
    (known.into_iter().map(level).collect(), of)
}

impl Dimension {
    pub fn new(name: &str, experiments: &[Experiment], rows: &[Row], options: &Options) -> Self {
        let (mut levels, mut of) = find_levels(name, experiments, rows, options.asks_for(name));
        let numbers: Option<HashSet<u64>> = levels
            .iter()
            .map(|level| level.number.map(f64::to_bits))
            .collect();
        let reads_as_numbers = numbers.is_some_and(|numbers| numbers.len() == levels.len());
        let by_value = |a: &Level, b: &Level| match a.number.zip(b.number) {
            Some((a, b)) if a != b => a.total_cmp(&b),
            _ => names::natural_order(&a.label, &b.label),
        };
        levels.sort_unstable_by(|a, b| a.position.cmp(&b.position).then_with(|| by_value(a, b)));
        let labels: Vec<&str> = levels.iter().map(|level| level.label.as_str()).collect();
        let numeric = reads_as_numbers && !options.are_labels(name, &labels);
        if numeric {
            levels.sort_by(by_value);
        } else if text::categories::are_labels("", &labels) {
            // Where no order was typed, a `v` has versions sorted part by part.
            let as_version = |level: &Level| format!("v{}", level.label);
            let by_version =
                |a: &Level, b: &Level| names::natural_order(&as_version(a), &as_version(b));
            levels.sort_by(|a, b| a.position.cmp(&b.position).then_with(|| by_version(a, b)));
        }
        let mut places = vec![0; levels.len()];
        for (level, place) in levels.iter().zip(0..) {
            places[level.found as usize] = place;
        }
        for level in of.iter_mut().flatten() {
            *level = places[*level as usize];
        }
        Self {
            name: name.into(),
            levels: levels.into_iter().map(|level| level.label).collect(),
            numeric,
            reads_as_numbers,
            of,
            bin_width: None,
            is_only_an_axis: false,
        }
    }

    /// Whether rows that agree on this one also agree on `other`.
    pub fn decides(&self, other: &Self) -> bool {
        let mut seen = vec![None; self.levels.len() + 1];
        self.of.iter().zip(&other.of).all(|(level, other)| {
            let index = level.map_or(0, |level| level as usize + 1);
            *seen[index].get_or_insert(other) == other
        })
    }

    pub fn label(&self, row: usize) -> Option<&str> {
        self.of[row].map(|level| self.levels[level as usize].as_str())
    }
}
