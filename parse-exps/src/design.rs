//! Which parameters vary among the experiments, and how they group into lines.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::{Result, ensure};
use exps_common::params::is_called;
use exps_common::tree::Label;
use exps_common::{Value, names, text, ui};

use crate::experiment::Experiment;

/// What the user says of parameters. Each is a list of names, as typed.
pub struct Options {
    /// Those to pool over.
    pub ignore: Vec<String>,
    /// Those for the x axis.
    pub axis: Vec<String>,
    /// Those whose values are names, though they read as numbers.
    pub categories: Vec<String>,
    /// Those whose values are numbers, though they look like names.
    pub numbers: Vec<String>,
    /// Whether one parameter varies at a time, with the others pooled.
    pub collapse: bool,
}

const TRIAL: &str = "trial";
/// It is measured with each batch of traces, and is not chosen.
const CLOCK: &str = "clock-frequency";

fn is_listed(list: &[String], name: &str) -> bool {
    list.iter().any(|typed| is_called(name, typed))
}

fn parameter_names(experiments: &[Experiment]) -> BTreeSet<&str> {
    experiments
        .iter()
        .flat_map(|experiment| experiment.params.keys().map(String::as_str))
        .collect()
}

/// Whether the numbers that a parameter takes, in the order typed, only name things.
fn are_labels(name: &str, values: &[&str], options: &Options) -> bool {
    !is_listed(&options.numbers, name)
        && (is_listed(&options.categories, name) || text::categories::are_labels(name, values))
}

/// Gives parameters that were text such as `'5.10'` their spelling back, where they are labels.
pub fn restore_labels(experiments: &mut [Experiment], options: &Options) {
    let respelled = experiments
        .iter()
        .flat_map(|experiment| experiment.respelled.keys());
    for name in respelled.cloned().collect::<BTreeSet<_>>() {
        let typed = |experiment: &Experiment| {
            experiment
                .respelled
                .get(&name)
                .or(experiment.params.get(&name))
                .map(Value::to_string)
        };
        let values: BTreeSet<String> = experiments.iter().filter_map(typed).collect();
        let mut values: Vec<&str> = values.iter().map(String::as_str).collect();
        values.sort_by(|a, b| names::natural_order(a, b));
        // Recording scripts pad their counts, as in `n=04`.
        let is_padded = values.iter().all(|value| value.parse::<u64>().is_ok());
        let evidence = if is_padded { &[][..] } else { &values };
        if are_labels(&name, evidence, options) {
            for experiment in experiments.iter_mut() {
                experiment
                    .params
                    .extend(experiment.respelled.remove_entry(&name));
            }
        }
    }
}

/// A parameter that varies.
pub struct Dimension {
    pub name: String,
    /// Its values in order, as typed.
    pub levels: Vec<String>,
    /// Whether they are all different numbers.
    pub numeric: bool,
    /// Whether they would be, had they not been taken for labels.
    reads_as_numbers: bool,
    /// The level of each experiment that has the parameter.
    pub of: Vec<Option<u32>>,
}

pub struct Design {
    /// By name.
    pub dimensions: Vec<Dimension>,
    experiments: usize,
    /// Pairs of names, of which a sweep ties the second to the first.
    ties: BTreeSet<(String, String)>,
}

/// Experiments that agree on some dimensions.
pub struct Groups {
    pub labels: Vec<Label>,
    /// The group of each experiment.
    pub of: Vec<u32>,
}

impl Dimension {
    fn new(name: &str, experiments: &[Experiment], options: &Options) -> Self {
        let asked_for = is_listed(&options.axis, name);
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
        let numeric = reads_as_numbers && !are_labels(name, &levels, options);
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
        }
    }

    /// Whether experiments that agree on this one also agree on `other`.
    fn decides(&self, other: &Self) -> bool {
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

impl Design {
    pub fn new(experiments: &[Experiment], options: &Options) -> Result<Self> {
        let has_traces = !experiments.iter().all(Experiment::is_command);
        let is_pooled = |name: &str| {
            (name == TRIAL && !is_listed(&options.axis, name))
                || (name == CLOCK && has_traces)
                || is_listed(&options.ignore, name)
        };
        let considered = parameter_names(experiments)
            .into_iter()
            .filter(|name| !is_pooled(name));
        let all = considered.map(|name| Dimension::new(name, experiments, options));
        let (mut dimensions, single): (Vec<_>, Vec<_>) =
            all.partition(|dimension| dimension.levels.len() > 1);
        // A parameter with one value still sets apart those that lack it, unless it simply comes
        // with a kind of experiment, as `level` comes with C-EDF.
        let sets_apart = |dimension: &Dimension| {
            !dimension.levels.is_empty()
                && dimension.of.contains(&None)
                && !dimensions
                    .iter()
                    .any(|other| !other.numeric && other.decides(dimension))
        };
        let partial: Vec<_> = single.into_iter().filter(sets_apart).collect();
        dimensions.extend(partial);
        dimensions.sort_by(|a, b| a.name.cmp(&b.name));
        let tied = experiments
            .iter()
            .flat_map(|experiment| experiment.place.iter().flat_map(|place| &place.decides));
        let ties = tied
            .flat_map(|(from, tied)| tied.iter().map(move |to| (from.clone(), to.clone())))
            .collect();
        for dimension in dimensions
            .iter()
            .filter(|dimension| is_listed(&options.numbers, &dimension.name))
        {
            ensure!(
                dimension.numeric,
                "--numbers {}: its values are not all different numbers ({}); drop the flag",
                dimension.name,
                dimension.levels.join(", ")
            );
        }
        Ok(Self {
            dimensions,
            experiments: experiments.len(),
            ties,
        })
    }

    /// Says which numbers were guessed to be labels.
    pub fn explain_categories(&self, options: &Options) {
        for Dimension {
            name,
            numeric,
            reads_as_numbers,
            ..
        } in &self.dimensions
        {
            if *reads_as_numbers && !numeric && !is_listed(&options.categories, name) {
                ui::status(format_args!(
                    "The values of {name} are taken for names, in the order typed; --numbers {name} makes them numbers."
                ));
            }
        }
    }

    pub fn find(&self, typed: &str) -> Option<&Dimension> {
        let exact = self
            .dimensions
            .iter()
            .find(|dimension| dimension.name == typed);
        exact.or_else(|| {
            self.dimensions
                .iter()
                .find(|dimension| is_called(&dimension.name, typed))
        })
    }

    /// The dimensions that go on the x axis. Schedulers and the like are lines instead, as long
    /// as there is a number to plot them against.
    pub fn axes(&self, experiments: &[Experiment], options: &Options) -> Result<Vec<&Dimension>> {
        for typed in &options.axis {
            let names: Vec<_> = self
                .dimensions
                .iter()
                .map(|dimension| dimension.name.as_str())
                .collect();
            ensure!(
                self.find(typed).is_some(),
                "--axis {typed}: that parameter does not vary; these do: {}",
                names.join(", ")
            );
        }
        let varying = || {
            self.dimensions
                .iter()
                .filter(|dimension| dimension.levels.len() > 1)
        };
        let numbers_only = !experiments.iter().any(Experiment::is_command)
            && varying().any(|dimension| dimension.numeric);
        let wanted = |dimension: &&Dimension| match &options.axis[..] {
            [] => dimension.numeric || !numbers_only,
            asked => asked.iter().any(|typed| is_called(&dimension.name, typed)),
        };
        Ok(varying().filter(wanted).collect())
    }

    /// The dimensions other than `x` and those that go in step with it.
    pub fn beside<'a>(&'a self, x: &'a Dimension) -> impl Iterator<Item = &'a Dimension> {
        let in_step = |other: &Dimension| {
            self.ties.contains(&(x.name.clone(), other.name.clone())) && x.decides(other)
        };
        self.dimensions
            .iter()
            .filter(move |other| other.name != x.name && !in_step(other))
    }

    /// Groups the experiments by their levels in `dimensions`, in the order of those levels.
    pub fn groups<'a>(&self, dimensions: impl IntoIterator<Item = &'a Dimension>) -> Groups {
        let dimensions: Vec<_> = dimensions.into_iter().collect();
        let mut members: BTreeMap<Vec<Option<u32>>, Vec<usize>> = BTreeMap::new();
        for experiment in 0..self.experiments {
            members
                .entry(
                    dimensions
                        .iter()
                        .map(|dimension| dimension.of[experiment])
                        .collect(),
                )
                .or_default()
                .push(experiment);
        }
        let mut groups = Groups {
            labels: Vec::new(),
            of: vec![0; self.experiments],
        };
        for (members, group) in members.into_values().zip(0..) {
            let pair = |dimension: &&Dimension| {
                Some((
                    dimension.name.clone(),
                    dimension.label(members[0])?.to_owned(),
                ))
            };
            groups
                .labels
                .push(dimensions.iter().filter_map(pair).collect());
            for experiment in members {
                groups.of[experiment] = group;
            }
        }
        groups
    }

    /// What to leave out with `-i` when every line has one point: those with the most levels.
    pub fn culprits(&self) -> Vec<&str> {
        let suspects = || {
            self.dimensions
                .iter()
                .filter(|dimension| self.dimensions.len() > 1 && dimension.name != "tasks")
        };
        let most = suspects().map(|dimension| dimension.levels.len()).max();
        suspects()
            .filter(|dimension| Some(dimension.levels.len()) == most)
            .map(|dimension| dimension.name.as_str())
            .collect()
    }
}

pub fn warn_of_unknown_names(experiments: &[Experiment], options: &Options) {
    let names = parameter_names(experiments);
    for (flag, list) in [
        ("-i", &options.ignore),
        ("--categories", &options.categories),
        ("--numbers", &options.numbers),
    ] {
        for typed in list {
            if !names
                .iter()
                .chain(&[TRIAL, CLOCK])
                .any(|name| is_called(name, typed))
            {
                let hint = text::did_you_mean(typed, names.iter().copied(), "check its name");
                ui::warn(format_args!(
                    "{flag} {typed}: no experiment has that parameter; {hint}"
                ));
            }
        }
    }
}
