//! A figure as the user wants it: its lines chosen and arranged, and its axes and notes settled.

pub mod arrangement;
pub mod choices;
mod selection;

use anyhow::{Context, Result};
use exps_common::params::is_called;
use exps_common::tree::Label;
use exps_common::ui;

use self::arrangement::Arrangement;
use self::choices::Choices;
use crate::figure::{Figure, notes};
use crate::wording::caption::Caption;

pub struct Plot {
    pub figure: Figure,
    pub arrangement: Arrangement,
}

impl Plot {
    /// There is none if `--where` leaves no line.
    pub fn new(mut figure: Figure, choices: &Choices) -> Result<Option<Self>> {
        for condition in &choices.conditions {
            selection::keep_lines(&mut figure, condition);
            selection::keep_bars(&mut figure, condition);
        }
        if figure.series.is_empty() {
            return Ok(None);
        }
        selection::order_bars(&mut figure, choices);
        settle_axes(&mut figure, choices)?;
        if let Some(title) = &choices.title {
            figure.title.clone_from(title);
            figure.subtitle.clear();
        }
        if let Some(subtitle) = &choices.subtitle {
            figure.subtitle.clone_from(subtitle);
        }
        let mut arrangement = Arrangement::new(&figure, &choices.arrangement);
        if !choices.order.is_empty() {
            arrangement.sort_by(|label| selection::ranks(label, &figure, choices));
        }
        figure.notes = notes::of_figure(&figure);
        if !arrangement.common.is_empty() {
            figure.notes.insert(0, figure.legend(&arrangement.common));
        }
        for index in 0..figure.categories.len() {
            let renames = &figure.wording.renames;
            if let Some(new) = renames.of_value(figure.x_key(), &figure.categories[index]) {
                figure.categories[index] = new.into();
            }
        }
        Ok(Some(Self {
            figure,
            arrangement,
        }))
    }

    /// Says where its values did not allow what was asked of the axes.
    pub fn warn_of_unmet(&self, choices: &Choices) {
        let figure = &self.figure;
        if figure.has_bars() && choices.x.range.is_some() {
            ui::warn_once("--xrange: plots of bars have names on that axis, and are drawn whole");
        }
        for condition in &choices.conditions {
            if !figure.has_bars() && is_called(figure.x_key(), &condition.key) {
                ui::warn_once(format_args!(
                    "--where {}: plots with that on the x axis show all its values; --xrange narrows them",
                    condition.key
                ));
            }
        }
        if choices.x.log && !figure.x.log && !figure.has_bars() {
            ui::warn_once("--log-x: an axis with a value at or below 0 stays linear");
        }
        let has_range = choices.x.range.is_some() || choices.y.range.is_some();
        if has_range && !figure.points().any(|point| figure.shows(point)) {
            ui::warn_once(
                "some plots have no point within --xrange and --yrange; a range without a unit is in the one that the axis shows",
            );
        }
    }

    /// Of some lines or panels.
    pub fn captions<'a>(&self, labels: impl IntoIterator<Item = &'a Label>) -> Vec<Caption> {
        let caption = |label: &Label| match label[..] {
            [] => Caption::plain("the others"),
            _ => self.figure.wording.caption(label),
        };
        labels.into_iter().map(caption).collect()
    }
}

/// Takes the scales that are asked for, where the values allow.
fn settle_axes(figure: &mut Figure, choices: &Choices) -> Result<()> {
    let xs = figure.xs();
    let mut x_choice = choices.x.clone();
    if figure.has_bars() {
        x_choice.range = None;
    } else {
        let is_positive = xs.iter().all(|x| *x > 0.0);
        figure.x.log = (figure.x.log || choices.x.log) && is_positive;
        figure.x.doubles = figure.x.log && doubles(&xs);
    }
    let size_of_x = typical_size(&xs, figure.x.log);
    figure.x.settle(&x_choice, size_of_x).context("--xrange")?;

    let in_view = figure.points().filter(|point| figure.x.holds(point.x));
    let ys: Vec<f64> = in_view.filter_map(|point| point.y).collect();
    figure.y.log = (figure.y.log || choices.y.log) && ys.iter().any(|y| *y > 0.0);
    let has_negatives = figure
        .points()
        .any(|point| point.y.is_some_and(|y| y < 0.0));
    figure.is_signed |= has_negatives;
    let size_of_y = typical_size(&ys, figure.y.log);
    figure.y.settle(&choices.y, size_of_y).context("--yrange")
}

/// What the unit should suit: the largest value, or the middle of a logarithmic axis.
fn typical_size(values: &[f64], log: bool) -> f64 {
    let largest = values.iter().map(|value| value.abs()).fold(0.0, f64::max);
    let positive = values.iter().copied().filter(|value| *value > 0.0);
    if log {
        largest.sqrt() * positive.fold(largest, f64::min).sqrt()
    } else {
        largest
    }
}

/// Whether rising values are the first times powers of two, but for a last one such as a
/// machine's 48 CPUs.
fn doubles(values: &[f64]) -> bool {
    let is_doubled = |pair: &[f64]| {
        let steps = (pair[1] / pair[0]).log2();
        (steps - steps.round()).abs() < 1e-6 && steps > 0.5
    };
    let checked = if values.len() > 3 {
        &values[..values.len() - 1]
    } else {
        values
    };
    values.len() > 1 && checked.windows(2).all(is_doubled)
}
