//! The embedded font, and how much room text takes in it.

use std::sync::OnceLock;

use ttf_parser::Face;

pub const FAMILY: &str = "DejaVu Sans";

pub fn data() -> &'static [u8] {
    dejavu::sans::regular()
}

/// A character's width in ems, if the font has it.
pub fn advance(c: char) -> Option<f64> {
    static FACE: OnceLock<Option<Face>> = OnceLock::new();
    static ASCII: OnceLock<Vec<Option<f64>>> = OnceLock::new();
    let look_up = |c: char| {
        let face = FACE.get_or_init(|| Face::parse(data(), 0).ok()).as_ref()?;
        Some(
            f64::from(face.glyph_hor_advance(face.glyph_index(c)?)?)
                / f64::from(face.units_per_em()),
        )
    };
    ASCII
        .get_or_init(|| ('\0'..='\x7f').map(look_up).collect())
        .get(c as usize)
        .copied()
        .unwrap_or_else(|| look_up(c))
}

/// `text` with what cannot be drawn, or held by XML, spelled out.
pub fn printable(text: &str) -> String {
    let is_odd = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars()
        .map(|c| {
            if is_odd(c) {
                c.escape_default().to_string()
            } else {
                c.into()
            }
        })
        .collect()
}

pub fn width(text: &str, size: f64) -> f64 {
    printable(text)
        .chars()
        .map(|c| advance(c).unwrap_or(1.1))
        .sum::<f64>()
        * size
}

/// Breaks `text` into lines no wider than `room`, at spaces where it can. Nothing is left out.
pub fn wrap(text: &str, size: f64, room: f64) -> Vec<String> {
    let mut lines = Vec::new();
    let mut line = String::new();
    let mut used = 0.0;
    for c in printable(text).chars() {
        let advance_width = advance(c).unwrap_or(1.1) * size;
        if used + advance_width > room + 1e-6 && !line.is_empty() {
            let rest = line.split_off(
                line.rfind(' ')
                    .filter(|_| c != ' ')
                    .map_or(line.len(), |space| space + 1),
            );
            lines.push(std::mem::replace(&mut line, rest).trim_end().to_owned());
            used = width(&line, size);
        }
        line.push(c);
        used += advance_width;
    }
    if !line.is_empty() {
        lines.push(line);
    }
    lines
}
