//! Files that programs write their output to.

use std::fs::{File, OpenOptions};
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Result};

pub fn append(path: &Path) -> Result<File> {
    OpenOptions::new()
        .create(true)
        .append(true)
        .open(path)
        .with_context(|| format!("cannot write {}", path.display()))
}

const MOST_LINES: usize = 8;

/// Up to `length` bytes from the start of a log, or from its end, fit for a terminal.
fn excerpt(path: &Path, length: usize, from_end: bool) -> String {
    let mut bytes = vec![0; length];
    let read = File::open(path).and_then(|file| {
        let last_offset = file.metadata()?.len().saturating_sub(length as u64);
        file.read_at(&mut bytes, if from_end { last_offset } else { 0 })
    });
    let text = String::from_utf8_lossy(&bytes[..read.unwrap_or(0)]);
    text.replace(|c: char| c.is_control() && !c.is_whitespace(), "?")
}

fn set_off(lines: &[&str]) -> String {
    let lines: Vec<_> = lines
        .iter()
        .filter(|line| !line.trim().is_empty())
        .collect();
    let last = &lines[lines.len().saturating_sub(MOST_LINES)..];
    last.iter().map(|line| format!("\n    | {line}")).collect()
}

/// The lines of a log that say why its program failed, set off for a message. They are the last,
/// unless the program went on to print how it is used.
pub fn reason(path: &Path) -> String {
    let start = excerpt(path, 64 << 10, false);
    let lines: Vec<&str> = start.lines().collect();
    let is_usage = |line: &&str| line.trim_start().to_lowercase().starts_with("usage:");
    let before_usage = lines
        .iter()
        .position(is_usage)
        .map(|usage| set_off(&lines[..usage]));
    match before_usage {
        Some(reason) if !reason.is_empty() && lines.len() > MOST_LINES => reason,
        _ => set_off(&Vec::from_iter(excerpt(path, 2000, true).lines())),
    }
}
