//! A sweep saves a parameter, and lists it as chosen, only as far as that sweep needs to. This gives
//! the results of several sweeps the parameters that one sweep of them all would have saved.

use std::collections::{BTreeSet, HashMap, HashSet};

use exps_common::Value;
use exps_common::identity::{self, GENERATOR, Origin, TRIAL};
use exps_common::scheduler::Scheduler;

use crate::design::Options;
use crate::experiment::Experiment;

/// `baseline` is the name of the parameter of `--baseline`.
pub fn complete(experiments: &mut [Experiment], options: &Options, baseline: Option<&str>) {
    let mut stated: BTreeSet<String> = BTreeSet::new();
    for experiment in experiments.iter() {
        let kind = experiment.identity.kind();
        let follows = |name: &&String| matches!(kind.origin_of(name), Origin::Follows(_));
        stated.extend(experiment.derived.iter().filter(follows).cloned());
    }
    stated.retain(|name| {
        name != GENERATOR && (is_chosen(name, experiments) || is_free(name, experiments))
    });
    if generators_matter(experiments) || options.asks_for(GENERATOR) || baseline == Some(GENERATOR)
    {
        stated.insert(GENERATOR.into());
    }
    if experiments
        .iter()
        .any(|experiment| experiment.param_names().any(|name| name == TRIAL))
    {
        stated.insert(TRIAL.into());
    }
    for experiment in experiments
        .iter_mut()
        .filter(|experiment| experiment.is_generated)
    {
        let kind = experiment.identity.kind();
        let mut unstated = identity::unstated(kind, &experiment.params, true);
        unstated.retain(|name, _| stated.contains(name) && !experiment.varies_in(name));
        experiment.params.extend(unstated);
        experiment
            .derived
            .retain(|name| !stated.contains(name) || kind.origin_of(name) == Origin::Outcome);
    }
}

fn chosen<'a>(experiment: &'a Experiment, name: &str) -> Option<&'a Value> {
    let is_derived = experiment.derived.iter().any(|derived| derived == name);
    experiment.params.get(name).filter(|_| !is_derived)
}

fn is_chosen(name: &str, experiments: &[Experiment]) -> bool {
    experiments
        .iter()
        .any(|experiment| chosen(experiment, name).is_some())
}

/// Whether a parameter does not follow after all from those that it should, as when `clusters` came
/// from the caches of two machines.
fn is_free(name: &str, experiments: &[Experiment]) -> bool {
    let mut values = HashMap::new();
    for experiment in experiments {
        let kind = experiment.identity.kind();
        let Origin::Follows(others @ [_, ..]) = kind.origin_of(name) else {
            continue;
        };
        let unstated = identity::unstated(kind, &experiment.params, experiment.is_generated);
        let Some(value) = experiment.params.get(name).or(unstated.get(name)) else {
            continue;
        };
        let text = |other: &&str| experiment.params.get(*other).map(Value::to_string);
        let others: Vec<_> = others.iter().map(text).collect();
        if values.entry(others).or_insert(value.clone()) != value {
            return true;
        }
    }
    false
}

/// A generator of the user's is always named, and that alone is no reason to name the built-in ones.
fn generators_matter(experiments: &[Experiment]) -> bool {
    let names = experiments
        .iter()
        .filter_map(|experiment| chosen(experiment, GENERATOR));
    let names: HashSet<String> = names.map(Value::to_string).collect();
    names.iter().any(|name| Scheduler::named(name).is_some()) || is_free(GENERATOR, experiments)
}
