//! The directory of one run of a command.

use std::collections::BTreeMap;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::stored::{self, Version};

/// The file that holds a [`Status`]. It is written last, so it marks a run as finished.
pub const STATUS: &str = "status.ron";
/// The files that hold the command's output.
pub const OUTPUTS: [&str; 2] = ["stdout", "stderr"];
/// The elapsed time of a run.
pub const WALL_TIME: &str = "wall-time";
/// What every run measures, with units.
pub const ALWAYS_MEASURED: [(&str, &str); 4] = [
    (WALL_TIME, "s"),
    ("user-time", "s"),
    ("sys-time", "s"),
    ("max-rss", "MiB"),
];

/// How a run ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Outcome {
    /// With exit status 0, or another that means success.
    #[serde(rename = "OK")]
    Ok,
    /// Killed at its time limit.
    #[serde(rename = "ERR_TME")]
    TimedOut,
    /// Over its memory limit.
    #[serde(rename = "ERR_MEM")]
    OutOfMemory,
    /// With another exit status or a signal, or it could not start.
    #[serde(rename = "ERR")]
    #[default]
    Failed,
    /// Not started, because a cheaper run hit a limit.
    #[serde(rename = "SKP")]
    Skipped,
}

impl Outcome {
    /// Every outcome that gives no number.
    pub const GAPS: [Self; 4] = [
        Self::TimedOut,
        Self::OutOfMemory,
        Self::Failed,
        Self::Skipped,
    ];

    /// Whether it was started and gave no number.
    pub fn is_failure(self) -> bool {
        !matches!(self, Self::Ok | Self::Skipped)
    }

    /// As tables write it.
    pub fn code(self) -> &'static str {
        match self {
            Self::Ok => "OK",
            Self::TimedOut => "ERR_TME",
            Self::OutOfMemory => "ERR_MEM",
            Self::Failed => "ERR",
            Self::Skipped => "SKP",
        }
    }
}

/// What happened in one run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    /// The version of this file's layout.
    pub format: Version,
    /// How it ended.
    pub outcome: Outcome,
    /// Its exit status, if it exited.
    pub exit_code: Option<i32>,
    /// The signal that ended it, if one did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signal: Option<i32>,
    /// What went wrong around it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    /// The command as it ran.
    pub command: String,
    /// UTC, in RFC 3339.
    pub started: String,
    /// Where it ran.
    pub host: String,
    /// The sizes of [`OUTPUTS`], which show whether a power cut took part of them.
    pub output_bytes: [u64; 2],
    /// Times, memory, counters, and what extraction scripts gave.
    pub measured: BTreeMap<String, f64>,
    /// The units that extraction scripts printed.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub units: BTreeMap<String, String>,
    /// A digest of the program and of each file that the command names and does not write.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub depends_on: BTreeMap<String, String>,
    /// What the command left running when it ended, and was killed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub killed: Vec<String>,
}

/// The name of the directory of run `number`, from 1.
pub fn dir_name(number: usize) -> String {
    format!("run-{number:04}")
}

/// The run directories in `dir`, by number, finished or not.
pub fn list(dir: &Path) -> Result<BTreeMap<usize, PathBuf>> {
    let entries = dir
        .read_dir()
        .with_context(|| format!("cannot list {}", dir.display()))?;
    let numbered = |entry: std::fs::DirEntry| {
        Some((
            entry
                .file_name()
                .to_str()?
                .strip_prefix("run-")?
                .parse()
                .ok()?,
            entry.path(),
        ))
    };
    Ok(entries.flatten().filter_map(numbered).collect())
}

impl Status {
    /// Reads the status of the run in `dir`.
    pub fn load(dir: &Path) -> Result<Self> {
        stored::read(&dir.join(STATUS))
    }

    /// Why the run gave no result. Whatever else went wrong around it comes after that.
    pub fn cause(&self) -> String {
        let ending = match (self.outcome, self.exit_code, self.signal) {
            (Outcome::TimedOut, ..) => "it was killed at its time limit (ERR_TME)".into(),
            (Outcome::OutOfMemory, ..) => "it went over its memory limit (ERR_MEM)".into(),
            (Outcome::Skipped, ..) => "it was skipped, as a cheaper run hit a limit (SKP)".into(),
            (_, Some(code), _) => format!("exit status {code}"),
            // The standard library knows the signals' names.
            (_, _, Some(signal)) => format!("it was ended by {}", ExitStatus::from_raw(signal)),
            _ => return self.note.clone().unwrap_or("it did not start".into()),
        };
        match &self.note {
            Some(note) => format!("{ending}; {note}"),
            None => ending,
        }
    }

    /// Whether the output in `dir` is all there.
    pub fn is_whole(&self, dir: &Path) -> bool {
        let size = |name| dir.join(name).metadata().map_or(0, |file| file.len());
        OUTPUTS
            .iter()
            .zip(self.output_bytes)
            .all(|(name, bytes)| size(name) >= bytes)
    }
}
