//! The CDF and the tail of an overhead, with a line for each configuration.

use anyhow::Result;
use exps_common::stored;
use exps_common::tree::{DISTRIBUTION_FILE, Distribution, Distributions, TREATMENT_FILE};

use super::Place;
use crate::figure::axis::Axis;
use crate::figure::{Figure, Point, Series, notes};
use crate::wording::{Renames, Wording, capitalized};

/// Samples that span more than this factor get a logarithmic axis.
const WIDE: f64 = 20.0;

pub fn figures(place: &Place, renames: &Renames) -> Result<Vec<Figure>> {
    let stored: Distributions = stored::read(&place.dir.join(DISTRIBUTION_FILE))?;
    let treatment = stored::read_optional(&place.dir.join(TREATMENT_FILE))?.unwrap_or_default();
    let lowest = stored
        .lines
        .iter()
        .map(|line| line.min)
        .fold(f64::INFINITY, f64::min);
    let highest = stored
        .lines
        .iter()
        .filter_map(|line| line.steps.last())
        .map(|(value, _)| *value)
        .fold(0.0, f64::max);
    let wording = Wording {
        is_real_time: exps_common::tree::field_unit(&stored.field).is_some(),
        renames: renames.clone(),
    };
    let name = wording.field(&stored.field).unwrap_or(stored.field.clone());
    let figure = |is_tail: bool| {
        let kind = if is_tail { "tail" } else { "cdf" };
        let series = |line: &Distribution| Series {
            label: line.label.clone(),
            file: None,
            points: points(line, is_tail),
        };
        Figure {
            name: place.figure_name(Some(kind)),
            source: place.dir.clone(),
            title: format!(
                "{}: {}",
                capitalized(&name),
                if is_tail { "tail" } else { "distribution" }
            ),
            subtitle: format!(
                "{}, with trials pooled",
                if is_tail { "complementary CDF" } else { "CDF" }
            ),
            x: Axis {
                log: highest > lowest * WIDE,
                ..Axis::new(&name, "µs")
            },
            y: Axis {
                log: is_tail,
                ..Axis::new(
                    if is_tail {
                        "share of samples above"
                    } else {
                        "share of samples at or below"
                    },
                    "",
                )
            },
            wording: wording.clone(),
            is_share: true,
            series: stored.lines.iter().map(series).collect(),
            facets: [stored.field.clone(), "distribution".into(), kind.into()],
            origin: stored.origin.clone(),
            notes: notes::of_treatment(&treatment),
            ..Figure::default()
        }
    };
    Ok(if stored.lines.is_empty() {
        Vec::new()
    } else {
        vec![figure(false), figure(true)]
    })
}

fn points(line: &Distribution, is_tail: bool) -> Vec<Point> {
    let total = line.steps.last().map_or(1, |(_, count)| *count).max(1);
    let share = |up_to: u64| {
        // The tail ends at the largest sample, where a logarithmic axis has no 0 to go to.
        let count = if is_tail {
            total.saturating_sub(up_to).max(1)
        } else {
            up_to
        };
        count as f64 / total as f64
    };
    let steps = [(line.min, 0)]
        .into_iter()
        .chain(line.steps.iter().copied());
    steps
        .map(|(x, up_to)| Point {
            x,
            y: Some(share(up_to)),
            ..Point::default()
        })
        .collect()
}
