//! What became of one experiment.

use anyhow::Error;
use serde::{Deserialize, Serialize};

use crate::experiment::environment::Unmet;
use crate::system::signals::Stopped;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Verdict {
    Successful,
    Failed(String),
    AlreadyDone,
    Invalid(String),
    Stopped,
    Skipped,
}

/// The error of a command whose runs were all skipped.
#[derive(Debug)]
pub struct Skipped;

impl std::fmt::Display for Skipped {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a cheaper run hit a limit")
    }
}

impl std::error::Error for Skipped {}

impl From<Error> for Verdict {
    fn from(error: Error) -> Self {
        let advice = if is_disk_full(&error) {
            "; the disk is full, so free some space and run again"
        } else {
            ""
        };
        match error.downcast_ref::<Unmet>() {
            Some(_) => Self::Invalid(format!("{error:#}")),
            None if error.is::<Stopped>() => Self::Stopped,
            None if error.is::<Skipped>() => Self::Skipped,
            None => Self::Failed(format!("{error:#}{advice}")),
        }
    }
}

pub fn is_disk_full(error: &Error) -> bool {
    use std::io::ErrorKind::{QuotaExceeded, StorageFull};
    error
        .chain()
        .filter_map(|cause| cause.downcast_ref::<std::io::Error>())
        .any(|cause| matches!(cause.kind(), StorageFull | QuotaExceeded))
}

pub const WORDS: [&str; 6] = [
    "successful",
    "failed",
    "already done",
    "invalid environment",
    "stopped",
    "skipped",
];

impl Verdict {
    /// Its place in [`WORDS`].
    pub fn index(&self) -> usize {
        match self {
            Self::Successful => 0,
            Self::Failed(_) => 1,
            Self::AlreadyDone => 2,
            Self::Invalid(_) => 3,
            Self::Stopped => 4,
            Self::Skipped => 5,
        }
    }
}
