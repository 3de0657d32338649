//! What `run_exps` and its launcher say to each other, a line of JSON at a time.

use std::path::PathBuf;

use exps_common::command::runs::Status;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Request {
    /// What to execute.
    pub file: PathBuf,
    pub argv: Vec<String>,
    pub from: PathBuf,
    pub env: Vec<(String, String)>,
    pub outdir: PathBuf,
    pub timeout: Option<f64>,
    pub max_bytes: Option<u64>,
    pub perf: Vec<String>,
    pub stdin: Option<PathBuf>,
    pub ok_statuses: Vec<i32>,
}

#[derive(Serialize, Deserialize)]
pub struct Reply {
    pub status: Status,
    pub missing_counters: Vec<String>,
    /// Whether this launcher is fit for another run.
    pub is_reusable: bool,
}
