//! One row of a table, however its cells were set apart.

/// One row that is neither blank nor a comment.
#[derive(Debug, PartialEq)]
pub struct Row {
    /// Its line in the file, from 1.
    pub line: usize,
    /// Its cells, without quotes or surrounding spaces.
    pub cells: Vec<String>,
}
