//! A coarse histogram, for the plots of a distribution.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Counts of samples between edges that all experiments share, so that trials can be pooled.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bins(
    /// Each bin's distance from the previous one, then `:` and its count unless that is 1. As
    /// text, the bins of ten thousand experiments take a quarter of the memory.
    String,
);

impl Bins {
    const PER_DOUBLING: f64 = 32.0;

    fn index(value: f64) -> i32 {
        (value.max(1e-4).log2() * Self::PER_DOUBLING).ceil() as i32
    }

    /// The highest value in a bin.
    pub fn edge(index: i32) -> f64 {
        (f64::from(index) / Self::PER_DOUBLING).exp2()
    }

    /// From rising values with their counts.
    pub fn new(values: impl Iterator<Item = (f64, u64)>) -> Self {
        use fmt::Write;
        let mut text = String::new();
        let mut previous = 0;
        let mut values = values.peekable();
        while let Some((value, mut count)) = values.next() {
            let index = Self::index(value);
            let edge = Self::edge(index);
            while let Some((_, more)) = values.next_if(|(value, _)| *value <= edge) {
                count += more;
            }
            let step = index - std::mem::replace(&mut previous, index);
            let _ = if count == 1 {
                write!(text, "{step} ")
            } else {
                write!(text, "{step}:{count} ")
            };
        }
        text.shrink_to_fit();
        Self(text)
    }

    /// Each bin's index and count.
    pub fn counts(&self) -> impl Iterator<Item = (i32, u64)> {
        self.0.split_ascii_whitespace().scan(0i32, |index, entry| {
            let (step, count) = entry.split_once(':').unwrap_or((entry, "1"));
            *index = index.checked_add(step.parse().ok()?)?;
            Some((*index, count.parse().ok()?))
        })
    }
}
