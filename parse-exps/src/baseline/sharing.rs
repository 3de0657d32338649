//! Trials that are pooled at one point and have the same partner. They are no independent evidence,
//! so their mean counts as one.

use exps_common::stats;

use super::pairs::Partners;
use crate::aggregate::Grouped;

/// Each set of such rows.
#[derive(Default)]
pub struct Sharing(Vec<Box<[u32]>>);

impl Sharing {
    pub fn new(points: &Grouped, partners: &Partners) -> Self {
        let partner = |row: &u32| partners.of(*row as usize);
        let mut sets = Vec::new();
        for rows in points.members().filter(|rows| rows.len() > 1) {
            let mut rows: Vec<u32> = rows
                .iter()
                .copied()
                .filter(|row| partner(row).is_some())
                .collect();
            rows.sort_by_key(partner);
            let alike = rows.chunk_by(|a, b| partner(a) == partner(b));
            sets.extend(alike.filter(|rows| rows.len() > 1).map(Box::from));
        }
        Self(sets)
    }

    /// How many rows are in them.
    pub fn rows(&self) -> usize {
        self.0.iter().map(|rows| rows.len()).sum()
    }

    /// Gives the first of each set the mean of their values, and the others none.
    pub fn merge(&self, values: &mut [f64]) {
        for rows in &self.0 {
            let taken = rows
                .iter()
                .map(|row| std::mem::replace(&mut values[*row as usize], f64::NAN));
            let present: Vec<f64> = taken.filter(|value| !value.is_nan()).collect();
            values[rows[0] as usize] = stats::mean(&present);
        }
    }
}
