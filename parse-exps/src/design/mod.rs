//! Which parameters vary among the experiments, and how they group into lines.

mod bins;
mod dimension;
pub mod drawn;
mod options;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, ensure};
use exps_common::params::is_called;
use exps_common::tree::Label;
use exps_common::{Value, names, text, ui};

pub use self::dimension::Dimension;
use self::options::is_listed;
pub use self::options::{Binning, Options};
use crate::experiment::Experiment;

pub const TRIAL: &str = "trial";
/// It is measured with each batch of traces, and is not chosen.
pub const CLOCK: &str = "clock-frequency";

fn parameter_names(experiments: &[Experiment]) -> BTreeSet<&str> {
    experiments
        .iter()
        .flat_map(|experiment| experiment.params.keys().map(String::as_str))
        .collect()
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
        if options.are_labels(&name, evidence) {
            for experiment in experiments.iter_mut() {
                experiment
                    .params
                    .extend(experiment.respelled.remove_entry(&name));
            }
        }
    }
}

pub struct Design {
    /// By name.
    pub dimensions: Vec<Dimension>,
    experiments: usize,
    /// Pairs of names, of which a sweep ties the second to the first.
    ties: BTreeSet<(String, String)>,
    /// The parameters that were taken for drawn, and are pooled.
    pub drawn: Vec<String>,
    /// What differences and ratios are taken against, as `PARAM=VALUE`.
    pub baseline: Option<String>,
}

/// Experiments that agree on some dimensions.
pub struct Groups {
    pub labels: Vec<Label>,
    /// The group of each experiment.
    pub of: Vec<u32>,
}

impl Design {
    /// `drawn` is what [`drawn::find`] gave.
    pub fn new(experiments: &[Experiment], options: &Options, drawn: &[String]) -> Result<Self> {
        let has_traces = !experiments.iter().all(Experiment::is_command);
        let is_pooled = |name: &str| {
            (name == TRIAL && !options.asks_for(name))
                || (name == CLOCK && has_traces)
                || is_listed(&options.ignore, name)
        };
        let considered = parameter_names(experiments)
            .into_iter()
            .filter(|name| !is_pooled(name));
        let all = considered.map(|name| Dimension::new(name, experiments, options));
        let (pooled, all): (Vec<_>, Vec<_>) = all.partition(|dimension| {
            drawn.contains(&dimension.name) && !options.asks_for(&dimension.name)
        });
        let (mut dimensions, single): (Vec<_>, Vec<_>) = all
            .into_iter()
            .partition(|dimension| dimension.levels.len() > 1);
        for dimension in &mut dimensions {
            let name = dimension.name.clone();
            let mut asked = options.bins.iter();
            if let Some(binning) = asked.find(|binning| is_called(&name, &binning.name)) {
                bins::apply(dimension, binning.width).with_context(|| format!("--bin {name}"))?;
            }
            dimension.is_only_an_axis = drawn.contains(&name) && !is_listed(&options.keep, &name);
        }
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
            baseline: None,
            drawn: pooled
                .into_iter()
                .filter(|dimension| dimension.levels.len() > 1)
                .map(|dimension| dimension.name)
                .collect(),
        })
    }

    /// Says what was guessed: which parameters were drawn, the widths of bins, and which numbers
    /// are labels.
    pub fn explain(&self, options: &Options) {
        /// An axis with more values than this has too few trials at each.
        const MANY: usize = 50;
        if !self.drawn.is_empty() {
            ui::status(format_args!(
                "Pooled over what was drawn and not chosen: {}. -x or --bin makes one an axis, and --keep a parameter again.",
                self.drawn.join(", ")
            ));
        }
        for dimension in &self.dimensions {
            let name = &dimension.name;
            let count = dimension.levels.len();
            if let Some(width) = dimension.bin_width {
                ui::status(format_args!(
                    "{name} is in {count} bins of {}, each at its middle; --bin {name}=WIDTH sets another width.",
                    text::exact(width)
                ));
            } else if dimension.is_only_an_axis && dimension.numeric && count > MANY {
                ui::status(format_args!(
                    "{name} has {count} values; --bin {name} puts near ones together."
                ));
            }
        }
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
                .chain(self.drawn.iter().map(String::as_str))
                .collect();
            ensure!(
                self.find(typed).is_some(),
                "{typed} does not vary, so it cannot be an axis; these do: {}",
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
            .filter(move |other| other.name != x.name && !other.is_only_an_axis && !in_step(other))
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
        ("--keep", &options.keep),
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
