//! The hidden files of a csv tree, through which `parse_exps` tells `plot_exps` what the numbers
//! are. A tree without them still plots.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::stored::{self, Version};
use crate::text;
use crate::trace::overhead;

/// In each `FIELD/PARAM/`: an [`Axis`].
pub const AXIS_FILE: &str = ".meta.ron";
/// Beside an [`AXIS_FILE`], where there is any: a [`Treatment`].
pub const TREATMENT_FILE: &str = ".treatment.ron";
/// In each overhead's `FIELD/`: a [`Distributions`].
pub const DISTRIBUTION_FILE: &str = ".distribution.ron";

/// The field that is 1 for an experiment with no miss, and so averages to a proportion.
pub const SCHEDULABLE: &str = "schedulable";

/// Before a field's name: its difference from that of the baseline, on the same task set.
pub const DIFFERENCE: &str = "diff-";

/// Whether a field is [`SCHEDULABLE`], or the verdict of one test, such as `schedulable-RTA`.
pub fn is_verdict(field: &str) -> bool {
    field
        .strip_prefix(SCHEDULABLE)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('-'))
}

/// The unit of a field that comes from traces.
pub fn field_unit(field: &str) -> Option<&'static str> {
    Some(match field {
        _ if is_verdict(field) => "ratio",
        "miss-ratio" | "record-loss" | "unfinished-ratio" => "ratio",
        "avg-tard" | "max-tard" | "tard-avg" | "tard-max" => "periods",
        "avg-response" | "max-response" | "avg-block" | "max-block" | "block-avg" | "block-max" => {
            "ms"
        }
        "avg-inversion" | "max-inversion" | "blocking-bound" => "ms",
        "test-time" => "µs",
        "preemptions" | "migrations" => "per job",
        _ => {
            return overhead::FIELDS
                .iter()
                .any(|(_, name)| *name == field)
                .then_some("µs");
        }
    })
}

/// What the WITHIN statistic is taken over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Over {
    /// The tasks of a task set.
    #[default]
    Tasks,
    /// The samples of an overhead.
    Samples,
    /// The runs of a command.
    Runs,
    /// Nothing: the experiment has one value.
    Experiment,
}

/// Where numbers come from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Origin {
    /// How many experiments there are.
    pub experiments: usize,
    /// How many of them were simulated.
    pub simulated: usize,
    /// How many were analysed, and not run.
    #[serde(skip_serializing_if = "is_zero")]
    pub analysed: usize,
    /// Task sets on which a test gave up.
    #[serde(skip_serializing_if = "is_zero")]
    pub given_up: usize,
    /// Analysed task sets whose overheads may lie outside what was measured.
    #[serde(skip_serializing_if = "is_zero")]
    pub extrapolated: usize,
    /// Analysed task sets that have no bound, and so are not among the experiments.
    #[serde(skip_serializing_if = "is_zero")]
    pub unbounded: usize,
    /// The smallest share of their demand that reservations were cut to.
    pub reservation_scale: Option<f64>,
    /// Runs of commands that failed, and are left out.
    pub failed_runs: usize,
    /// Experiments whose traces lack records.
    #[serde(skip_serializing_if = "is_zero")]
    pub incomplete: usize,
    /// Runs of commands that left work running, which was killed and not timed.
    #[serde(skip_serializing_if = "is_zero")]
    pub runs_with_killed_work: usize,
    /// Lines that join several versions of what was measured.
    #[serde(skip_serializing_if = "is_zero")]
    pub lines_of_mixed_versions: usize,
    /// Jobs that ran out of the budget that exps gave them.
    #[serde(skip_serializing_if = "is_zero")]
    pub throttled_jobs: usize,
    /// Experiments that ran on another number of CPUs than their `cpus`.
    #[serde(skip_serializing_if = "is_zero")]
    pub on_other_cpus: usize,
    /// The shortest and the longest time, in seconds, for which jobs were observed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observed_seconds: Option<(f64, f64)>,
    /// The least and the greatest share of their cost that jobs used, if it is known for all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub demand: Option<(f64, f64)>,
    /// How many experiments each backend, host, kernel and CPU ran.
    pub places: BTreeMap<String, usize>,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

/// What [`SCHEDULABLE`] means where it is not proved, as in `no miss observed in 2 s at 95% of cost`.
pub fn no_miss_observed(seconds: Option<(f64, f64)>, demand: Option<(f64, f64)>) -> String {
    let span = |low: f64, high: f64| {
        let [low, high] = [low, high].map(text::rounded);
        if low == high {
            low
        } else {
            format!("{low}–{high}")
        }
    };
    let mut words = String::from("no miss observed");
    if let Some((shortest, longest)) = seconds {
        words += &format!(" in {} s", span(shortest, longest));
    }
    if let Some((least, greatest)) = demand {
        words += &format!(" at {}% of cost", span(least * 100.0, greatest * 100.0));
    }
    words
}

/// The parameters that set a line apart, with their values as typed.
pub type Label = Vec<(String, String)>;

/// One field against one parameter.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Axis {
    /// The version of the tree's layout.
    pub format: Version,
    /// The field, as typed.
    pub field: String,
    /// The field's unit, if it is known.
    pub unit: String,
    /// What WITHIN is taken over.
    pub over: Over,
    /// Whether each run gave many samples, which all but the average are taken over.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub pools_samples: bool,
    /// The parameter, as typed.
    pub param: String,
    /// The parameter's unit, if it has one.
    pub param_unit: String,
    /// The parameter's values in order, if they are not numbers.
    pub categories: Vec<String>,
    /// Whether the directories below are `WITHIN/ACROSS` instead of `ACROSS/WITHIN`.
    pub within_first: bool,
    /// Where the numbers come from.
    pub origin: Origin,
    /// In the order of their values.
    pub lines: Vec<Line>,
}

impl Axis {
    /// Its file, with these `lines` in place of its own. They are taken one at a time, since an
    /// axis may have a million points.
    pub fn to_ron_with(&self, lines: impl Iterator<Item = Line>) -> anyhow::Result<String> {
        let head = stored::to_ron(&Self {
            lines: Vec::new(),
            ..self.clone()
        })?;
        let mut text = head.trim_end().trim_end_matches("],\n)").to_owned();
        for line in lines {
            text += "\n        ";
            text += stored::to_ron_to_depth(&line, 0)?.trim_end();
            text.push(',');
        }
        Ok(text + "\n    ],\n)\n")
    }
}

/// How the experiments of an [`Axis`] were pooled, binned or compared.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Treatment {
    /// The version of the tree's layout.
    pub format: Version,
    /// The parameters that were taken for drawn, and are pooled.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub drawn: Vec<String>,
    /// If the parameter is in bins, their width.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bin_width: Option<f64>,
    /// The parameter that is pooled with its values as weights.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight: Option<String>,
    /// Of a difference or a ratio: what it is taken against, as `PARAM=VALUE`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub baseline: Option<String>,
    /// Experiments with no partner in the baseline, which are left out.
    #[serde(skip_serializing_if = "is_zero")]
    pub unpaired: usize,
    /// Pairs that are left out because one side has no value, or one that gives no ratio.
    #[serde(skip_serializing_if = "is_zero")]
    pub incomparable: usize,
    /// Experiments that share their partner with another at their point, and count as one with it.
    #[serde(skip_serializing_if = "is_zero")]
    pub sharing: usize,
    /// What else a reader must know, each with the number of experiments that it holds for.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub caveats: BTreeMap<String, usize>,
}

/// One line of an [`Axis`].
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Line {
    /// Its file's name.
    pub file: String,
    /// What sets it apart.
    pub label: Label,
    /// In the order of the line's rows.
    pub points: Vec<Point>,
}

/// One row of a line file, or a gap in the line.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Point {
    /// The parameter's value, as typed.
    pub x: String,
    /// Why the file has no such row: `ERR_TME`, `ERR_MEM`, `SKP` or `ERR`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<String>,
    /// The experiments that ACROSS is taken over.
    pub count: usize,
    /// By WITHIN statistic: the average across experiments, and half its 95% interval.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub intervals: BTreeMap<String, (f64, f64)>,
    /// The ends of the 95% score interval: Wilson's for a proportion, in place of `intervals`, and
    /// Tango's for a paired difference of two.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wilson: Option<(f64, f64)>,
}

/// How one overhead's samples are spread.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Distributions {
    /// The version of the tree's layout.
    pub format: Version,
    /// The field.
    pub field: String,
    /// Where the numbers come from.
    pub origin: Origin,
    /// One for each configuration, with its trials pooled.
    pub lines: Vec<Distribution>,
}

/// The samples of one configuration.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Distribution {
    /// What sets it apart.
    pub label: Label,
    /// The smallest sample, in microseconds.
    pub min: f64,
    /// Rising values in microseconds, each with the exact number of samples up to it.
    pub steps: Vec<(f64, u64)>,
}
