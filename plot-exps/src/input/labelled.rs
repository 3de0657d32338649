//! A line that has been read and labelled, and is not yet in a figure.

use std::path::PathBuf;

use exps_common::tree::Label;

use super::line::Entry;

/// One column of one file.
pub struct Line {
    pub file: PathBuf,
    /// What the file's name and the column's heading say.
    pub label: Label,
    pub entries: Vec<Entry>,
}
