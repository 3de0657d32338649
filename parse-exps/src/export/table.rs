//! `--table`: one tidy row for each experiment and field.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use exps_common::Value;

use super::rows::{self, Cell, Type};
use crate::experiment::{self, Experiment};
use crate::summary::Stat;

pub fn write(path: &Path, experiments: &[Experiment], stats: &[Stat]) -> Result<()> {
    let mut fixed = vec![
        ("field".to_owned(), Type::Text),
        ("unit".into(), Type::Text),
        ("count".into(), Type::Int),
    ];
    fixed.extend(stats.iter().map(|stat| (stat.to_string(), Type::Float)));
    let names: BTreeSet<&String> = experiments
        .iter()
        .flat_map(|experiment| experiment.params.keys())
        .collect();
    let params: Vec<(&String, Type)> = names
        .into_iter()
        .map(|name| {
            (
                name,
                kind(
                    experiments
                        .iter()
                        .filter_map(|experiment| experiment.params.get(name)),
                ),
            )
        })
        .collect();
    let heading = |name: &String| {
        if name == "path" || fixed.iter().any(|(taken, _)| taken == name) {
            format!("param.{name}")
        } else {
            name.clone()
        }
    };
    let mut columns = vec![("path".to_owned(), Type::Text)];
    columns.extend(
        params
            .iter()
            .map(|(name, kind)| (heading(name), *kind))
            .chain(fixed.iter().cloned()),
    );

    rows::write(path, &columns, |sink| {
        for experiment in experiments.iter().filter(|experiment| !experiment.is_mean) {
            let path = experiment.path.to_string_lossy();
            let texts: Vec<_> = params
                .iter()
                .map(|(name, _)| {
                    experiment
                        .params
                        .get(*name)
                        .map(Value::to_string)
                        .unwrap_or_default()
                })
                .collect();
            let mut head = vec![Cell::Text(&path)];
            for ((name, kind), text) in params.iter().zip(&texts) {
                head.push(cell(experiment.params.get(*name), *kind, text));
            }
            for (name, field) in &experiment.summary.fields {
                let mut row = head.clone();
                row.push(Cell::Text(name));
                row.push(Cell::Text(experiment::unit(name, field)));
                row.push(Cell::Int(field.count as i64));
                row.extend(field.stats.iter().map(|value| Cell::Float(*value)));
                sink.push(&row)?;
            }
        }
        Ok(())
    })
}

/// A parameter's value, whose text is `text`, in a column of this kind.
fn cell<'a>(value: Option<&Value>, kind: Type, text: &'a str) -> Cell<'a> {
    match (value, kind) {
        (None | Some(Value::None), _) => Cell::Empty,
        (Some(Value::Bool(value)), Type::Bool) => Cell::Bool(*value),
        (Some(Value::Int(value)), Type::Int) => Cell::Int(*value),
        (Some(value), Type::Float) => value.number().map_or(Cell::Empty, Cell::Float),
        _ => Cell::Text(text),
    }
}

/// The narrowest type that holds all of `values`.
fn kind<'a>(values: impl Iterator<Item = &'a Value>) -> Type {
    let kinds = values.filter_map(|value| match value {
        Value::None => None,
        Value::Bool(_) => Some(Type::Bool),
        Value::Int(_) => Some(Type::Int),
        Value::Float(_) => Some(Type::Float),
        _ => Some(Type::Text),
    });
    let wider = |a, b| match (a, b) {
        _ if a == b => a,
        (Type::Int | Type::Float, Type::Int | Type::Float) => Type::Float,
        _ => Type::Text,
    };
    kinds.reduce(wider).unwrap_or(Type::Text)
}
