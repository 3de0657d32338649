//! The legend: its entries in columns, made shorter until they fit.

use std::collections::HashSet;

use super::canvas::{Align, BLACK, Canvas, GREY, Xy};
use super::font::{self, LEADING};
use super::misfit::{Misfit, Misfits};
use super::paragraph::Paragraph;
use crate::wording::caption::{Caption, Captions};

/// The width of the piece of line before an entry.
pub const SAMPLE: f64 = 22.0;
/// From the start of the sample to the text.
const INDENT: f64 = SAMPLE + 3.0;
const GAP: f64 = 8.0;

#[derive(Clone, Copy)]
pub struct Room {
    pub width: f64,
    /// A legend that is higher than this is worth shortening.
    pub ample: f64,
    /// It must not be higher than this.
    pub height: f64,
    pub font: f64,
    /// For samples that are higher than text.
    pub least_row: f64,
}

#[derive(Default)]
pub struct Legend {
    /// What the entries have in common, and its corner.
    heading: (Paragraph, Xy),
    entries: Vec<(Paragraph, Xy)>,
    /// Says how many entries are left out.
    rest: (Paragraph, Xy),
    pub height: f64,
}

impl Legend {
    pub fn new(captions: &[Caption], room: Room, misfits: &mut Misfits) -> Self {
        let full = Captions::in_full(captions);
        let whole = Self::set(&full, 0, room);
        if whole.height <= room.ample.min(room.height) {
            return whole;
        }
        let short = Captions::shortened(captions);
        let shortened = Self::set(&short, 0, room);
        if whole.height <= room.height && shortened.height > whole.height * 0.8 {
            return whole;
        }
        if shortened.height <= room.height {
            return shortened;
        }
        Self::cut(short, room, misfits)
    }

    /// Narrows the entries for as long as they differ, and then leaves some out.
    fn cut(mut captions: Captions, room: Room, misfits: &mut Misfits) -> Self {
        const NARROWEST: f64 = 45.0;
        let heading = font::cut(&captions.heading, room.font, room.width - room.font);
        if heading != captions.heading {
            misfits.insert(Misfit::LegendCut);
        }
        captions.heading = heading;
        let entries = captions.entries.clone();
        let distinct = |entries: &[String]| entries.iter().collect::<HashSet<_>>().len();
        for columns in 1.. {
            let width = (room.width + GAP) / f64::from(columns) - GAP - INDENT;
            let cut: Vec<String> = entries
                .iter()
                .map(|entry| font::cut(entry, room.font, width))
                .collect();
            if columns > 1 && (width < NARROWEST || distinct(&cut) < distinct(&entries)) {
                break;
            }
            captions.entries = cut;
            if Self::set(&captions, 0, room).height <= room.height {
                break;
            }
        }
        if captions.entries != entries {
            misfits.insert(Misfit::LegendCut);
        }
        let mut legend = Self::set(&captions, 0, room);
        // No legend of any size holds more.
        captions
            .entries
            .truncate((room.height * room.width / 100.0) as usize + 1);
        while legend.height > room.height && captions.entries.pop().is_some() {
            misfits.insert(Misfit::LegendIncomplete);
            if captions.entries.is_empty() {
                captions.heading.clear();
            }
            legend = Self::set(&captions, entries.len() - captions.entries.len(), room);
        }
        legend
    }

    /// In as many columns as fit, each as wide as its entries.
    fn set(captions: &Captions, left_out: usize, room: Room) -> Self {
        let entry = |text: &String| {
            let text = if text.trim().is_empty() {
                &format!("\"{text}\"")
            } else {
                text
            };
            Paragraph::new(text, room.font, room.width - INDENT)
        };
        let entries: Vec<Paragraph> = captions.entries.iter().map(entry).collect();
        let pitches = column_pitches(&entries, room.width);
        let width = pitches.iter().sum::<f64>() - GAP;
        let heading = if captions.heading.is_empty() {
            String::new()
        } else {
            format!("{}:", captions.heading)
        };
        let heading = Paragraph::new(&heading, room.font, room.width);
        let is_beside = !heading.lines.is_empty() && heading.width() + GAP + width <= room.width;
        let beside = if is_beside {
            heading.width() + GAP
        } else {
            0.0
        };
        let left = (room.width - width + beside) / 2.0;
        let heading_left = if is_beside {
            left - beside
        } else {
            (room.width - heading.width()) / 2.0
        };
        let mut legend = Self {
            height: if is_beside { 0.0 } else { heading.height() },
            heading: (heading, (heading_left, 0.0)),
            ..Self::default()
        };
        let padding = (room.least_row - room.font * LEADING).max(0.0);
        for row in entries.chunks(pitches.len().max(1)) {
            let mut x = left;
            for (entry, pitch) in row.iter().zip(&pitches) {
                legend
                    .entries
                    .push((entry.clone(), (x, legend.height + padding / 2.0)));
                x += pitch;
            }
            legend.height += row.iter().map(Paragraph::height).fold(0.0, f64::max) + padding;
        }
        if left_out > 0 {
            let rest = Paragraph::new(
                &format!("{left_out} more not listed"),
                room.font,
                f64::INFINITY,
            );
            let corner = ((room.width - rest.width()) / 2.0, legend.height);
            legend.height += rest.height();
            legend.rest = (rest, corner);
        }
        if legend.height > 0.0 {
            legend.height += 1.0;
        }
        legend
    }

    /// Returns the middle of each entry's sample, which is for the caller to draw.
    pub fn draw(&self, canvas: &mut Canvas, (left, top): Xy) -> Vec<Xy> {
        for ((text, (x, y)), colour) in [(&self.heading, BLACK), (&self.rest, GREY)] {
            text.draw(canvas, (left + x, top + y), Align::Start, colour);
        }
        let mut samples = Vec::new();
        for (entry, (x, y)) in &self.entries {
            entry.draw(canvas, (left + x + INDENT, top + y), Align::Start, BLACK);
            samples.push((left + x + SAMPLE / 2.0, top + y + entry.leading() / 2.0));
        }
        samples
    }
}

/// From each column to the next, for the fewest rows that `width` allows.
fn column_pitches(entries: &[Paragraph], width: f64) -> Vec<f64> {
    let own: Vec<f64> = entries
        .iter()
        .map(|entry| INDENT + entry.width() + GAP)
        .collect();
    let mut pitches = Vec::new();
    for rows in 1..=own.len() {
        let columns = own.len().div_ceil(rows);
        if columns as f64 * INDENT > width {
            continue;
        }
        let widest = |column: usize| {
            own[column..]
                .iter()
                .step_by(columns)
                .copied()
                .fold(0.0, f64::max)
        };
        pitches = (0..columns).map(widest).collect();
        if pitches.iter().sum::<f64>() - GAP <= width + 1e-6 {
            break;
        }
    }
    pitches
}
