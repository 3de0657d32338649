//! Plots show a command's values in the order typed. A sweep that has only some of a study's values
//! says nothing of that order, so it keeps the one that is there.

use std::collections::{HashMap, HashSet};

use super::stored::Stored;
use crate::experiment::{Body, Experiment};

pub fn keep(experiments: &mut [Experiment], stored: &[Stored]) {
    // For each parameter, the position of each value.
    let mut orders: HashMap<&str, HashMap<String, usize>> = HashMap::new();
    for stored in stored {
        for (name, position) in stored
            .command
            .iter()
            .flat_map(|command| &command.place.positions)
        {
            if let Some(value) = stored.params.get(name) {
                orders
                    .entry(name)
                    .or_default()
                    .insert(value.to_string(), *position);
            }
        }
    }
    for (name, order) in orders {
        let value_in = |experiment: &Experiment| Some(experiment.params.get(name)?.to_string());
        let asked: HashSet<String> = experiments.iter().filter_map(value_in).collect();
        if order.keys().all(|value| asked.contains(value)) {
            continue;
        }
        let end = order.values().max().map_or(0, |last| last + 1);
        for experiment in experiments.iter_mut() {
            let known = value_in(experiment).and_then(|value| order.get(&value).copied());
            if let Body::Command(command) = &mut experiment.body {
                for (_, position) in command
                    .place
                    .positions
                    .iter_mut()
                    .filter(|(of, _)| of == name)
                {
                    *position = known.unwrap_or(end + *position);
                }
            }
        }
    }
}
