//! `--where` and `--order`: which lines and bars are drawn, and which come first.

use exps_common::Value;
use exps_common::condition::Condition;
use exps_common::params::is_called;
use exps_common::tree::Label;

use super::choices::Choices;
use crate::figure::Figure;

/// A line that lacks the parameter stays.
pub fn keep_lines(figure: &mut Figure, condition: &Condition) {
    let value = |label: &Label| {
        let (_, value) = label
            .iter()
            .find(|(key, _)| is_called(key, &condition.key))?;
        Some(Value::from(value.as_str()))
    };
    let values: Vec<Value> = figure
        .series
        .iter()
        .filter_map(|series| value(&series.label))
        .collect();
    let as_typed = is_meant_as_typed(condition, &values);
    figure.series.retain(|series| {
        value(&series.label).is_none_or(|value| condition.allows(&value, as_typed))
    });
}

pub fn keep_bars(figure: &mut Figure, condition: &Condition) {
    if !figure.has_bars() || !is_called(figure.x_key(), &condition.key) {
        return;
    }
    let values: Vec<Value> = figure
        .categories
        .iter()
        .map(|name| name.as_str().into())
        .collect();
    let as_typed = is_meant_as_typed(condition, &values);
    let kept: Vec<usize> = (0..values.len())
        .filter(|index| condition.allows(&values[*index], as_typed))
        .collect();
    place_bars(figure, &kept);
    figure.series.retain(|series| !series.points.is_empty());
}

/// Where 3.1 and 3.10 are both there, only the one that was typed is meant.
fn is_meant_as_typed(condition: &Condition, values: &[Value]) -> bool {
    let mut typed = condition.values.split(',');
    typed.all(|typed| values.contains(&typed.into()))
}

/// The places in `--order` of a label's values, the earliest first.
pub fn ranks(label: &Label, figure: &Figure, choices: &Choices) -> Vec<usize> {
    let rank = |(key, value): &(String, String)| choices.rank(&figure.wording.renames, key, value);
    let mut ranks: Vec<usize> = label.iter().filter_map(rank).collect();
    ranks.sort_unstable();
    ranks.push(usize::MAX);
    ranks
}

pub fn order_bars(figure: &mut Figure, choices: &Choices) {
    if choices.order.is_empty() || !figure.has_bars() {
        return;
    }
    let mut order: Vec<usize> = (0..figure.categories.len()).collect();
    order.sort_by_cached_key(|index| {
        let label = vec![(figure.x_key().into(), figure.categories[*index].clone())];
        ranks(&label, figure, choices)
    });
    place_bars(figure, &order);
}

/// Leaves the categories at these indices, in this order.
fn place_bars(figure: &mut Figure, order: &[usize]) {
    figure.categories = order
        .iter()
        .map(|index| figure.categories[*index].clone())
        .collect();
    for series in &mut figure.series {
        for mut point in std::mem::take(&mut series.points) {
            if let Some(place) = order.iter().position(|old| *old as f64 == point.x) {
                point.x = place as f64;
                series.points.push(point);
            }
        }
        series.points.sort_by(|a, b| a.x.total_cmp(&b.x));
    }
}
