//! How the labels along the x axis are set, so that none touches the next.

use super::canvas::{Align, BLACK, Canvas, Xy};
use super::font::{self, LEADING};
use super::misfit::{Misfit, Misfits};
use super::paragraph::Paragraph;
use super::scale::Scale;
use crate::wording::caption;

/// Upright names that are longer than this are broken, where there is room beside them.
const LONG: f64 = 90.0;

#[derive(Default)]
pub struct TickLabels {
    /// One for each tick.
    pub labels: Vec<Paragraph>,
    /// What the names have in common, if that was taken out of them.
    pub pattern: String,
    pub is_upright: bool,
    pub height: f64,
}

/// Where the labels go.
#[derive(Clone, Copy)]
pub struct Room {
    pub width: f64,
    pub height: f64,
    pub font: f64,
}

impl TickLabels {
    /// Side by side if they fit, whole or without what they share. Otherwise upright.
    pub fn new(scale: &Scale, has_names: bool, room: Room, misfits: &mut Misfits) -> Self {
        let slot = scale.slot(room.width);
        let names: Vec<&str> = scale
            .ticks
            .iter()
            .map(|(_, label)| label.as_str())
            .collect();
        if !has_names {
            return Self::level(&names, f64::INFINITY, room.font);
        }
        let fitting = |names: &[&str]| {
            let words = names.iter().flat_map(|name| name.split(' '));
            let breaks_no_word = font::widest(words, room.font) <= slot - 2.0;
            let level = Self::level(names, slot - 2.0, room.font);
            let is_low = level.height <= room.height.min(3.1 * room.font * LEADING);
            ((breaks_no_word || slot > 70.0) && is_low).then_some((level, breaks_no_word))
        };
        let short = caption::without_common_ends(&names);
        let short_names: Vec<&str> = short.entries.iter().map(String::as_str).collect();
        if let Some((whole, breaks_no_word)) = fitting(&names)
            && (breaks_no_word || short.heading.is_empty())
        {
            return whole;
        }
        let labels = match fitting(&short_names) {
            Some((level, _)) => level,
            None => Self::upright(&short_names, slot, room, misfits),
        };
        Self {
            pattern: short.heading,
            ..labels
        }
    }

    fn level(names: &[&str], width: f64, font: f64) -> Self {
        let labels: Vec<_> = names
            .iter()
            .map(|name| Paragraph::new(name, font, width))
            .collect();
        Self {
            height: labels.iter().map(Paragraph::height).fold(0.0, f64::max),
            labels,
            ..Self::default()
        }
    }

    fn upright(names: &[&str], slot: f64, room: Room, misfits: &mut Misfits) -> Self {
        let font = if slot < room.font * LEADING {
            font::SMALLEST
        } else {
            room.font
        };
        let lines = (slot / (font * LEADING)).floor().max(1.0);
        let stride = (font / slot).ceil() as usize;
        let widest = font::widest(names, font);
        let length = (widest / lines * 1.2)
            .max(LONG)
            .min(widest)
            .min(room.height - 3.0);
        let mut labels = Vec::new();
        for (index, name) in names.iter().enumerate() {
            let is_shown = index % stride == 0;
            let mut label = Paragraph::new(if is_shown { name } else { "" }, font, length);
            if label.limit_lines(lines as usize) || !is_shown {
                misfits.insert(Misfit::TickLabels);
            }
            labels.push(label);
        }
        Self {
            labels,
            is_upright: true,
            height: length + 3.0,
            ..Self::default()
        }
    }

    /// How far the first label reaches past the axis on the left, and the last on the right.
    pub fn overhang(&self, scale: &Scale, width: f64) -> (f64, f64) {
        let mut left: f64 = 0.0;
        let mut right: f64 = 0.0;
        for ((value, _), label) in scale.ticks.iter().zip(&self.labels) {
            let half = if self.is_upright {
                label.height()
            } else {
                label.width()
            } / 2.0;
            let place = scale.share(*value) * width;
            left = left.max(half - place);
            right = right.max(place + half - width);
        }
        (left, right)
    }

    pub fn draw(&self, canvas: &mut Canvas, index: usize, (x, top): Xy) {
        let label = &self.labels[index];
        if self.is_upright {
            label.draw(
                canvas,
                (x - label.height() / 2.0, top + 1.0),
                Align::UpEnd,
                BLACK,
            );
        } else {
            label.draw(canvas, (x, top), Align::Middle, BLACK);
        }
    }
}
