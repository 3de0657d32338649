//! The figures that a study must have, from nothing but points, trials and arithmetic.

use std::collections::{BTreeMap, BTreeSet};

use super::study::{Point, Trial};

/// Each trial's value.
pub type Values = BTreeMap<Trial, f64>;
/// A line's average at each x, and the number of independent values that it is of.
pub type Line = BTreeMap<String, (f64, usize)>;

/// A value, and the trial that it is evidence of.
type Evidence = BTreeMap<Trial, (f64, Trial)>;

#[derive(Clone, Copy)]
pub enum Relation {
    Difference,
    Speedup,
    Overhead,
}

impl Relation {
    pub fn prefix(self) -> &'static str {
        match self {
            Self::Difference => "diff",
            Self::Speedup => "speedup",
            Self::Overhead => "overhead",
        }
    }

    fn of(self, own: f64, base: f64) -> Option<f64> {
        match self {
            Self::Difference => Some(own - base),
            Self::Speedup if own == base => Some(1.0),
            Self::Overhead if own == base => Some(0.0),
            Self::Speedup => (own > 0.0 && base > 0.0).then(|| base / own),
            Self::Overhead => (base > 0.0).then(|| own / base - 1.0),
        }
    }
}

pub fn value_of((point, number): &Trial, name: &str) -> Option<String> {
    match name {
        "trial" => Some(number.to_string()),
        _ => point.get(name).cloned(),
    }
}

/// The values that `trials` have of a parameter.
pub fn levels<'a>(trials: impl Iterator<Item = &'a Trial>, name: &str) -> BTreeSet<String> {
    trials.filter_map(|trial| value_of(trial, name)).collect()
}

/// The only trial that has the baseline's value, and agrees in all else that both have.
fn partner<'a>(own: &Trial, (key, base): (&str, &str), values: &'a Values) -> Option<&'a Trial> {
    let agrees = |(point, number): &&Trial| {
        let is_alike = |(name, value): (&String, &String)| {
            name == key || own.0.get(name).is_none_or(|ours| ours == value)
        };
        *number == own.1
            && point.get(key).is_some_and(|value| value == base)
            && point.iter().all(is_alike)
    };
    own.0.get(key)?;
    match values.keys().filter(agrees).collect::<Vec<_>>()[..] {
        [only] => Some(only),
        _ => None,
    }
}

pub fn plain(values: &Values) -> Evidence {
    let entry = |(trial, value): (&Trial, &f64)| (trial.clone(), (*value, trial.clone()));
    values.iter().map(entry).collect()
}

/// Trials that share a partner are evidence of that one.
pub fn relative(values: &Values, baseline: (&str, &str), relation: Relation) -> Evidence {
    let mut evidence = Evidence::new();
    for (trial, own) in values {
        if let Some(partner) = partner(trial, baseline, values)
            && let Some(value) = relation.of(*own, values[partner])
        {
            evidence.insert(trial.clone(), (value, partner.clone()));
        }
    }
    evidence
}

/// The lines against `x`, by the parameters that are neither on that axis nor pooled.
pub fn lines(evidence: &Evidence, x: &str, pooled: &[&str]) -> BTreeMap<Point, Line> {
    let mut places: BTreeMap<(Point, String), BTreeMap<&Trial, Vec<f64>>> = BTreeMap::new();
    for (trial, (value, source)) in evidence {
        let Some(level) = value_of(trial, x) else {
            continue;
        };
        let mut label = trial.0.clone();
        label.retain(|name, _| name != x && !pooled.contains(&name.as_str()));
        let sources = places.entry((label, level)).or_default();
        sources.entry(source).or_default().push(*value);
    }
    let mean = |values: &Vec<f64>| values.iter().sum::<f64>() / values.len() as f64;
    let mut lines: BTreeMap<Point, Line> = BTreeMap::new();
    for ((label, level), sources) in places {
        let independent: Vec<f64> = sources.values().map(mean).collect();
        let line = lines.entry(label).or_default();
        line.insert(level, (mean(&independent), independent.len()));
    }
    lines
}
