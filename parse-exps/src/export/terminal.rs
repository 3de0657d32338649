//! Results for a person at a terminal.

use anyhow::Result;
use exps_common::command::runs::Outcome;
use exps_common::text::rounded;
use exps_common::tree::{self, Over};
use exps_common::{stats, ui};

use crate::experiment::{self, Experiment, Kind, Role};
use crate::summary::{Field, Fields, Stat};

/// The fields of a bundle, each averaged across its trials.
fn averages(bundle: &Experiment) -> Result<Fields> {
    let mut fields = bundle.summary.fields.clone();
    for (name, field) in &mut fields {
        for (stat, value) in field.stats.iter_mut().enumerate() {
            let mut values = vec![f64::NAN; bundle.size()];
            bundle.fill(name, stat, &mut values)?;
            values.retain(|value| !value.is_nan());
            *value = stats::mean(&values);
        }
    }
    Ok(fields)
}

/// Every field of an experiment.
pub fn results(experiment: &Experiment, stats: &[Stat], asked: &[Stat]) -> Result<String> {
    let mut title = experiment.path.display().to_string();
    let fields = match &experiment.kind {
        Kind::Bundle(bundle) => {
            title += &format!(", average of {} trials", bundle.numbers.len());
            &averages(experiment)?
        }
        Kind::Command(_) | Kind::TaskSet(_) => &experiment.summary.fields,
    };
    let observation = experiment.summary.observation;
    let seconds = observation.seconds.map(|seconds| (seconds, seconds));
    let observed = match experiment.is_analysed() {
        true => "1 for proved".to_owned(),
        false => format!(
            "1 for {}",
            tree::no_miss_observed(seconds, observation.demand)
        ),
    };
    let row = |(name, field): &(String, Field)| {
        let value = |wanted: &Stat| {
            let value = field.stats[stats.iter().position(|stat| stat == wanted)?];
            Some(format!(
                "{wanted}: {}",
                if value.is_nan() {
                    "unknown".into()
                } else {
                    rounded(value)
                }
            ))
        };
        let order = [Stat::Avg, Stat::Max, Stat::Min].into_iter().chain(
            asked
                .iter()
                .copied()
                .filter(|stat| matches!(stat, Stat::Var | Stat::Percentile(_))),
        );
        let values = order.filter_map(|stat| value(&stat));
        [format!("  {name}:")]
            .into_iter()
            .chain(values)
            .chain([if tree::is_verdict(name) && field.over != Over::Runs {
                observed.clone()
            } else {
                experiment::unit(name, field).into()
            }])
            .collect()
    };
    let rows: Vec<Vec<String>> = fields.iter().map(row).collect();
    let simulated = if experiment.is_simulated() {
        " (simulated)"
    } else {
        ""
    };
    Ok(format!("{title}{simulated}\n{}", ui::columns(&rows)))
}

/// A row for each command: its runs, and the mean and 95% interval of its main fields.
pub fn commands(experiments: &[Experiment]) -> Option<String> {
    const MOST_FIELDS: usize = 6;
    let commands: Vec<_> = experiments
        .iter()
        .filter(|experiment| experiment.command().is_some() && experiment.role != Role::Mean)
        .collect();
    let is_minor = |name: &str| {
        matches!(name, "user-time" | "sys-time")
            || name.starts_with("overhead")
            || name.starts_with("speedup-")
    };
    let mut fields = experiment::fields(experiments);
    fields.retain(|(name, _)| {
        !is_minor(name)
            && commands
                .iter()
                .any(|command| command.summary.field(name).is_some())
    });
    fields.sort_by_key(|(name, _)| !matches!(*name, "wall-time" | "speedup"));
    fields.truncate(MOST_FIELDS);
    let heading = |(name, field): &(&str, &Field)| match experiment::unit(name, field) {
        unit if unit.is_empty() || *name == "speedup" => name.to_string(),
        unit => format!("{name} ({unit})"),
    };
    let mut rows = vec![
        ["mean ± 95% interval".into(), "runs".into()]
            .into_iter()
            .chain(fields.iter().map(heading))
            .collect(),
    ];
    for command in &commands {
        let health = &command.summary.health;
        let good = health.runs.get(&Outcome::Ok).copied().unwrap_or(0);
        let runs = health
            .bad_runs()
            .map_or(good.to_string(), |bad| format!("{good} (+ {bad})"));
        let cell = |(name, _): &(&str, &Field)| match command.summary.field(name) {
            Some(field) => {
                rounded(field.avg())
                    + &field
                        .half_width
                        .map(|half| format!(" ± {}", rounded(half)))
                        .unwrap_or_default()
            }
            None => health.gap().map_or("-", Outcome::code).into(),
        };
        rows.push(
            [command.name(), runs]
                .into_iter()
                .chain(fields.iter().map(cell))
                .collect(),
        );
    }
    (!commands.is_empty()).then(|| ui::columns(&rows))
}
