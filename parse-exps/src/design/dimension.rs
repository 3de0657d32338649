//! One parameter: its values in order, and which of them each experiment has.

use std::collections::{BTreeSet, HashMap};

use exps_common::{Value, names, text};

use super::options::Options;
use crate::experiment::Experiment;

/// A parameter that varies.
pub struct Dimension {
    pub name: String,
    /// Its values in order, as typed.
    pub levels: Vec<String>,
    /// Whether they are all different numbers.
    pub numeric: bool,
    /// Whether they would be, had they not been taken for labels.
    pub reads_as_numbers: bool,
    /// The level of each experiment that has the parameter.
    pub of: Vec<Option<u32>>,
    /// If there is one, each level is the middle of a bin this wide.
    pub bin_width: Option<f64>,
    /// Whether it is pooled wherever it is not the x axis.
    pub is_only_an_axis: bool,
}

impl Dimension {
    pub fn new(name: &str, experiments: &[Experiment], options: &Options) -> Self {
        let asked_for = options.asks_for(name);
        let label = |experiment: &Experiment| {
            let hidden = !asked_for && experiment.derived.iter().any(|derived| derived == name);
            // A copy of `tasks` under its other name would leave one point on each line.
            let copy = !experiment.is_command()
                && matches!(name, "num_tasks" | "num-tasks")
                && experiment.params.get("tasks") == experiment.params.get(name);
            experiment
                .params
                .get(name)
                .filter(|_| !hidden && !copy)
                .map(Value::to_string)
        };
        let labels: Vec<Option<String>> = experiments.iter().map(label).collect();
        let mut positions: HashMap<&str, usize> = HashMap::new();
        for (label, experiment) in labels.iter().zip(experiments) {
            let typed = experiment
                .place
                .iter()
                .flat_map(|place| &place.positions)
                .find(|(decided, _)| decided == name);
            let position = if experiment.is_mean {
                usize::MAX
            } else {
                typed.map_or(0, |(_, position)| *position)
            };
            if let Some(label) = label {
                positions
                    .entry(label)
                    .and_modify(|known| *known = position.min(*known))
                    .or_insert(position);
            }
        }
        let numbers: Option<BTreeSet<u64>> = positions
            .keys()
            .map(|label| text::number(label).map(f64::to_bits))
            .collect();
        let reads_as_numbers = numbers.is_some_and(|numbers| numbers.len() == positions.len());
        let mut levels: Vec<&str> = positions.keys().copied().collect();
        levels.sort_by(|a, b| {
            positions[a]
                .cmp(&positions[b])
                .then_with(|| names::natural_order(a, b))
        });
        let numeric = reads_as_numbers && !options.are_labels(name, &levels);
        if numeric {
            levels.sort_by(|a, b| names::natural_order(a, b));
        } else if text::categories::are_labels("", &levels) {
            // Where no order was typed, a `v` has versions sorted part by part.
            let as_version = |label: &str| format!("v{label}");
            levels.sort_by(|a, b| {
                positions[a]
                    .cmp(&positions[b])
                    .then_with(|| names::natural_order(&as_version(a), &as_version(b)))
            });
        }
        let index: HashMap<&str, u32> = levels.iter().copied().zip(0..).collect();
        let of = labels
            .iter()
            .map(|label| label.as_deref().map(|label| index[label]))
            .collect();
        Self {
            name: name.into(),
            levels: levels.into_iter().map(String::from).collect(),
            numeric,
            reads_as_numbers,
            of,
            bin_width: None,
            is_only_an_axis: false,
        }
    }

    /// Whether experiments that agree on this one also agree on `other`.
    pub fn decides(&self, other: &Self) -> bool {
        let mut seen = HashMap::new();
        self.of
            .iter()
            .zip(&other.of)
            .all(|(level, other)| *seen.entry(level).or_insert(other) == other)
    }

    pub fn label(&self, experiment: usize) -> Option<&str> {
        self.of[experiment].map(|level| self.levels[level as usize].as_str())
    }
}
