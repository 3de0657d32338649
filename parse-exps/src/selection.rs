//! `--where`: which experiments, and which trials of bundles, are parsed.

use std::collections::BTreeSet;

use anyhow::{Result, bail};
use exps_common::condition::Condition;
use exps_common::identity::{self, TRIAL};
use exps_common::params::{Params, is_called};
use exps_common::{Value, names, text, ui};

use crate::experiment::{Experiment, Kind, Role};

fn admits(condition: &Condition, experiment: &Experiment) -> bool {
    condition.admits(
        experiment.identity.kind(),
        &experiment.params,
        experiment.is_generated,
    )
}

/// Whether a condition is on a parameter that each trial of this bundle may have to itself.
fn is_for_each_trial(condition: &Condition, experiment: &Experiment) -> bool {
    let kind = experiment.identity.kind();
    let is_its_key = |name: &String| is_called(name, &condition.key);
    let is_outcome =
        |name: &String| is_its_key(name) && kind.origin_of(name) == identity::Origin::Outcome;
    let unstated = identity::unstated(kind, &experiment.params, experiment.is_generated);
    let mut of_the_whole = experiment
        .params
        .keys()
        .chain(unstated.keys().filter(|name| *name != TRIAL));
    kind == identity::Kind::Bundle
        && (experiment.derived.iter().any(is_outcome) || !of_the_whole.any(is_its_key))
}

/// The conditions that are left for its trials, unless the others rule an experiment out.
pub fn left_for_trials<'a>(
    conditions: &'a [Condition],
    experiment: &Experiment,
) -> Option<Vec<&'a Condition>> {
    let (left, now): (Vec<_>, Vec<_>) = conditions
        .iter()
        .partition(|condition| is_for_each_trial(condition, experiment));
    now.iter()
        .all(|condition| admits(condition, experiment))
        .then_some(left)
}

/// Whether a trial of `bundle`, which has these parameters to itself, meets the conditions.
pub fn keeps_trial(conditions: &[&Condition], own_params: &Params, bundle: &Experiment) -> bool {
    conditions.iter().all(|condition| {
        let value = condition
            .value_in(own_params)
            .or(condition.value_in(&bundle.params));
        value.is_some_and(|value| condition.allows(value, false))
    })
}

/// Takes out those that are ruled out.
pub fn apply(conditions: &[Condition], experiments: &mut Vec<Experiment>) -> Result<()> {
    if conditions.is_empty() {
        return Ok(());
    }
    let is_kept = |experiment: &Experiment| experiment.role != Role::RuledOut;
    if !experiments.iter().any(is_kept) {
        bail!(
            "no experiment meets --where; {}",
            hint(conditions, experiments)
        );
    }
    let before = text::count(experiments.len(), "experiment");
    experiments.retain(is_kept);
    let (mut kept, mut ruled_out) = (0, 0);
    for experiment in experiments.iter() {
        if let Kind::Bundle(bundle) = &experiment.kind {
            kept += bundle.numbers.len();
            ruled_out += bundle.ruled_out;
        }
    }
    let trials = match ruled_out {
        0 => String::new(),
        _ => format!(
            ", and {kept} of the {} trials in their bundles",
            kept + ruled_out
        ),
    };
    ui::status(format_args!(
        "--where keeps {} of {before}{trials}.",
        experiments.len()
    ));
    Ok(())
}

/// What there is to choose from, for the first condition that nothing meets.
fn hint(conditions: &[Condition], experiments: &[Experiment]) -> String {
    const MOST_VALUES: usize = 12;
    let mut all: Vec<(&Params, bool)> = Vec::new();
    for experiment in experiments {
        all.push((&experiment.params, experiment.command().is_some()));
        if let Kind::Bundle(bundle) = &experiment.kind {
            all.extend(bundle.examples.iter().map(|params| (params, false)));
        }
    }
    let is_unmet = |condition: &&Condition| {
        !all.iter()
            .any(|(params, as_typed)| condition.is_met_by(params, *as_typed))
    };
    let Some(condition) = conditions.iter().find(is_unmet) else {
        return "none meets all conditions at once; for any of several values, write KEY=A,B"
            .into();
    };
    let key = &condition.key;
    let values = all
        .iter()
        .filter_map(|(params, _)| condition.value_in(params));
    let mut values = Vec::from_iter(values.map(Value::to_string).collect::<BTreeSet<_>>());
    if values.is_empty() {
        let names = all.iter().flat_map(|(params, _)| params.keys());
        let hint = text::did_you_mean(key, names.map(String::as_str), "check its name");
        return format!("none has the parameter {key}; {hint}");
    }
    values.sort_by(|a, b| names::natural_order(a, b));
    if values.len() > MOST_VALUES {
        values.splice(MOST_VALUES - 1..values.len() - 1, ["...".to_owned()]);
    }
    format!("{key} is one of {}", values.join(", "))
}
