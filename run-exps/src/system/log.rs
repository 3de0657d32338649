//! Files that programs write their output to.

use std::fs::{File, OpenOptions};
use std::path::Path;

use anyhow::{Context, Result};

pub fn append(path: &Path) -> Result<File> {
    OpenOptions::new()
        .create(true)
        .append(true)
        .open(path)
        .with_context(|| format!("cannot write {}", path.display()))
}

/// The last lines of a log, set off for a message.
pub fn tail(path: &Path) -> String {
    use std::os::unix::fs::FileExt;
    let mut bytes = vec![0; 2000];
    let read = File::open(path)
        .and_then(|file| file.read_at(&mut bytes, file.metadata()?.len().saturating_sub(2000)));
    let text = String::from_utf8_lossy(&bytes[..read.unwrap_or(0)])
        .replace(|c: char| c.is_control() && !c.is_whitespace(), "?");
    let lines: Vec<_> = text.lines().filter(|line| !line.trim().is_empty()).collect();
    lines[lines.len().saturating_sub(8)..].iter().map(|line| format!("\n    | {line}")).collect()
}
