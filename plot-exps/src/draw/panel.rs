//! One pair of axes.

use super::canvas::{Align, BLACK, Canvas, FAINT, GREY, Rect, Xy};
use super::scale::Scale;
use super::tick_labels::TickLabels;

pub const TICK: f64 = 2.5;

pub struct Panel<'a> {
    pub area: Rect,
    pub x: &'a Scale,
    pub y: &'a Scale,
}

fn tick_length(label: &str) -> f64 {
    if label.is_empty() { TICK / 2.0 } else { TICK }
}

impl Panel<'_> {
    /// Where a pair of values lies, which may be outside.
    pub fn at(&self, x: f64, y: f64) -> Xy {
        let area = self.area;
        (
            area.left + self.x.share(x) * area.width(),
            area.bottom - self.y.share(y) * area.height(),
        )
    }

    /// Labels are only for the panels at the edge. Those of y need the size of their font.
    pub fn draw_axes(
        &self,
        canvas: &mut Canvas,
        x_labels: Option<&TickLabels>,
        y_font: Option<f64>,
    ) {
        let Rect {
            left,
            top,
            right,
            bottom,
        } = self.area;
        for (value, label) in &self.y.ticks {
            let (_, y) = self.at(0.0, *value);
            canvas.line([(left - tick_length(label), y), (left, y)], BLACK, 0.5);
            if label.is_empty() {
                continue;
            }
            canvas.line([(left, y), (right, y)], FAINT, 0.4);
            if let Some(font) = y_font {
                canvas.text(label, (left - TICK - 2.0, y), font, Align::End, BLACK);
            }
        }
        for (index, (value, label)) in self.x.ticks.iter().enumerate() {
            let (x, _) = self.at(*value, 0.0);
            canvas.line([(x, bottom), (x, bottom + tick_length(label))], BLACK, 0.5);
            if let Some(labels) = x_labels {
                labels.draw(canvas, index, (x, bottom + TICK + 1.0));
            }
        }
        canvas.line([(left, top), (left, bottom), (right, bottom)], BLACK, 0.6);
    }

    /// The line that a difference is read against.
    pub fn draw_zero(&self, canvas: &mut Canvas) {
        if self.y.can_show(0.0) && self.y.holds(0.0) {
            let (_, y) = self.at(0.0, 0.0);
            canvas.line([(self.area.left, y), (self.area.right, y)], GREY, 0.5);
        }
    }
}
