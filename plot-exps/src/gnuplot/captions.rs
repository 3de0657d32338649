//! Captions that fit, since gnuplot lets long ones run off the page.

use super::quote::quoted_lines;
use crate::draw::font;
use crate::figure::{Figure, notes};
use crate::looks::Size;
use crate::plot::Plot;
use crate::wording::caption::{Caption, Captions};

/// The size of all text.
pub const TEXT_SIZE: f64 = 7.5;
/// The height of a row of text.
pub const ROW: f64 = 11.5;

/// A title or a label, in rows that fit.
pub struct Wrapped {
    /// As a string of the script.
    pub quoted: String,
    pub height: f64,
}

impl Wrapped {
    pub fn new(paragraphs: &[&str], room: f64) -> Self {
        let mut rows = Vec::new();
        for paragraph in paragraphs {
            rows.extend(font::wrap(paragraph, TEXT_SIZE, room));
        }
        Self {
            quoted: quoted_lines(&rows),
            height: ROW * rows.len() as f64,
        }
    }
}

pub struct Labels {
    pub title: Wrapped,
    pub x: Wrapped,
    pub y: Wrapped,
}

impl Labels {
    pub fn new(figure: &Figure, has_title: bool, size: Size) -> Self {
        let subtitle = format!("({})", figure.subtitle);
        let title: &[&str] = match (has_title, figure.subtitle.is_empty()) {
            (false, _) => &[],
            (true, true) => &[&figure.title],
            (true, false) => &[&figure.title, &subtitle],
        };
        // They are centred on the plot, which is not in the middle of the page.
        Self {
            title: Wrapped::new(title, size.width * 0.8),
            x: Wrapped::new(&[&figure.x.label], size.width * 0.8),
            y: Wrapped::new(&[&figure.y.label], size.height * 0.65),
        }
    }
}

/// The legend, which also carries the footnote.
pub struct Key {
    pub title: Wrapped,
    pub entries: Vec<String>,
}

impl Key {
    pub fn new(plot: &Plot, size: Size) -> Self {
        let lines = plot.captions(&plot.arrangement.lines);
        let Captions { heading, entries } = fitted(&lines, size.width / 3.0);
        let mut notes = plot.figure.notes.clone();
        notes.extend(plot.arrangement.shading_note());
        notes.extend(notes::of_intervals(&plot.figure).map(String::from));
        let title = Wrapped::new(&[&notes.join("; "), &heading], size.width * 0.7);
        Self { title, entries }
    }

    /// How many rows so many entries take on a page of this width.
    pub fn rows(&self, entries: usize, width: f64) -> usize {
        /// The piece of a line, and the gaps beside it.
        const SAMPLE: f64 = 45.0;
        let entry_width = font::widest(&self.entries, TEXT_SIZE) + SAMPLE;
        let columns = ((width / entry_width) as usize).max(1);
        entries.div_ceil(columns).max(1)
    }
}

/// Shortened if any is wider than `room`.
pub fn fitted(captions: &[Caption], room: f64) -> Captions {
    let full = Captions::in_full(captions);
    if font::widest(&full.entries, TEXT_SIZE) <= room {
        full
    } else {
        Captions::shortened(captions)
    }
}
