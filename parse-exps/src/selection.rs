//! `--where`: which experiments are parsed.

use std::collections::BTreeSet;

use anyhow::{Result, bail};
use exps_common::condition::Condition;
use exps_common::{Value, names, text, ui};

use crate::experiment::Experiment;

/// Whether a condition rules an experiment out. If it `may_be_a_bundle`, a parameter that it lacks
/// may still be its trials'.
pub fn rules_out(conditions: &[Condition], experiment: &Experiment, may_be_a_bundle: bool) -> bool {
    conditions.iter().any(|condition| {
        let is_of_each_trial = may_be_a_bundle && !experiment.has_as_a_whole(&condition.key);
        !is_of_each_trial && !condition.is_met_by(&experiment.params, experiment.is_command())
    })
}

/// Takes out those that are ruled out. Bundles must have been taken apart where that matters.
pub fn apply(conditions: &[Condition], experiments: &mut Vec<Experiment>) -> Result<()> {
    if conditions.is_empty() {
        return Ok(());
    }
    let is_kept = |experiment: &Experiment| {
        !experiment.is_unread && !rules_out(conditions, experiment, false)
    };
    if !experiments.iter().any(is_kept) {
        bail!(
            "no experiment meets --where; {}",
            hint(conditions, experiments)
        );
    }
    let before = experiments.len();
    experiments.retain(is_kept);
    ui::status(format_args!(
        "--where keeps {} of {}.",
        experiments.len(),
        text::count(before, "experiment")
    ));
    Ok(())
}

/// What there is to choose from, for the first condition that nothing meets.
fn hint(conditions: &[Condition], experiments: &[Experiment]) -> String {
    const MOST_VALUES: usize = 12;
    let is_unmet = |condition: &&Condition| {
        let meets = |experiment: &Experiment| {
            condition.is_met_by(&experiment.params, experiment.is_command())
        };
        !experiments.iter().any(meets)
    };
    let Some(condition) = conditions.iter().find(is_unmet) else {
        return "none meets all conditions at once; for any of several values, write KEY=A,B"
            .into();
    };
    let key = &condition.key;
    let values = experiments
        .iter()
        .filter_map(|experiment| condition.value_in(&experiment.params));
    let mut values = Vec::from_iter(values.map(Value::to_string).collect::<BTreeSet<_>>());
    if values.is_empty() {
        let names = experiments
            .iter()
            .flat_map(|experiment| experiment.params.keys());
        let hint = text::did_you_mean(key, names.map(String::as_str), "check its name");
        return format!("none has the parameter {key}; {hint}");
    }
    values.sort_by(|a, b| names::natural_order(a, b));
    if values.len() > MOST_VALUES {
        values.splice(MOST_VALUES - 1..values.len() - 1, ["...".to_owned()]);
    }
    format!("{key} is one of {}", values.join(", "))
}
