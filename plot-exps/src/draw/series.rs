//! The data of one panel, as lines with bands or as grouped bars.

use super::canvas::{Align, BLACK, Canvas, Rect, Xy};
use super::legend::SAMPLE;
use super::marks::{self, LINE_WIDTH};
use super::panel::Panel;
use super::{clip, font};
use crate::figure::{Figure, Point, Series};
use crate::style::{Colour, Style};

/// A line with more points than this marks only some.
pub const MOST_MARKERS: usize = 24;

pub struct Line<'a> {
    pub series: &'a Series,
    pub style: Style,
    /// Its place among the lines of the page.
    pub index: usize,
}

pub struct Painter<'a> {
    pub canvas: &'a mut Canvas,
    pub panel: &'a Panel<'a>,
    pub figure: &'a Figure,
    pub has_intervals: bool,
}

/// The more bands overlap, the fainter each is, so that together they stay far lighter than a line.
pub fn band_opacity(bands: usize) -> f64 {
    (0.32 / bands as f64).clamp(0.03, 0.16)
}

/// The piece of line or bar in a legend.
pub fn sample(canvas: &mut Canvas, (x, y): Xy, style: Style, is_bar: bool) {
    let right = x + SAMPLE / 2.0;
    if is_bar {
        let rect = Rect {
            left: x - 4.0,
            top: y - 3.5,
            right,
            bottom: y + 3.5,
        };
        marks::bar(canvas, rect, style);
    } else {
        canvas.dashed(
            [(x - SAMPLE / 2.0, y), (right, y)],
            style.colour,
            LINE_WIDTH,
            style.dash(),
        );
        marks::marker(canvas, (x, y), style, 0.9);
    }
}

impl Painter<'_> {
    /// All bands are below all lines.
    pub fn lines(&mut self, lines: &[Line]) {
        if self.has_intervals {
            for line in lines {
                self.band(line, band_opacity(lines.len()));
            }
        }
        for line in lines {
            self.line(line);
        }
    }

    fn whisker(&mut self, x: f64, (low, high): (f64, f64), colour: Colour) {
        let area = self.panel.area;
        let ends = [low, high].map(|y| self.panel.at(x, y));
        for part in clip::line(&ends, area) {
            self.canvas.line(part, colour, 0.7);
        }
        // An interval that runs off the plot has no cap there.
        for (x, y) in ends
            .into_iter()
            .filter(|end| area.holds(*end) && end.1 < area.bottom)
        {
            self.canvas.line([(x - 1.8, y), (x + 1.8, y)], colour, 0.7);
        }
    }

    fn band(&mut self, line: &Line, opacity: f64) {
        let figure = self.figure;
        for run in line
            .series
            .points
            .split(|point| figure.interval(point).is_none())
        {
            if !run.iter().any(|point| point.half > Some(0.0)) {
                continue;
            }
            let intervals: Vec<(f64, (f64, f64))> = run
                .iter()
                .filter_map(|point| Some((point.x, figure.interval(point)?)))
                .collect();
            if let [(x, interval)] = intervals[..] {
                self.whisker(x, interval, line.style.colour);
                continue;
            }
            let lower = intervals
                .iter()
                .map(|(x, (low, _))| self.panel.at(*x, *low));
            let upper = intervals
                .iter()
                .rev()
                .map(|(x, (_, high))| self.panel.at(*x, *high));
            let outline = clip::area(lower.chain(upper).collect(), self.panel.area);
            if !outline.is_empty() {
                self.canvas.fill(outline, line.style.colour, opacity);
            }
        }
    }

    fn line(&mut self, line: &Line) {
        let area = self.panel.area;
        let place = |point: &Point| {
            let y = point.y.filter(|y| self.panel.y.can_show(*y))?;
            Some(self.panel.at(point.x, y))
        };
        let places: Vec<Option<Xy>> = line.series.points.iter().map(place).collect();
        let shown = places
            .iter()
            .flatten()
            .filter(|at| area.holds(**at))
            .count();
        let is_dense = shown > MOST_MARKERS.min((area.width() / 6.0) as usize);
        let stride = if is_dense { (shown / 6).max(1) } else { 1 };
        // Marks of the full size would hide a small panel's lines.
        let zoom = (area.width().min(area.height() * 1.5) / 200.0).clamp(0.7, 1.0);
        let style = line.style;
        for run in places.split(Option::is_none) {
            let mut run: Vec<Xy> = run.iter().flatten().copied().collect();
            if run.len() > 1 {
                for part in clip::line(&run, area) {
                    self.canvas.dashed(
                        part,
                        style.colour,
                        LINE_WIDTH * zoom.max(0.85),
                        style.dash(),
                    );
                }
            }
            // A lone point has no line to be seen by.
            let marker = style.marker.or((run.len() == 1).then_some(0));
            run.retain(|at| area.holds(*at));
            // Staggering keeps the markers of dense lines from piling up.
            let first = if run.len() > stride {
                line.index * stride / 5 % stride
            } else {
                0
            };
            for at in run.into_iter().skip(first).step_by(stride) {
                marks::marker(self.canvas, at, Style { marker, ..style }, zoom);
            }
        }
    }

    /// Each group has room for `slots` bars, so that a bar has the same place in every panel.
    pub fn bars(&mut self, lines: &[Line], slots: usize) {
        let area = self.panel.area;
        let pitch = (0.8 / slots as f64).min(0.5);
        for line in lines {
            for point in &line.series.points {
                let x = point.x + (line.index as f64 + 0.5 - slots as f64 / 2.0) * pitch;
                let (middle, base) = area.nearest(self.panel.at(x, 0.0));
                if let Some(y) = point.y.filter(|y| self.panel.y.can_show(*y)) {
                    let (left, end) = area.nearest(self.panel.at(x - pitch * 0.45, y));
                    let (right, _) = self.panel.at(x + pitch * 0.45, y);
                    let rect = Rect {
                        left,
                        top: end.min(base),
                        right,
                        bottom: end.max(base),
                    };
                    marks::bar(self.canvas, rect, line.style);
                    if let Some(interval) =
                        self.figure.interval(point).filter(|_| self.has_intervals)
                    {
                        self.whisker(x, interval, BLACK);
                    }
                } else if let Some(gap) = &point.gap {
                    let at = (middle, area.bottom - 3.0);
                    self.canvas
                        .text(gap, at, font::SMALLEST, Align::UpStart, line.style.colour);
                }
            }
        }
    }
}
