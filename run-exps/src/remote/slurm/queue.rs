//! What Slurm still has of our submissions.
//!
//! Each has a directory in `.slurm/` among the results, named as its job is. Slurm is asked by that
//! name which tasks are still alive, so nothing can be submitted and then forgotten.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use exps_common::names;
use exps_common::stored::{self, Version};
use serde::{Deserialize, Serialize};

pub const DIR: &str = ".slurm";
pub const RECORD: &str = "submission.ron";
/// The states, as `squeue` names them, from which a job does not come back.
const ENDED: [&str; 10] = [
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "REVOKED",
    "TIMEOUT",
];

#[derive(Serialize, Deserialize)]
pub struct Submission {
    pub format: Version,
    pub tasks: usize,
    /// Sorted, as `--shard` sorts them: task `i` has every `tasks`-th from the `i`-th on.
    pub names: Vec<String>,
    /// Where it went, unless that is the cluster of this machine.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clusters: Option<String>,
}

/// Runs one of Slurm's programs, and returns its output.
pub fn slurm(program: &str, args: &[String]) -> Result<String> {
    let mut command = Command::new(program);
    // These are the user's own filters and formats, and would hide our jobs.
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SQUEUE_"))
    {
        if program == "squeue" {
            command.env_remove(name);
        }
    }
    // A federated job is REVOKED on the clusters that did not start it, so all must be seen.
    command.env("SQUEUE_FEDERATION", "1");
    let output = command.args(args).stdin(Stdio::null()).output();
    let output =
        output.with_context(|| format!("cannot run {program}; is this a Slurm login node?"))?;
    ensure!(
        output.status.success(),
        "{program} failed: {}",
        String::from_utf8_lossy(&output.stderr).trim()
    );
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// A submission with tasks that are pending or running.
pub struct Job {
    name: String,
    submission: Submission,
    pub live_tasks: Vec<usize>,
}

impl Job {
    pub fn cancel_command(&self) -> String {
        match &self.submission.clusters {
            Some(clusters) => format!("scancel --clusters={clusters} --name={}", self.name),
            None => format!("scancel --name={}", self.name),
        }
    }
}

pub fn live_jobs(out: &Path) -> Result<Vec<Job>> {
    let mut by_clusters: BTreeMap<Option<String>, Vec<Job>> = BTreeMap::new();
    for dir in names::entries(out.join(DIR)).map(|entry| entry.path()) {
        if let Some(submission) = stored::read_optional::<Submission>(&dir.join(RECORD))? {
            let jobs = by_clusters.entry(submission.clusters.clone()).or_default();
            jobs.push(Job {
                name: names::of(&dir),
                submission,
                live_tasks: Vec::new(),
            });
        }
    }
    for (clusters, jobs) in &mut by_clusters {
        let names: Vec<&str> = jobs.iter().map(|job| job.name.as_str()).collect();
        let mut args: Vec<String> = [
            "--noheader",
            "--array",
            "--all",
            "--states=all",
            "--format=%j %K %T",
        ]
        .map(String::from)
        .into();
        args.push(format!("--name={}", names.join(",")));
        args.extend(
            clusters
                .iter()
                .map(|clusters| format!("--clusters={clusters}")),
        );
        for line in slurm("squeue", &args)?.lines() {
            let [name, index, state] = line.split_whitespace().collect::<Vec<_>>()[..] else {
                continue;
            };
            if let Some(job) = jobs
                .iter_mut()
                .find(|job| job.name == name && !ENDED.contains(&state))
            {
                job.live_tasks.extend(index.parse::<usize>());
            }
        }
    }
    Ok(by_clusters
        .into_values()
        .flatten()
        .filter(|job| !job.live_tasks.is_empty())
        .collect())
}

/// The experiments that Slurm has yet to finish.
pub fn queued(out: &Path) -> Result<HashSet<String>> {
    let mut names = HashSet::new();
    for Job {
        submission,
        live_tasks,
        ..
    } in live_jobs(out)?
    {
        for task in live_tasks {
            names.extend(
                submission
                    .names
                    .iter()
                    .skip(task)
                    .step_by(submission.tasks.max(1))
                    .cloned(),
            );
        }
    }
    Ok(names)
}
