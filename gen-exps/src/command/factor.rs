//! One factor of a sweep.

/// Parameters whose values are chosen together: a single one, or the columns of a table.
pub struct Factor {
    pub names: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// How many of the first columns tell the rows apart.
    pub key: usize,
    pub is_table: bool,
}
