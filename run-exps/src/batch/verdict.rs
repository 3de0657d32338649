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
}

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

pub const WORDS: [&str; 5] =
    ["successful", "failed", "already done", "invalid environment", "stopped"];

impl Verdict {
    /// Its place in [`WORDS`].
    pub fn index(&self) -> usize {
        match self {
            Self::Successful => 0,
            Self::Failed(_) => 1,
            Self::AlreadyDone => 2,
            Self::Invalid(_) => 3,
            Self::Stopped => 4,
        }
    }
}
