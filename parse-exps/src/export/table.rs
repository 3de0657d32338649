//! `--table`: one tidy row for each experiment and field.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use exps_common::Value;

use super::rows::{self, Cell, Type};
use crate::experiment::{self, Experiment, Role};
use crate::summary::Stat;

pub fn write(path: &Path, experiments: &[Experiment], stats: &[Stat]) -> Result<()> {
    let mut fixed = vec![
        ("field".to_owned(), Type::Text),
        ("unit".into(), Type::Text),
        ("count".into(), Type::Int),
    ];
    fixed.extend(stats.iter().map(|stat| (stat.to_string(), Type::Float)));
    let measured = || {
        experiments
            .iter()
            .filter(|experiment| experiment.role != Role::Mean)
    };
    let mut kinds: BTreeMap<String, Option<Type>> = BTreeMap::new();
    for experiment in measured() {
        for name in experiment.param_names() {
            let known = kinds.entry(name.into()).or_default();
            let values = (0..experiment.size()).filter_map(|place| experiment.param(name, place));
            *known = known
                .iter()
                .copied()
                .chain(values.filter_map(|value| kind(&value)))
                .reduce(wider);
        }
    }
    let params: Vec<(&String, Type)> = kinds
        .iter()
        .map(|(name, kind)| (name, kind.unwrap_or(Type::Text)))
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
        let mut add = |experiment: &Experiment| {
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
                row.extend(field.stats.iter().map(|value| {
                    if value.is_nan() {
                        Cell::Empty
                    } else {
                        Cell::Float(*value)
                    }
                }));
                sink.push(&row)?;
            }
            Ok(())
        };
        measured().try_for_each(|experiment| experiment.for_each_trial(&mut add))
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

fn kind(value: &Value) -> Option<Type> {
    match value {
        Value::None => None,
        Value::Bool(_) => Some(Type::Bool),
        Value::Int(_) => Some(Type::Int),
        Value::Float(_) => Some(Type::Float),
        _ => Some(Type::Text),
    }
}

/// The narrowest type that holds both.
fn wider(a: Type, b: Type) -> Type {
    match (a, b) {
        _ if a == b => a,
        (Type::Int | Type::Float, Type::Int | Type::Float) => Type::Float,
        _ => Type::Text,
    }
}
