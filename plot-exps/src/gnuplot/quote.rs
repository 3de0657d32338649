//! Text as gnuplot reads it.

use crate::draw::font;

/// Between single quotes gnuplot expands nothing, not even backquotes. It does take a quote that
/// opens a string for an empty one, so that is joined on.
pub fn quoted(text: &str) -> String {
    let parts: Vec<_> = font::printable(text)
        .split('\'')
        .map(|part| format!("'{part}'"))
        .collect();
    parts.join(".\"'\".")
}

/// One string of several rows.
pub fn quoted_lines(lines: &[String]) -> String {
    if lines.is_empty() {
        return quoted("");
    }
    let lines: Vec<String> = lines.iter().map(|line| quoted(line)).collect();
    lines.join(".\"\\n\".")
}
