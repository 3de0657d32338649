//! The title above the axes, and the legend and the notes below them.

use super::{Frame, MARGIN};
use crate::draw::canvas::{Align, BLACK, Canvas, GREY, Xy};
use crate::draw::font::{LEADING, SMALLEST};
use crate::draw::legend::{self, Legend};
use crate::draw::misfit::{Misfit, Misfits};
use crate::draw::paragraph::Paragraph;

/// The share of an exact height that is kept for the axes with their labels.
const AXES_SHARE: f64 = 0.48;

pub struct Surround {
    width: f64,
    title: Paragraph,
    subtitle: Paragraph,
    legend: Legend,
    notes: Paragraph,
    notes_font: f64,
}

impl Surround {
    /// Where room is short the notes come first, since they say how far to trust the rest.
    pub fn new(frame: &Frame, misfits: &mut Misfits) -> Self {
        let font = frame.font();
        let width = frame.size.width - 2.0 * MARGIN;
        let mut spare = if frame.is_exact {
            frame.size.height * (1.0 - AXES_SHARE) - 2.0 * MARGIN
        } else {
            f64::INFINITY
        };
        let (title, subtitle) = frame.heading.unwrap_or_default();
        let mut title = Paragraph::new(title, font + 1.5, width);
        let legend_row = if frame.legend.is_empty() {
            0.0
        } else {
            (font * LEADING).max(frame.sample_height) + 1.0
        };

        let notes_font = (font - 1.0).max(SMALLEST);
        let mut notes = Paragraph::new(frame.notes, notes_font, width);
        if notes.limit_height(spare - legend_row - title.height().min(title.leading())) {
            misfits.insert(Misfit::Notes);
        }
        spare -= notes.height();
        if title.limit_height(spare - legend_row) {
            misfits.insert(Misfit::Title);
        }
        spare -= title.height();
        let room = legend::Room {
            width,
            ample: (frame.size.height * if frame.is_exact { 0.13 } else { 0.19 })
                .max(legend_row * 2.0),
            height: spare,
            font,
            least_row: frame.sample_height,
        };
        let legend = Legend::new(frame.legend, room, misfits);
        spare -= legend.height;
        let bracketed = if subtitle.is_empty() {
            String::new()
        } else {
            format!("({subtitle})")
        };
        let mut subtitle = Paragraph::new(&bracketed, (font - 0.5).max(SMALLEST), width);
        if subtitle.height() > spare.max(0.0) {
            subtitle = Paragraph::default();
            misfits.insert(Misfit::Subtitle);
        }
        Self {
            width,
            title,
            subtitle,
            legend,
            notes,
            notes_font,
        }
    }

    /// Where the axes can start.
    pub fn top(&self) -> f64 {
        MARGIN + self.title.height() + self.subtitle.height()
    }

    /// The height of all that is below the axes.
    pub fn below(&self) -> f64 {
        self.legend.height + self.notes.height() + MARGIN
    }

    pub fn draw_heading(&self, canvas: &mut Canvas) {
        let middle = MARGIN + self.width / 2.0;
        self.title
            .draw(canvas, (middle, MARGIN), Align::Middle, BLACK);
        self.subtitle.draw(
            canvas,
            (middle, MARGIN + self.title.height()),
            Align::Middle,
            GREY,
        );
    }

    /// Returns the middle of each sample of the legend.
    pub fn draw_foot(&self, canvas: &mut Canvas, top: f64, notes: &str) -> Vec<Xy> {
        let samples = self.legend.draw(canvas, (MARGIN, top));
        let mut notes = Paragraph::new(notes, self.notes_font, self.width);
        notes.limit_lines(self.notes.lines.len());
        notes.draw(
            canvas,
            (MARGIN + self.width / 2.0, top + self.legend.height),
            Align::Middle,
            GREY,
        );
        samples
    }
}
