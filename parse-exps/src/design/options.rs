//! What the user says of parameters.

use std::str::FromStr;

use anyhow::{Context, Error, Result};
use exps_common::params::is_called;
use exps_common::text;

/// Each list is of names, as typed.
#[derive(Clone, Default)]
pub struct Options {
    /// Those to pool over.
    pub ignore: Vec<String>,
    /// Those for the x axis.
    pub axis: Vec<String>,
    /// Those that set experiments apart although they were drawn.
    pub keep: Vec<String>,
    /// Those whose values are put into bins.
    pub bins: Vec<Binning>,
    /// Those whose values are names, though they read as numbers.
    pub categories: Vec<String>,
    /// Those whose values are numbers, though they look like names.
    pub numbers: Vec<String>,
    /// Whether one parameter varies at a time, with the others pooled.
    pub collapse: bool,
}

/// `PARAM` or `PARAM=WIDTH`.
#[derive(Clone, Debug)]
pub struct Binning {
    pub name: String,
    pub width: Option<f64>,
}

impl FromStr for Binning {
    type Err = Error;

    fn from_str(typed: &str) -> Result<Self> {
        let Some((name, width)) = typed.split_once('=') else {
            return Ok(Self {
                name: typed.into(),
                width: None,
            });
        };
        let width = text::number(width)
            .filter(|width| *width > 0.0)
            .context("give the width of a bin, above 0, as in utilization=0.1")?;
        Ok(Self {
            name: name.into(),
            width: Some(width),
        })
    }
}

pub fn is_listed(list: &[String], name: &str) -> bool {
    list.iter().any(|typed| is_called(name, typed))
}

impl Options {
    /// Those under which all that was chosen, and nothing else, sets experiments apart.
    pub fn without_pooling(&self) -> Self {
        Self {
            keep: self.keep.clone(),
            categories: self.categories.clone(),
            ..Self::default()
        }
    }

    pub fn ignores(&self, name: &str) -> bool {
        is_listed(&self.ignore, name)
    }

    /// Whether the user has brought back a parameter that would be pooled.
    pub fn asks_for(&self, name: &str) -> bool {
        is_listed(&self.axis, name) || is_listed(&self.keep, name)
    }

    /// Whether the numbers that a parameter takes, in the order typed, only name things.
    pub fn are_labels(&self, name: &str, values: &[&str]) -> bool {
        !is_listed(&self.numbers, name)
            && (is_listed(&self.categories, name) || text::categories::are_labels(name, values))
    }
}
