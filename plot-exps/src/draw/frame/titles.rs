//! The titles of the panels.

use crate::draw::font::{self, SMALLEST};
use crate::draw::misfit::{Misfit, Misfits};
use crate::draw::paragraph::Paragraph;
use crate::wording::caption::{Caption, Captions};

#[derive(Default)]
pub struct Titles {
    /// What they have in common, above them all.
    pub heading: Paragraph,
    pub each: Vec<Paragraph>,
    pub height: f64,
}

impl Titles {
    /// Whole if that takes at most `most_lines`, and otherwise with the names said once.
    pub fn new(
        captions: &[Caption],
        most_lines: usize,
        (width, all_width): (f64, f64),
        misfits: &mut Misfits,
    ) -> Self {
        let set = |entries: &[String]| -> Vec<Paragraph> {
            entries
                .iter()
                .map(|entry| Paragraph::new(entry, SMALLEST, width))
                .collect()
        };
        let mut titles = Self {
            each: set(&Captions::in_full(captions).entries),
            ..Self::default()
        };
        let mut parts = captions.iter().flat_map(|caption| &caption.0);
        let breaks_a_part = parts.any(|part| font::width(&part.text, SMALLEST) > width);
        if breaks_a_part
            || titles
                .each
                .iter()
                .any(|title| title.lines.len() > most_lines)
        {
            let short = Captions::shortened(captions);
            let heading = if short.heading.is_empty() {
                String::new()
            } else {
                format!("panels: {}", short.heading)
            };
            titles.heading = Paragraph::new(&heading, SMALLEST, all_width);
            titles.each = set(&short.entries);
        }
        for title in titles.each.iter_mut().chain([&mut titles.heading]) {
            if title.limit_lines(most_lines) {
                misfits.insert(Misfit::PanelTitles);
            }
        }
        titles.height = titles
            .each
            .iter()
            .map(Paragraph::height)
            .fold(0.0, f64::max);
        titles
    }
}
