//! `--retry`: how often an experiment has been tried. The count is on disk before each try, since
//! a try may take the machine down.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use exps_common::stored::{self, Version};
use exps_common::{atomic, meta};
use serde::{Deserialize, Serialize};

use super::Experiment;
use super::result::Results;
use crate::system::signals::Stopped;

pub const MOST: usize = 5;

#[derive(Default, Serialize, Deserialize)]
pub struct Attempts {
    format: Version,
    pub count: usize,
    /// An experiment that has been edited starts afresh.
    digest: String,
    /// That of its sweep. Older counts do not tell.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    seed: Option<u64>,
    last: String,
    /// Absent without `--retry`.
    #[serde(skip)]
    path: Option<PathBuf>,
}

impl Attempts {
    pub fn load(experiment: &Experiment, results: &Results) -> Self {
        static BEGAN: std::sync::LazyLock<String> = std::sync::LazyLock::new(meta::now);
        let path = atomic::hidden_sibling(&results.dir_of(experiment), "tries.ron");
        let digest = experiment.digest();
        let since = results.since.as_ref().unwrap_or(&BEGAN);
        let seed = experiment.identity.draw().seed;
        let still_counts = |saved: &Self| {
            saved.digest == digest
                && saved.seed.is_none_or(|saved| saved == seed)
                && !(results.force && saved.last < *since)
        };
        let count = stored::read(&path)
            .ok()
            .filter(still_counts)
            .map_or(0, |saved| saved.count);
        Self {
            count,
            digest,
            seed: Some(seed),
            path: Some(path),
            ..Self::default()
        }
    }

    pub fn may_retry(&self) -> bool {
        self.path.is_some() && self.count < MOST
    }

    /// Counts a try, and makes it. One that succeeds clears the count, and one that the user
    /// stops is not held against the experiment.
    pub fn around<T>(&mut self, attempt: impl FnOnce() -> Result<T>) -> Result<T> {
        let Some(path) = self.path.clone() else {
            return attempt();
        };
        ensure!(
            self.count < MOST,
            "given up after {MOST} tries that failed or crashed; run it without --retry, or with -f, to try again"
        );
        self.count += 1;
        self.last = meta::now();
        stored::write_synced(&path, self)?;
        let result = attempt();
        if result.as_ref().is_err_and(|error| error.is::<Stopped>()) {
            self.count -= 1;
            stored::write(&path, self)?;
        }
        if result.is_ok() || self.count == 0 {
            let _ = std::fs::remove_file(path);
        }
        result
    }
}
