//! The embedded font, and how much room text takes in it.

use std::sync::OnceLock;

use ttf_parser::Face;

pub const FAMILY: &str = "DejaVu Sans";

/// No text is smaller, so that a figure is legible at its printed size.
pub const SMALLEST: f64 = 7.0;
/// From one line of text to the next, in ems.
pub const LEADING: f64 = 1.3;

pub fn data() -> &'static [u8] {
    dejavu::sans::regular()
}

/// Whether a character is set as it stands, with no joining and no mark placed on another.
pub fn is_simple(c: char) -> bool {
    matches!(c, '\0'..='\u{2ff}' | '\u{370}'..='\u{482}' | '\u{2010}'..='\u{2027}' | '\u{2070}'..='\u{209f}' | '\u{2200}'..='\u{22ff}')
}

/// The font for text that [`is_simple`]. usvg parses a font anew for each letter, and the tables
/// that are taken out of the directory here are much of that work. Kerning has a table of its own.
pub fn without_layout_tables() -> Vec<u8> {
    const HEADER: usize = 12;
    const RECORD: usize = 16;
    let mut font = data().to_vec();
    let count = usize::from(u16::from_be_bytes([font[4], font[5]]));
    let records = data()[HEADER..].chunks(RECORD).take(count);
    let kept: Vec<&[u8]> = records
        .filter(|record| !matches!(&record[..4], b"GDEF" | b"GPOS" | b"GSUB" | b"MATH"))
        .collect();
    font[4..6].copy_from_slice(&(kept.len() as u16).to_be_bytes());
    font[HEADER..HEADER + kept.len() * RECORD].copy_from_slice(&kept.concat());
    font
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

pub fn widest<T: AsRef<str>>(texts: impl IntoIterator<Item = T>, size: f64) -> f64 {
    let widths = texts.into_iter().map(|text| width(text.as_ref(), size));
    widths.fold(0.0, f64::max)
}

/// `text` with as much of its middle left out as `room` calls for. Names differ most at their ends.
pub fn cut(text: &str, size: f64, room: f64) -> String {
    if width(text, size) <= room + 1e-6 {
        return text.into();
    }
    let mut letters: std::collections::VecDeque<char> = printable(text).chars().collect();
    let mut left = room - width("…", size);
    let mut start = String::new();
    let mut end = Vec::new();
    loop {
        let is_starts_turn = start.chars().count() <= end.len();
        let next = if is_starts_turn {
            letters.pop_front()
        } else {
            letters.pop_back()
        };
        let Some(letter) = next else { break };
        left -= advance(letter).unwrap_or(1.1) * size;
        if left < 0.0 {
            break;
        }
        if is_starts_turn {
            start.push(letter);
        } else {
            end.push(letter);
        }
    }
    format!("{start}…{}", end.iter().rev().collect::<String>())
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
