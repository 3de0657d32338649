//! `--json`: one entry for each experiment.

use exps_common::tree::Over;
use exps_common::ui;
use serde_json::{Map, Value, json};

use crate::experiment::Experiment;
use crate::summary::{Field, Stat};

pub fn print(experiments: &[Experiment], stats: &[Stat]) {
    let measured = experiments.iter().filter(|experiment| !experiment.is_mean);
    let mut measured = measured
        .flat_map(|experiment| experiment.unbundled(stats))
        .peekable();
    ui::result("[");
    while let Some(experiment) = measured.next() {
        let fields: Map<_, _> = experiment
            .summary
            .fields
            .iter()
            .map(|(name, values)| (name.clone(), field(values, stats)))
            .collect();
        let entry = json!({"path": experiment.path.to_string_lossy(), "params": experiment.params, "fields": fields});
        ui::result(format_args!(
            "{entry}{}",
            if measured.peek().is_some() { "," } else { "" }
        ));
    }
    ui::result("]");
}

fn field(field: &Field, stats: &[Stat]) -> Value {
    let is_overhead = field.over == Over::Samples;
    let shown = stats
        .iter()
        .zip(&field.stats)
        .filter(|(stat, _)| is_overhead || Stat::BASIC.contains(stat));
    let mut entry: Map<_, _> = shown
        .map(|(stat, value)| (stat.to_string(), json!(value)))
        .collect();
    if is_overhead {
        entry.insert("samples".into(), json!(field.count));
    }
    entry.into()
}
