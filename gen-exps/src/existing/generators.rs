//! A generator of the user's must make the new points of a study as it made the old ones.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use exps_common::Value;
use exps_common::identity::{GENERATOR, Trial};
use exps_common::params::Params;

use super::WAYS_OUT;
use super::stored::Stored;
use crate::call::{self, Program};
use crate::experiment::{Experiment, Maker};

pub fn check(experiments: &[Experiment], stored: &[Stored], out: &Path) -> Result<()> {
    let mut calls = Vec::new();
    for experiment in experiments {
        if let Some(Maker::Own(call)) = experiment.body.maker() {
            calls.push((call, &experiment.params));
        }
    }
    for calls in calls.chunk_by(|a, b| Arc::ptr_eq(&a.0.program, &b.0.program)) {
        let (first, asked_params) = calls[0];
        let program = &first.program;
        let name = program.name();
        let asked_sets: HashSet<_> = calls
            .iter()
            .map(|(_, params)| set_values(program, params))
            .collect();
        for stored in stored {
            let is_its_own = stored.params.get(GENERATOR) == Some(&name.as_str().into());
            let Some(record) = stored.record.as_ref().filter(|_| is_its_own) else {
                continue;
            };
            let dir = out.join(&stored.name);
            ensure!(
                record.digest == program.digest,
                "{name} has changed since it made {}, and the study would mix its versions; {WAYS_OUT}",
                dir.display()
            );
            let draw = stored.identity.draw();
            let mut chosen = stored
                .params
                .keys()
                .filter(|key| *key != "trial" && !record.outcomes.contains(key));
            let is_to_share_its_set = draw.seed == first.sweep_seed
                && chosen.all(|key| asked_params.contains_key(key))
                && asked_sets.contains(&set_values(program, &stored.params));
            if let (true, Trial::Number(trial)) = (is_to_share_its_set, &draw.trial) {
                let first_seed = program.first_seed(draw.seed, &stored.params);
                ensure!(
                    record.seed == call::seed_of_trial(first_seed, *trial),
                    "the new task sets would not be those of {}: {}; give them as before, or {WAYS_OUT}",
                    dir.display(),
                    call::reseeded(&name)
                );
            }
        }
    }
    Ok(())
}

/// What a task set depends on. `cpus` is in the params whether it was given or not.
fn set_values(program: &Program, params: &Params) -> Vec<Option<String>> {
    let keys = program
        .keys_of_the_set
        .iter()
        .map(String::as_str)
        .chain(["cpus"]);
    keys.map(|key| params.get(key).map(Value::to_string))
        .collect()
}
