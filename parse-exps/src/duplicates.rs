//! Results that are the same experiment under different names. Pooled as trials, they would make
//! an interval narrower than the data allows.

use std::collections::BTreeMap;

use exps_common::params;
use exps_common::schedule::Schedule;

use crate::design::{CLOCK, TRIAL};
use crate::experiment::Experiment;

/// What it ran, if repeating that makes no new trial. Repeats of someone's own schedule are trials
/// unless they have the same `trial`, or are simulated and so come out the same.
fn content(experiment: &Experiment) -> Option<String> {
    if experiment.is_command() {
        return experiment.is_generated.then(|| experiment.work.clone());
    }
    let is_numbered = experiment.params.contains_key(TRIAL);
    if !(experiment.is_generated || is_numbered || experiment.is_simulated()) {
        return None;
    }
    let schedule = Schedule::of_result(&experiment.path)?;
    let tasks: Vec<_> = schedule
        .tasks
        .iter()
        .map(|task| (&task.program, &task.args))
        .collect();
    Some(format!("{:?}{tasks:?}", schedule.proc))
}

/// Marks the trials and the bundles that a bundle of the same design point and seed holds too.
fn mark_those_in_bundles(experiments: &mut [Experiment]) -> Vec<String> {
    let point = |experiment: &Experiment| {
        let mut chosen = experiment.params.clone();
        chosen.retain(|name, _| name != TRIAL && !experiment.derived.contains(name));
        Some((experiment.seed?, params::identity(&chosen, false)))
    };
    let mut bundles: Vec<usize> = (0..experiments.len())
        .filter(|index| experiments[*index].trials.is_some())
        .collect();
    bundles.sort_by_key(|index| experiments[*index].size());
    let largest: BTreeMap<_, usize> = bundles
        .into_iter()
        .filter_map(|index| Some((point(&experiments[index])?, index)))
        .collect();
    let mut reports = Vec::new();
    for index in (0..experiments.len()).filter(|_| !largest.is_empty()) {
        let Some(&bundle) = point(&experiments[index]).and_then(|point| largest.get(&point)) else {
            continue;
        };
        let trial = experiments[index]
            .params
            .get(TRIAL)
            .and_then(exps_common::Value::whole)
            .unwrap_or(0);
        if bundle != index && trial < experiments[bundle].size() && !experiments[index].is_duplicate
        {
            experiments[index].is_duplicate = true;
            reports.push(format!(
                "{} is in {}",
                experiments[index].path.display(),
                experiments[bundle].path.display()
            ));
        }
    }
    reports
}

/// Marks all but one of each set of duplicates, and returns what to say of each marked one.
pub fn mark(experiments: &mut [Experiment]) -> Vec<String> {
    let mut namesakes: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for (index, experiment) in experiments.iter().enumerate() {
        let mut chosen = experiment.params.clone();
        if !experiment.is_command() {
            // It is measured anew for each batch.
            chosen.remove(CLOCK);
        }
        let identity = exps_common::digest::hex(params::identity(&chosen, true), 32);
        namesakes.entry(identity).or_default().push(index);
    }
    let mut reports = Vec::new();
    for mut members in namesakes.into_values().filter(|members| members.len() > 1) {
        // The one with most good runs is kept.
        let good_runs = |index: &usize| {
            experiments[*index]
                .summary
                .fields
                .first()
                .filter(|_| experiments[*index].is_command())
                .map(|(_, field)| field.count)
        };
        members.sort_by_key(|index| std::cmp::Reverse(good_runs(index)));
        let mut kept: BTreeMap<String, usize> = BTreeMap::new();
        for index in members {
            let Some(content) = content(&experiments[index]) else {
                continue;
            };
            let original = *kept.entry(content).or_insert(index);
            if original != index {
                experiments[index].is_duplicate = true;
                let [copy, original] =
                    [index, original].map(|index| experiments[index].path.display());
                reports.push(format!("{copy} repeats {original}"));
            }
        }
    }
    reports.extend(mark_those_in_bundles(experiments));
    reports.sort();
    reports
}
