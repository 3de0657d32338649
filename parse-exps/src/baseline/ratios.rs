//! Speedup and overhead: the ratio of each field's average to the baseline's.

use std::collections::{BTreeMap, BTreeSet};

use exps_common::command::runs::WALL_TIME;
use exps_common::text::units;
use exps_common::tree::Over;
use exps_common::{stats, ui};

use crate::design::{Design, Dimension, TRIAL};
use crate::experiment::{self, Experiment};
use crate::summary::{Field, Stat};

/// `bases` has the level of `key` that each level is compared with.
pub fn add(
    design: &Design,
    key: &Dimension,
    bases: &[Option<u32>],
    compared: &[String],
    stats: &[Stat],
    experiments: &mut [Experiment],
) {
    let others = design.groups(design.beside(key));
    let mut peers: BTreeMap<(u32, u32), Vec<usize>> = BTreeMap::new();
    for (index, level) in key
        .of
        .iter()
        .enumerate()
        .filter_map(|(index, level)| Some((index, (*level)?)))
    {
        if !experiments[index].is_duplicate {
            peers
                .entry((others.of[index], level))
                .or_default()
                .push(index);
        }
    }
    let higher = where_higher_is_better(experiments);
    for index in 0..experiments.len() {
        let base =
            key.of[index].and_then(|level| peers.get(&(others.of[index], bases[level as usize]?)));
        let base = of_the_same_trial(base.map_or(&[], Vec::as_slice), index, experiments);
        for name in compared {
            let theirs: Vec<&Field> = base
                .iter()
                .filter_map(|peer| experiments[*peer].summary.field(name))
                .collect();
            let ratio = experiments[index]
                .summary
                .field(name)
                .and_then(|field| ratio(field, &theirs, base == [index]));
            if let Some((ratio, error)) = ratio {
                // From here on a ratio is a cost, of which less is better.
                let cost = if higher.contains(name) {
                    1.0 / ratio
                } else {
                    ratio
                };
                add_fields(&mut experiments[index], name, cost, error, stats);
            }
        }
    }
}

/// The fields of which more is better. Warns of rates that are not among them.
fn where_higher_is_better(experiments: &[Experiment]) -> BTreeSet<String> {
    let higher: BTreeSet<String> = experiments
        .iter()
        .flat_map(|experiment| experiment.higher.clone())
        .collect();
    for (name, field) in experiment::fields(experiments) {
        if units::is_rate(&field.unit) && !higher.contains(name) {
            ui::warn(format_args!(
                "{name} is in {}, and less is taken to be better; if more is, give --higher {name}",
                field.unit
            ));
        }
    }
    higher
}

/// Those of `peers` that have the trial of experiment `index`, or all if none has.
fn of_the_same_trial(peers: &[usize], index: usize, experiments: &[Experiment]) -> Vec<usize> {
    let trial = |index: usize| {
        experiments[index]
            .params
            .get(TRIAL)
            .cloned()
            .unwrap_or(0.into())
    };
    let same: Vec<usize> = peers
        .iter()
        .copied()
        .filter(|peer| trial(*peer) == trial(index))
        .collect();
    if same.is_empty() {
        peers.to_vec()
    } else {
        same
    }
}

/// The ratio of the means, and its relative error to first order.
fn ratio(field: &Field, theirs: &[&Field], is_itself: bool) -> Option<(f64, Option<f64>)> {
    let base = stats::mean(&theirs.iter().map(|field| field.avg()).collect::<Vec<_>>());
    let relative = |field: &Field| Some(field.half_width? / field.avg());
    let error = match theirs {
        [only] if !is_itself => relative(field).zip(relative(only)).map(|(a, b)| a.hypot(b)),
        _ => None,
    };
    (base > 0.0 && field.avg() > 0.0).then(|| (field.avg() / base, error))
}

pub fn field_name(kind: &str, compared: &str) -> String {
    if compared == WALL_TIME {
        kind.into()
    } else {
        format!("{kind}-{compared}")
    }
}

pub fn add_fields(
    experiment: &mut Experiment,
    compared: &str,
    ratio: f64,
    error: Option<f64>,
    stats: &[Stat],
) {
    for (kind, value, scale) in [
        ("speedup", 1.0 / ratio, 1.0 / ratio),
        ("overhead", ratio - 1.0, ratio),
    ] {
        let field = Field::new(Over::Experiment, vec![value], stats).map(|field| Field {
            half_width: error.map(|error| error * scale),
            ..field
        });
        // Less memory is no speedup.
        experiment.summary.add(
            &field_name(kind, compared),
            field.filter(|_| kind == "overhead" || compared != "max-rss"),
        );
    }
}
