//! Submits experiments as a job array, whose tasks each run a shard of them.

use std::path::Path;

use anyhow::Result;
use exps_common::stored::{self, Version};
use exps_common::text::{self, shell_join, shell_quote};
use exps_common::{atomic, digest, meta, ui};

use super::Submitting;
use super::queue::{DIR, RECORD, Submission, slurm};
use super::sbatch::Sbatch;
use crate::backend::{self, Kind};
use crate::batch::{Handover, Options};
use crate::experiment::{Experiment, find};
use crate::system::{child, paths};

/// Slurm's default `MaxArraySize` allows indices up to 1000.
const USUAL_LIMIT: usize = 1001;

fn array_limit(sbatch: &Sbatch) -> usize {
    let mut args = Vec::from_iter(
        sbatch
            .clusters
            .iter()
            .map(|clusters| format!("--clusters={clusters}")),
    );
    args.extend(["show".into(), "config".into()]);
    let config = slurm("scontrol", &args).unwrap_or_default();
    let setting = |key: &str| {
        config.split(['\n', ',']).find_map(|line| {
            line.split_once(key)?
                .1
                .trim_start_matches([' ', '='])
                .trim()
                .parse::<usize>()
                .ok()
        })
    };
    // Pending tasks count as jobs, and the cluster has other users.
    let limits = [
        setting("MaxArraySize").or(Some(USUAL_LIMIT)),
        setting("max_array_tasks"),
        setting("MaxJobCount").map(|jobs| jobs / 2),
    ];
    limits
        .into_iter()
        .flatten()
        .min()
        .unwrap_or(USUAL_LIMIT)
        .max(1)
}

/// Whether `sbatch` refused because a user, an account or a QOS may submit only so many jobs.
fn is_over_submit_limit(error: &anyhow::Error) -> bool {
    let message = error.to_string().to_lowercase();
    ["maxsubmit", "grpsubmit", "submit limit"]
        .iter()
        .any(|words| message.contains(words))
}

/// Whether anything is measured, as far as can be told from here.
fn is_timed(options: &backend::Options, experiments: &[&Experiment]) -> bool {
    let local = || {
        backend::choose(options)
            .ok()
            .map(|chosen| chosen.backend.kind())
    };
    let usual = options.asked.or_else(local);
    experiments.iter().any(|experiment| {
        let kind = match experiment.params.get("backend") {
            Some(name) if options.asked.is_none() => Kind::named(&name.to_string()),
            _ if experiment
                .real_time()
                .is_some_and(|task_set| task_set.is_time_shared()) =>
            {
                None
            }
            _ => usual,
        };
        experiment.command().is_some() || kind.is_none_or(|kind| kind.measures)
    })
}

struct Job<'a> {
    name: String,
    dir: &'a Path,
    /// What each task runs, but for its shard.
    command: String,
    is_exclusive: bool,
    sbatch: &'a Sbatch,
    names: Vec<String>,
}

impl Job<'_> {
    /// Returns the job's id.
    fn submit(&self, tasks: usize) -> Result<String> {
        let script = self.dir.join("job.sh");
        let here = shell_quote(&std::env::current_dir()?.to_string_lossy());
        let shard = format!("--shard $((SLURM_ARRAY_TASK_ID + 1))/{tasks}");
        atomic::write(
            &script,
            format!("#!/bin/sh\ncd {here} && exec {} {shard}\n", self.command),
        )?;
        let clusters = self.sbatch.clusters.clone();
        let submission = Submission {
            format: Version,
            tasks,
            names: self.names.clone(),
            clusters,
        };
        stored::write_synced(&self.dir.join(RECORD), &submission)?;

        // The last of an option counts, so the user's come after our defaults and before what we rely on.
        let mut args = vec![
            format!("--chdir={}", self.dir.display()),
            "--output=task-%a.log".into(),
            "--nodes=1".into(),
        ];
        if self.is_exclusive {
            args.push("--exclusive".into());
        }
        args.extend(self.sbatch.words.iter().cloned());
        let throttle = self
            .sbatch
            .throttle
            .as_ref()
            .map_or(String::new(), |most| format!("%{most}"));
        args.extend([
            format!("--job-name={}", self.name),
            format!("--array=0-{}{throttle}", tasks - 1),
            "--parsable".into(),
            script.to_string_lossy().into(),
        ]);
        let printed = slurm("sbatch", &args)?;
        let last_line = printed.lines().last().unwrap_or_default().trim();
        let (id, cluster) = last_line.split_once(';').unwrap_or((last_line, ""));
        if !cluster.is_empty() && submission.clusters.is_some() {
            let clusters = Some(cluster.into());
            stored::write_synced(
                &self.dir.join(RECORD),
                &Submission {
                    clusters,
                    ..submission
                },
            )?;
        }
        Ok(id.into())
    }
}

pub fn submit(
    options: &Options,
    submitting: &Submitting,
    experiments: &[&Experiment],
) -> Result<()> {
    let sbatch = Sbatch::read(&submitting.sbatch, |name| std::env::var(name).ok())?;
    let out = paths::real(&options.results.dir);
    let name = format!(
        "exps-{}",
        digest::hex(
            format!("{}{}{}", out.display(), meta::now(), std::process::id()),
            8
        )
    );
    let dir = out.join(DIR).join(&name);
    let list = dir.join("experiments.ron");
    atomic::create_dir(&dir)?;
    find::write_list(&list, experiments.iter().copied())?;

    let is_timed = is_timed(&options.backend, experiments);
    let mut words = vec![
        child::own_executable().to_string_lossy().into(),
        format!("--from-list={}", list.display()),
    ];
    let mut handover = Handover::of(options);
    if submitting.wait {
        // The `run_exps` that waits for the jobs sends the notifications, so the jobs do not.
        handover.notify = None;
    }
    words.extend(handover.flags());
    if !is_timed && !sbatch.shares_nodes {
        words.push("--shared-node".into());
    }
    let job = Job {
        name,
        dir: &dir,
        command: shell_join(words),
        is_exclusive: is_timed && !sbatch.shares_nodes,
        sbatch: &sbatch,
        names: experiments
            .iter()
            .map(|experiment| experiment.name.clone())
            .collect(),
    };
    let mut tasks = experiments.len().min(array_limit(&sbatch));
    let id = loop {
        match job.submit(tasks) {
            Err(error) if is_over_submit_limit(&error) && tasks > 1 => tasks = tasks.div_ceil(2),
            Err(error) if is_over_submit_limit(&error) => {
                let _ = std::fs::remove_dir_all(&dir);
                return Err(error.context("not even one job was accepted; check the options, or wait until your other jobs end"));
            }
            submitted => break submitted?,
        }
    };
    ui::summary(format_args!(
        "Slurm job {id} ({}) has {}; their logs go to {}.",
        job.name,
        text::count(tasks, "array task"),
        dir.display()
    ));
    Ok(())
}
