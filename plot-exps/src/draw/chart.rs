//! A plot as pages of SVG.

use std::ops::Range;

use anyhow::Result;

use super::frame::{Frame, Layout};
use super::misfit::Misfits;
use super::series::{self, Line, Painter};
use super::{grid, scales};
use crate::figure::notes;
use crate::looks::{Looks, Size};
use crate::plot::Plot;
use crate::plot::arrangement::Arrangement;
use crate::style::Style;
use crate::wording::caption::Caption;

/// At the usual size.
pub const MOST_PANELS: usize = 16;

pub struct Drawing {
    pub pages: Vec<String>,
    pub misfits: Misfits,
}

/// The size of a plot for which none is given.
pub fn usual_size(arrangement: &Arrangement) -> Size {
    let panels = arrangement.panels.len();
    if panels == 1 {
        return Size::inches(5.0, 3.4);
    }
    let natural = arrangement
        .natural_columns()
        .filter(|columns| (3..=6).contains(columns));
    let columns = natural.unwrap_or(4);
    let rows = panels.div_ceil(columns).min(MOST_PANELS / columns);
    Size::inches(7.0, 1.6 + 1.3 * rows as f64)
}

struct Chart<'a> {
    plot: &'a Plot,
    styles: &'a [Style],
    looks: &'a Looks,
    titles: Vec<Caption>,
    has_intervals: bool,
}

/// Some of the lines, with a legend of their own, on as many pages as their panels take.
struct Part {
    lines: Range<usize>,
    /// The lines that the legend lists.
    listed: Vec<usize>,
    layout: Layout,
}

/// `styles` has one for each line of the arrangement.
pub fn draw(plot: &Plot, styles: &[Style], looks: &Looks) -> Result<Drawing> {
    let arrangement = &plot.arrangement;
    let chart = Chart {
        plot,
        styles,
        looks,
        titles: if arrangement.panels.len() > 1 {
            plot.captions(&arrangement.panels)
        } else {
            Vec::new()
        },
        has_intervals: !arrangement.is_shaded(),
    };
    // What the notes must say depends on the layout, and they take room from it.
    let mut notes = chart.notes(false);
    let mut parts = chart.parts(&notes);
    if parts
        .iter()
        .any(|part| chart.cuts_intervals_off(&part.layout))
    {
        notes = chart.notes(true);
        parts = chart.parts(&notes);
    }
    if count_pages(&parts) > 1 {
        // Room for the page number may take more pages, but not ten times as many.
        let most = count_pages(&parts) * 10;
        parts = chart.parts(&numbered(&notes, most, most));
    }

    let total = count_pages(&parts);
    let mut drawing = Drawing {
        pages: Vec::new(),
        misfits: Misfits::new(),
    };
    for part in &parts {
        for index in 0..part.layout.pages() {
            let number = drawing.pages.len() + 1;
            let notes = if total > 1 {
                numbered(&notes, number, total)
            } else {
                notes.clone()
            };
            drawing.pages.push(chart.page(part, index, &notes)?);
        }
        drawing.misfits.extend(&part.layout.misfits);
    }
    Ok(drawing)
}

fn count_pages(parts: &[Part]) -> usize {
    parts.iter().map(|part| part.layout.pages()).sum()
}

fn numbered(notes: &str, page: usize, pages: usize) -> String {
    format!("page {page} of {pages}; {notes}")
        .trim_end_matches("; ")
        .into()
}

impl Chart<'_> {
    fn notes(&self, is_cut_off: bool) -> String {
        let figure = &self.plot.figure;
        let mut notes = figure.notes.clone();
        let intervals = notes::of_intervals(figure);
        if let Some(note) = self.plot.arrangement.shading_note() {
            notes.push(note);
            notes.extend(intervals.map(|_| "intervals not drawn".into()));
        } else if let Some(intervals) = intervals {
            notes.push(format!(
                "{intervals}{}",
                if is_cut_off { ", some cut off" } else { "" }
            ));
        }
        notes.join("; ")
    }

    fn cuts_intervals_off(&self, layout: &Layout) -> bool {
        let figure = &self.plot.figure;
        let points = figure.points().filter(|point| figure.x.holds(point.x));
        let mut ends = points
            .filter_map(|point| figure.interval(point))
            .flat_map(<[f64; 2]>::from);
        self.has_intervals && ends.any(|end| !layout.y().holds(end))
    }

    fn parts(&self, notes: &str) -> Vec<Part> {
        let batches = self.plot.arrangement.batches().into_iter();
        batches.map(|lines| self.part(lines, notes)).collect()
    }

    fn part(&self, lines: Range<usize>, notes: &str) -> Part {
        let Plot {
            figure,
            arrangement,
        } = self.plot;
        let listed = arrangement.listed(&lines);
        let legend = self
            .plot
            .captions(listed.iter().map(|line| &arrangement.lines[*line]));
        let count = arrangement.panels.len();
        let is_exact = self.looks.size.is_some();
        let frame = Frame {
            size: self.looks.size.unwrap_or(usual_size(arrangement)),
            is_exact,
            heading: self
                .looks
                .has_title
                .then_some((&figure.title, &figure.subtitle)),
            x_label: &figure.x.label,
            y_label: &figure.y.label,
            has_names: figure.has_bars(),
            legend: &legend,
            sample_height: 0.0,
            titles: &self.titles,
            panels: grid::Panels {
                count,
                natural_columns: arrangement.natural_columns(),
                most_on_a_page: if is_exact { count } else { MOST_PANELS },
            },
            notes,
            least_height: 0.0,
        };
        let layout = frame.lay_out(
            |width| scales::x(figure, width, frame.font()),
            |height| scales::y(figure, self.has_intervals, height),
        );
        Part {
            lines,
            listed,
            layout,
        }
    }

    fn page(&self, part: &Part, index: usize, notes: &str) -> Result<String> {
        let Plot {
            figure,
            arrangement,
        } = self.plot;
        let mut page = part.layout.page(index, notes);
        for (panel_index, panel) in &page.panels {
            let mut lines = Vec::new();
            for (series, place) in figure.series.iter().zip(&arrangement.places) {
                if place.panel == *panel_index && part.lines.contains(&place.line) {
                    let index = place.line - part.lines.start;
                    lines.push(Line {
                        series,
                        style: self.styles[place.line],
                        index,
                    });
                }
            }
            lines.sort_by_key(|line| line.index);
            if figure.is_signed {
                panel.draw_zero(&mut page.canvas);
            }
            let mut painter = Painter {
                canvas: &mut page.canvas,
                panel,
                figure,
                has_intervals: self.has_intervals,
            };
            if figure.has_bars() {
                painter.bars(&lines, part.lines.len());
            } else {
                painter.lines(&lines);
            }
        }
        for (at, line) in page.samples.iter().zip(&part.listed) {
            series::sample(&mut page.canvas, *at, self.styles[*line], figure.has_bars());
        }
        page.into_svg()
    }
}
