//! `--json`: one entry for each experiment.

use anyhow::Result;
use exps_common::tree::Over;
use exps_common::ui;
use serde_json::{Map, Value, json};

use crate::experiment::{self, Experiment, Role};
use crate::summary::{Field, Stat};

pub fn print(experiments: &[Experiment], stats: &[Stat]) -> Result<()> {
    ui::result("[");
    // An entry is printed only when the next one comes, which shows whether it needs a comma.
    let mut waiting = None;
    for experiment in experiments
        .iter()
        .filter(|experiment| experiment.role != Role::Mean)
    {
        experiment.for_each_trial(|trial| {
            if let Some(entry) = waiting.replace(entry(trial, stats)) {
                ui::result(format_args!("{entry},"));
            }
            Ok(())
        })?;
    }
    if let Some(entry) = waiting {
        ui::result(entry);
    }
    ui::result("]");
    Ok(())
}

fn entry(trial: &Experiment, stats: &[Stat]) -> Value {
    let fields = trial.summary.fields.iter();
    let fields: Map<_, _> = fields
        .map(|(name, values)| (name.clone(), field(values, stats)))
        .collect();
    let unit =
        |(name, field): &(String, Field)| (name.clone(), experiment::unit(name, field).into());
    let units: Map<_, _> = trial.summary.fields.iter().map(unit).collect();
    json!({"path": trial.path.to_string_lossy(), "params": trial.params, "fields": fields, "units": units})
}

fn field(field: &Field, stats: &[Stat]) -> Value {
    let has_samples = field.over == Over::Samples || field.bins.is_some();
    let shown = stats
        .iter()
        .zip(&field.stats)
        .filter(|(stat, _)| has_samples || Stat::BASIC.contains(stat));
    let mut entry: Map<_, _> = shown
        .map(|(stat, value)| (stat.to_string(), json!(value)))
        .collect();
    if has_samples {
        entry.insert("samples".into(), json!(field.count));
    }
    entry.into()
}
