//! What a generator of the user's own leaves beside a schedule.

use std::path::Path;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::stored::{self, Version};

/// The file that holds a [`Record`], in an experiment and in its result.
pub const FILE: &str = "generator.ron";

/// How an experiment was made.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    format: Version,
    /// Of the generator's file.
    pub digest: String,
    /// The one that it was given. In a bundle, that of the first trial.
    pub seed: u32,
    /// The entries of the params that it reported.
    pub outcomes: Vec<String>,
}

impl Record {
    /// That of a call which reported nothing.
    pub fn new(digest: &str, seed: u32) -> Self {
        Self {
            format: Version,
            digest: digest.into(),
            seed,
            outcomes: Vec::new(),
        }
    }

    /// Reads the one in `dir`, if there is one.
    pub fn load(dir: &Path) -> Result<Option<Self>> {
        stored::read_optional(&dir.join(FILE))
    }

    /// Writes it into `dir`.
    pub fn save(&self, dir: &Path) -> Result<()> {
        stored::write(&dir.join(FILE), self)
    }
}
