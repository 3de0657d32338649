//! Metadata: what happened. It never becomes an axis.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::stored::{self, Version};

/// The file that holds a [`Meta`], in an experiment and in a result.
pub const FILE: &str = "meta.ron";

/// Is in the note of an analysis whose task count lies outside its overhead table.
pub const EXTRAPOLATED: &str = "overheads are extrapolated to";

/// How an experiment was made and, in a result, how it ran.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Meta {
    /// The version of this directory's layout.
    pub format: Version,
    /// Absent for an experiment that `gen_exps` did not make.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub generated: Option<Generated>,
    /// Absent before the experiment runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<Run>,
}

/// What `gen_exps` did.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Generated {
    /// The command that made the sweep, quoted for a shell.
    pub command_line: String,
    /// The seed of the task set.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    /// Parameters that follow from the others, and so never set experiments apart.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub derived: Vec<String>,
}

/// How far a run got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Status {
    /// Under way, or cut short by a crash.
    #[default]
    Running,
    /// Complete.
    Done,
    /// Ended by an error.
    Failed,
    /// Ended by a signal.
    Interrupted,
}

/// What `run_exps` did.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Run {
    /// How far it got.
    pub status: Status,
    /// Why it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// `litmus`, `linux`, `sim`, `analysis` or `command`.
    pub backend: String,
    /// The schedule or command file, relative to the directory that holds the results.
    pub source: PathBuf,
    /// Digests of the files beside the schedule that it names.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub inputs: BTreeMap<String, String>,
    /// The `run_exps` command, quoted for a shell.
    pub command_line: String,
    /// The release of exps.
    pub version: String,
    /// Where it ran.
    pub machine: Machine,
    /// The name under which `--ssh` reached that machine.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ssh_host: Option<String>,
    /// UTC, in RFC 3339.
    pub started: String,
    /// UTC, in RFC 3339.
    pub finished: String,
    /// From start to finish.
    pub seconds: f64,
    /// The commit of a command's working directory, with `-dirty` if it has changes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub git_commit: Option<String>,
    /// The share of their demand that reservations were cut to, if the kernel admitted no more.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reservation_scale: Option<f64>,
    /// The CPUs of each scheduling domain, as `-p` numbers them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub domains: Vec<Vec<usize>>,
    /// The jobs that ran out of their SCHED_DEADLINE budget, if the kernel told.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub throttled_jobs: Option<u64>,
    /// The schedule records that LITMUS^RT had no room for, if its log told.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dropped_schedule_records: Option<u64>,
    /// The overhead records that LITMUS^RT had no room for, if its log told.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dropped_overhead_records: Option<u64>,
    /// What a reader of the results should know.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
}

/// The machine that ran an experiment.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Machine {
    /// Its name.
    pub host: String,
    /// `uname -r`.
    pub kernel: String,
    /// `/proc/cmdline`.
    pub kernel_command_line: String,
    /// As `/proc/cpuinfo` names it.
    pub cpu_model: String,
    /// CPUs online.
    pub cpus: usize,
    /// The frequency governors in use, or `none`.
    pub governor: String,
    /// The sched_ext scheduler that stood in for the kernel's time sharing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sched_ext: Option<String>,
}

impl Run {
    /// Reads the record of the run in `dir`, if it has one.
    pub fn load(dir: &Path) -> Result<Option<Self>> {
        Ok(Meta::load(dir)?.and_then(|meta| meta.run))
    }
}

impl Meta {
    /// Reads the metadata in `dir`, if it has any.
    pub fn load(dir: &Path) -> Result<Option<Self>> {
        stored::read_optional(&dir.join(FILE))
    }

    /// Writes the metadata into `dir`.
    pub fn save(&self, dir: &Path) -> Result<()> {
        stored::write(&dir.join(FILE), self)
    }
}

/// The present time: UTC, in RFC 3339.
pub fn now() -> String {
    humantime::format_rfc3339_millis(std::time::SystemTime::now()).to_string()
}

/// The command that started this process, quoted for a shell.
pub fn command_line(program: &str) -> String {
    let args = std::env::args_os()
        .skip(1)
        .map(|arg| arg.to_string_lossy().into_owned());
    crate::text::shell_join([program.to_owned()].into_iter().chain(args))
}
