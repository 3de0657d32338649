//! The figure of one directory of line files.

use std::collections::HashMap;
use std::path::PathBuf;

use anyhow::Result;
use exps_common::text::table;
use exps_common::tree::{self, Label};
use exps_common::{names, stats, text};

use super::line::Entry;
use super::metadata::Metadata;
use super::{Options, Place, tables, words};
use crate::figure::{Figure, Point, Series};
use crate::wording::{COLUMN, Wording};

/// A directory whose files are all empty has no figure.
pub fn figure(
    place: &Place,
    files: &[PathBuf],
    metadata: Option<&Metadata>,
    options: &Options,
) -> Result<Option<Figure>> {
    let mut figure = Figure {
        name: place.figure_name(None),
        source: place.dir.clone(),
        wording: Wording {
            renames: options.renames.clone(),
            ..Wording::default()
        },
        ..Figure::default()
    };
    let within = words::describe(&mut figure, place, metadata);
    let axis = metadata.map(|metadata| &metadata.axis);
    let is_proportion = axis.is_some_and(words::is_proportion)
        && within.as_deref().is_some_and(|stat| stat != "Var");
    let known: HashMap<&str, &tree::Line> = axis
        .iter()
        .flat_map(|axis| &axis.lines)
        .map(|line| (line.file.as_str(), line))
        .collect();
    figure.categories = axis.map(|axis| axis.categories.clone()).unwrap_or_default();
    let read = tables::read(&mut figure, files, &options.columns, metadata.is_some())?;
    let mut entries = read.iter().flat_map(|line| &line.entries);
    let named = figure.has_bars() || entries.any(|entry| entry.x.is_none());
    let mut xs = Positions::new(named.then_some(&mut figure.categories));
    let mut unfiled = known.clone();
    for super::labelled::Line {
        file,
        label,
        entries,
    } in read
    {
        let described = unfiled.remove(&*names::of(&file));
        let label = described.map_or(label, |line| line.label.clone());
        let mut points: Vec<Point> = entries.into_iter().map(|entry| xs.point(entry)).collect();
        if let Some(line) = described {
            annotate(&mut points, line, within.as_deref(), &mut xs);
            if is_proportion {
                give_wilson_intervals(&mut points, line, &mut xs);
            }
        }
        figure.series.push(Series {
            label,
            file: Some(file),
            points,
        });
    }
    // A line whose every run failed has no file, and must not just vanish.
    for line in unfiled
        .into_values()
        .filter(|line| line.points.iter().all(|point| point.gap.is_some()))
    {
        let mut series = Series {
            label: line.label.clone(),
            ..Series::default()
        };
        annotate(&mut series.points, line, None, &mut xs);
        figure.series.push(series);
    }
    for series in &mut figure.series {
        series.points.sort_by(|a, b| a.x.total_cmp(&b.x));
    }
    let order: HashMap<&Label, usize> = axis
        .iter()
        .flat_map(|axis| &axis.lines)
        .map(|line| &line.label)
        .zip(0..)
        .collect();
    let rank = |series: &Series| order.get(&series.label).copied().unwrap_or(usize::MAX);
    // A table's columns stay in the order in which they were asked for.
    let name = |series: &Series| {
        let mut label = series.label.clone();
        label.retain(|(key, _)| key != COLUMN);
        Wording::default().caption(&label).text()
    };
    figure.series.sort_by(|a, b| {
        rank(a)
            .cmp(&rank(b))
            .then_with(|| names::natural_order(&name(a), &name(b)))
    });
    Ok((!figure.series.is_empty()).then_some(figure))
}

/// Adds the gaps and intervals that the tree's metadata knows of.
fn annotate(points: &mut Vec<Point>, line: &tree::Line, within: Option<&str>, xs: &mut Positions) {
    let by_x: HashMap<u64, usize> = points
        .iter()
        .map(|point| point.x.to_bits())
        .zip(0..)
        .collect();
    for known in &line.points {
        let Some(x) = xs.of_typed(&known.x) else {
            continue;
        };
        match by_x.get(&x.to_bits()).map(|index| &mut points[*index]) {
            // An interval belongs to the mean that it was made for, not to an edited one.
            Some(point) => {
                let interval = within.and_then(|within| known.intervals.get(within));
                point.half = interval
                    .filter(|(mean, _)| point.y == Some(*mean))
                    .map(|(_, half)| *half);
                if point.half.is_some() && within != Some("Var") {
                    point.ends = known.wilson;
                }
            }
            None if known.gap.is_some() => {
                points.push(Point {
                    x,
                    gap: known.gap.clone(),
                    ..Point::default()
                });
            }
            None => {}
        }
    }
}

/// They are worked out here, since older trees have Student's, which have no width at 0 and 1.
fn give_wilson_intervals(points: &mut [Point], line: &tree::Line, xs: &mut Positions) {
    let mut counts = HashMap::new();
    for known in &line.points {
        counts.extend(xs.of_typed(&known.x).map(|x| (x.to_bits(), known.count)));
    }
    for point in points {
        let sample = point.y.zip(counts.get(&point.x.to_bits()));
        point.ends = sample.and_then(|(share, count)| stats::wilson(share, *count, 0.95));
        point.half = point.ends.map(|(low, high)| (high - low) / 2.0);
    }
}

/// Gives each x its place: its number, or the index of its category.
struct Positions<'a> {
    categories: Option<&'a mut Vec<String>>,
    /// By the cell as a file has it, which is trimmed and no formula.
    by_cell: HashMap<String, Vec<usize>>,
    /// The place of the previous row.
    previous: Option<usize>,
}

impl<'a> Positions<'a> {
    fn new(categories: Option<&'a mut Vec<String>>) -> Self {
        let mut by_cell: HashMap<_, Vec<_>> = HashMap::new();
        for (index, name) in categories.iter().flat_map(|names| names.iter()).enumerate() {
            by_cell
                .entry(table::inert(name).trim().to_owned())
                .or_default()
                .push(index);
        }
        Self {
            categories,
            by_cell,
            previous: None,
        }
    }

    fn point(&mut self, entry: Entry) -> Point {
        let x = self.categories.as_mut().map(|categories| {
            let places = self.by_cell.entry(entry.x_text.clone()).or_insert_with(|| {
                categories.push(entry.x_text);
                vec![categories.len() - 1]
            });
            // Names that differ only in surrounding spaces are told apart by their order.
            let place = places
                .iter()
                .copied()
                .find(|place| Some(*place) > self.previous)
                .unwrap_or(places[0]);
            *self.previous.insert(place) as f64
        });
        Point {
            x: x.or(entry.x).unwrap_or_default(),
            y: entry.y,
            half: entry.half,
            gap: entry.gap,
            ..Point::default()
        }
    }

    fn of_typed(&mut self, typed: &str) -> Option<f64> {
        self.previous = None;
        let Some(categories) = &self.categories else {
            return text::number(typed);
        };
        self.by_cell
            .get(table::inert(typed).trim())?
            .iter()
            .find(|index| categories[**index] == typed)
            .map(|index| *index as f64)
    }
}
