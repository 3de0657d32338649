//! Text that is broken into lines.

use super::canvas::{Align, Canvas, Xy};
use super::font::{self, LEADING};
use crate::style::Colour;

#[derive(Clone, Debug, Default)]
pub struct Paragraph {
    pub lines: Vec<String>,
    size: f64,
    room: f64,
}

impl Paragraph {
    pub fn new(text: &str, size: f64, room: f64) -> Self {
        Self {
            lines: font::wrap(text, size, room),
            size,
            room,
        }
    }

    pub fn leading(&self) -> f64 {
        self.size * LEADING
    }

    pub fn height(&self) -> f64 {
        self.lines.len() as f64 * self.leading()
    }

    pub fn width(&self) -> f64 {
        font::widest(&self.lines, self.size)
    }

    /// Keeps at most so many lines, and at least one. Says whether any text was lost.
    pub fn limit_lines(&mut self, most: usize) -> bool {
        let most = most.max(1);
        if self.lines.len() <= most {
            return false;
        }
        let rest = self.lines.split_off(most - 1).join(" ");
        self.lines.push(font::cut(&rest, self.size, self.room));
        true
    }

    pub fn limit_height(&mut self, height: f64) -> bool {
        self.limit_lines((height / self.leading() + 1e-6) as usize)
    }

    /// From the top down. For text that reads upwards, that is from the left.
    pub fn draw(&self, canvas: &mut Canvas, (x, y): Xy, align: Align, colour: Colour) {
        for (index, line) in self.lines.iter().enumerate() {
            let offset = (index as f64 + 0.5) * self.leading();
            let at = if align.is_upright() {
                (x + offset, y)
            } else {
                (x, y + offset)
            };
            canvas.text(line, at, self.size, align, colour);
        }
    }
}
