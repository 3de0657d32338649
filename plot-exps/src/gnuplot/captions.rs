//! Captions that fit, since gnuplot lets long ones run off the page.

use crate::draw::font;
use crate::figure::notes;
use crate::looks::Size;
use crate::plot::Plot;
use crate::wording::caption::{Caption, Captions};

/// The legend, which also carries the footnote.
pub struct Key {
    /// In rows.
    pub title: Vec<String>,
    pub entries: Vec<String>,
}

impl Key {
    pub fn new(plot: &Plot, size: Size) -> Self {
        let labels = plot.arrangement.lines.iter();
        let lines: Vec<Caption> = labels
            .map(|label| plot.figure.wording.caption(label))
            .collect();
        let Captions { heading, entries } = fitted(&lines, size.width / 3.0);
        let mut notes = plot.figure.notes.clone();
        notes.extend(notes::of_intervals(&plot.figure).map(String::from));
        let mut title = Vec::new();
        for text in [notes.join("; "), heading] {
            title.extend(font::wrap(&text, font::SMALLEST, size.width * 0.8));
        }
        Self { title, entries }
    }
}

/// Shortened if any is wider than `room`.
pub fn fitted(captions: &[Caption], room: f64) -> Captions {
    let full = Captions::in_full(captions);
    // pdfcairo sets a font at three quarters of its size, so that of the script is near this.
    if font::widest(&full.entries, font::SMALLEST) <= room {
        full
    } else {
        Captions::shortened(captions)
    }
}
