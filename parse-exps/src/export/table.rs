//! `--table`: one tidy row for each experiment and field.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use exps_common::Value;

use super::rows::{self, Cell, Type};
use crate::experiment::{self, Experiment};
use crate::summary::Stat;

pub fn write(path: &Path, experiments: &[Experiment], stats: &[Stat]) -> Result<()> {
    let mut own = vec![
        ("field".to_owned(), Type::Text),
        ("unit".into(), Type::Text),
        ("count".into(), Type::Int),
    ];
    own.extend(stats.iter().map(|stat| (stat.to_string(), Type::Float)));
    let names: BTreeSet<&String> =
        experiments.iter().flat_map(|experiment| experiment.params.keys()).collect();
    let params: Vec<(&String, Type)> = names
        .into_iter()
        .map(|name| (name, kind(experiments.iter().filter_map(|e| e.params.get(name)))))
        .collect();
    let heading = |name: &String| {
        if name == "path" || own.iter().any(|(taken, _)| taken == name) {
            format!("param.{name}")
        } else {
            name.clone()
        }
    };
    let mut columns = vec![("path".to_owned(), Type::Text)];
    columns.extend(
        params.iter().map(|(name, kind)| (heading(name), *kind)).chain(own.iter().cloned()),
    );

    rows::write(path, &columns, |sink| {
        for experiment in experiments.iter().filter(|experiment| !experiment.is_mean) {
            let path = experiment.path.to_string_lossy();
            let texts: Vec<_> = params
                .iter()
                .map(|(name, _)| {
                    experiment.params.get(*name).map(Value::to_string).unwrap_or_default()
                })
                .collect();
            let mut head = vec![Cell::Text(&path)];
            head.extend(params.iter().zip(&texts).map(|((name, kind), text)| {
                match (experiment.params.get(*name), kind) {
                    (None | Some(Value::None), _) => Cell::Empty,
                    (Some(Value::Bool(value)), Type::Bool) => Cell::Bool(*value),
                    (Some(Value::Int(value)), Type::Int) => Cell::Int(*value),
                    (Some(value), Type::Float) => value.number().map_or(Cell::Empty, Cell::Float),
                    _ => Cell::Text(text),
                }
            }));
            for (name, field) in &experiment.summary.fields {
                let about = [
                    Cell::Text(name),
                    Cell::Text(experiment::unit(name, field)),
                    Cell::Int(field.count as i64),
                ];
                sink.push(
                    &head
                        .iter()
                        .copied()
                        .chain(about)
                        .chain(field.stats.iter().map(|value| Cell::Float(*value)))
                        .collect::<Vec<_>>(),
                )?;
            }
        }
        Ok(())
    })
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
