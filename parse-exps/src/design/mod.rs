//! Which parameters vary among the experiments, and how they group into lines.

mod bins;
mod dimension;
pub mod drawn;
mod options;
mod partition;

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use exps_common::identity::{CLOCK, GENERATOR, TRIAL};
use exps_common::params::is_called;
use exps_common::tree::Label;
use exps_common::{Value, backend, names, text, ui};

pub use self::dimension::Dimension;
use self::options::is_listed;
pub use self::options::{Binning, Options};
use self::partition::Partition;
use crate::experiment::Experiment;
use crate::study::Study;

/// The parameters whose values bring others with them.
const KINDS: [&str; 4] = ["scheduler", GENERATOR, backend::PARAM, "protocol"];

fn parameter_names(experiments: &[Experiment]) -> BTreeSet<&str> {
    experiments
        .iter()
        .flat_map(Experiment::param_names)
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
    rows: usize,
    /// Pairs of names, of which a sweep ties the second to the first.
    ties: BTreeSet<(String, String)>,
    /// The parameters that were taken for drawn, and are pooled.
    pub drawn: Vec<String>,
}

/// Rows that agree on some dimensions.
pub struct Groups<'a> {
    dimensions: Vec<&'a Dimension>,
    /// The group of each row.
    pub of: Vec<u32>,
    /// A row of each group.
    pub examples: Vec<u32>,
}

impl Groups<'_> {
    pub fn count(&self) -> usize {
        self.examples.len()
    }

    pub fn label(&self, group: usize) -> Label {
        let row = self.examples[group] as usize;
        let pair = |dimension: &&Dimension| {
            Some((dimension.name.clone(), dimension.label(row)?.to_owned()))
        };
        self.dimensions.iter().filter_map(pair).collect()
    }

    pub fn labels(&self) -> Vec<Label> {
        (0..self.count()).map(|group| self.label(group)).collect()
    }

    /// A group's label for the terminal.
    pub fn shown(&self, group: usize) -> String {
        let pairs = self
            .label(group)
            .into_iter()
            .map(|(name, value)| format!("{name}={value}"));
        pairs.collect::<Vec<_>>().join(" ")
    }
}

impl Design {
    /// `drawn` is what [`drawn::find`] gave.
    pub fn new(study: &Study, options: &Options, drawn: &[String]) -> Result<Self> {
        let experiments = &study.experiments;
        let has_traces = study.has_task_sets();
        let is_pooled = |name: &str| {
            (name == TRIAL && !options.asks_for(name))
                || (name == CLOCK && has_traces)
                || options.ignores(name)
        };
        let considered = parameter_names(experiments)
            .into_iter()
            .filter(|name| !is_pooled(name));
        let all = considered.map(|name| Dimension::new(name, experiments, &study.rows, options));
        let all = all.filter(|dimension| match dimension.levels.len() {
            0 => false,
            1 => dimension.of.contains(&None),
            _ => true,
        });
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
        // with a kind of experiment, as `level` comes with C-EDF. That holds if the kind is ignored too.
        let mut ignored = Vec::new();
        for name in KINDS {
            if !single.is_empty() && options.ignores(name) {
                ignored.push(Dimension::new(name, experiments, &study.rows, options));
            }
        }
        let sets_apart = |dimension: &Dimension| {
            let mut kinds = dimensions
                .iter()
                .chain(&ignored)
                .filter(|other| !other.numeric);
            !kinds.any(|kind| kind.decides(dimension))
        };
        let partial: Vec<_> = single.into_iter().filter(sets_apart).collect();
        dimensions.extend(partial);
        dimensions.sort_by(|a, b| a.name.cmp(&b.name));
        let tied = experiments
            .iter()
            .filter_map(Experiment::command)
            .flat_map(|command| &command.place.decides);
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
            rows: study.rows.len(),
            ties,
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
    pub fn axes(&self, study: &Study, options: &Options) -> Result<Vec<&Dimension>> {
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
        let numbers_only = !study.has_commands() && varying().any(|dimension| dimension.numeric);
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

    /// Groups the rows by their levels in `dimensions`, in the order of those levels.
    pub fn groups<'a>(&self, dimensions: impl IntoIterator<Item = &'a Dimension>) -> Groups<'a> {
        let dimensions: Vec<_> = dimensions.into_iter().collect();
        let mut groups = Partition::new(std::iter::repeat_n((), self.rows));
        for dimension in &dimensions {
            groups = Partition::new(groups.of.into_iter().zip(dimension.of.iter().copied()));
        }
        let mut examples = vec![0; groups.count];
        for (row, group) in groups.of.iter().enumerate().rev() {
            examples[*group as usize] = row as u32;
        }
        Groups {
            dimensions,
            of: groups.of,
            examples,
        }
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
