//! `--slurm`: a job array whose tasks each run a shard of the experiments.
//!
//! Each submission has a directory in `.slurm/` among the results, named as its job is. Slurm is
//! asked by that name which tasks are still alive, so nothing can be submitted and then forgotten.

use std::collections::HashSet;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use exps_common::cli::Outcome;
use exps_common::stored::{self, Version};
use exps_common::text::{self, shell_join, shell_quote};
use exps_common::{atomic, digest, meta, names, ui};
use serde::{Deserialize, Serialize};

use crate::batch::tally::Tally;
use crate::batch::verdict::Verdict;
use crate::batch::{self, Chosen};
use crate::cli::{Choice, Cli};
use crate::experiment::{Experiment, find, work};
use crate::system::signals::{self, Stop};
use crate::system::{child, paths};

const DIR: &str = ".slurm";
const RECORD: &str = "submission.ron";
/// Slurm's default `MaxArraySize` allows indices up to 1000.
const USUAL_LIMIT: usize = 1001;
/// The states, as `squeue` names them, from which a job does not come back.
const ENDED: [&str; 9] = [
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
];

#[derive(Serialize, Deserialize)]
struct Submission {
    format: Version,
    tasks: usize,
    /// Sorted, as `--shard` sorts them: task `i` has every `tasks`-th from the `i`-th on.
    names: Vec<String>,
}

fn slurm(program: &str, args: &[String]) -> Result<String> {
    let output = Command::new(program)
        .args(args)
        .stdin(Stdio::null())
        .output()
        .with_context(|| format!("cannot run {program}; is this a Slurm login node?"))?;
    ensure!(
        output.status.success(),
        "{program} failed: {}",
        String::from_utf8_lossy(&output.stderr).trim()
    );
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

fn job_names(out: &Path) -> Vec<String> {
    let dirs = names::entries(out.join(DIR));
    dirs.filter(|dir| dir.path().join(RECORD).exists())
        .map(|dir| dir.file_name().to_string_lossy().into())
        .collect()
}

/// The name and index of each array task that is pending or running.
fn live_tasks(out: &Path) -> Result<Vec<(String, usize)>> {
    let names = job_names(out);
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let args = [
        "--noheader",
        "--array",
        "--all",
        "--states=all",
        "--format=%j %K %T",
        &format!("--name={}", names.join(",")),
    ]
    .map(String::from);
    let task = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [name, index, state] if !ENDED.contains(&state) => {
            Some((name.to_owned(), index.parse().ok()?))
        }
        _ => None,
    };
    Ok(slurm("squeue", &args)?.lines().filter_map(task).collect())
}

/// The experiments that Slurm has yet to finish.
pub fn queued(out: &Path) -> Result<HashSet<String>> {
    let (tasks, mut names) = (live_tasks(out)?, HashSet::new());
    for job in job_names(out).iter().filter(|job| tasks.iter().any(|(own, _)| own == *job)) {
        let submission: Submission = stored::read(&out.join(DIR).join(job).join(RECORD))?;
        let indices = tasks.iter().filter(|(own, _)| own == job).map(|(_, index)| *index);
        names.extend(indices.flat_map(|index| {
            submission.names.iter().skip(index).step_by(submission.tasks.max(1)).cloned()
        }));
    }
    Ok(names)
}

pub fn run(cli: &Cli) -> Result<Outcome> {
    let Chosen { experiments, errors } = batch::choose(cli)?;
    let cli = &Cli { since: Some(meta::now()), ..cli.clone() };
    let asked = cli.asked_backends();
    let tally = Tally::new(cli, errors);
    // Two submissions at once would each find the other's experiments unqueued.
    let lock = (!cli.dry_run)
        .then(|| {
            atomic::create_dir(&cli.out_dir.join(DIR))
                .and_then(|()| Ok(File::open(cli.out_dir.join(DIR))?))
        })
        .transpose()?;
    let _ = lock.as_ref().map(File::lock);
    // The queue is read first: a job that ends in between is then done, and not missed by both.
    let queued = queued(&cli.out_dir)?;
    let pending = tally.sift(&experiments, |experiment| batch::is_pending(experiment, cli, &asked));
    let mut fresh: Vec<&Experiment> =
        pending.iter().copied().filter(|experiment| !queued.contains(&experiment.name)).collect();
    if cli.dry_run {
        return tally.rehearse(&fresh);
    }
    fresh.sort_by(|a, b| a.name.cmp(&b.name));
    if !fresh.is_empty() {
        submit(cli, &fresh)?;
    }
    drop(lock);
    ui::summary(format_args!(
        "{} submitted, {} already queued, {} already done.",
        fresh.len(),
        pending.len() - fresh.len(),
        tally.already_done()
    ));
    if !cli.wait {
        return Ok(Outcome::from_failures(tally.failures()));
    }
    if follow(&cli.out_dir).is_err() {
        let names: HashSet<_> = live_tasks(&cli.out_dir)
            .unwrap_or_default()
            .into_iter()
            .map(|(name, _)| format!("scancel --name={name}"))
            .collect();
        ui::result(format_args!(
            "The jobs go on. To cancel them: {}",
            Vec::from_iter(names).join("; ")
        ));
        return Ok(Outcome::Interrupted(signals::received().unwrap_or(0)));
    }
    for experiment in pending {
        let failure = || {
            work::unfinished(experiment, cli).and_then(|run| run.error).unwrap_or(format!(
                "it has no result; see the logs in {}",
                cli.out_dir.join(DIR).display()
            ))
        };
        let verdict = batch::is_pending(experiment, cli, &asked).map(|is_pending| {
            if is_pending { Verdict::Failed(failure()) } else { Verdict::Successful }
        });
        tally.record(&experiment.name, verdict.unwrap_or_else(Verdict::from));
    }
    tally.finish(experiments.len())
}

fn array_limit() -> usize {
    let config = slurm("scontrol", &["show".into(), "config".into()]).unwrap_or_default();
    let setting = |key: &str| {
        config.split(['\n', ',']).find_map(|line| {
            line.split_once(key)?.1.trim_start_matches([' ', '=']).trim().parse::<usize>().ok()
        })
    };
    // Pending tasks count as jobs, and the cluster has other users.
    let limits = [
        setting("MaxArraySize").or(Some(USUAL_LIMIT)),
        setting("max_array_tasks"),
        setting("MaxJobCount").map(|jobs| jobs / 2),
    ];
    limits.into_iter().flatten().min().unwrap_or(USUAL_LIMIT).max(1)
}

fn submit(cli: &Cli, experiments: &[&Experiment]) -> Result<()> {
    let (out, tasks) = (paths::real(&cli.out_dir), experiments.len().min(array_limit()));
    let name =
        format!("exps-{}", digest::hex(format!("{out:?}{}{}", meta::now(), std::process::id()), 8));
    let dir: PathBuf = out.join(DIR).join(&name);
    let (list, script) = (dir.join("experiments.ron"), dir.join("job.sh"));
    atomic::create_dir(&dir).and_then(|()| find::write_list(&list, experiments.iter().copied()))?;
    let own = [
        child::own_executable().to_string_lossy().into(),
        format!("--from-list={}", list.display()),
    ];
    let flags = Cli { notify: cli.notify.clone().filter(|_| !cli.wait), ..cli.clone() }
        .batch_flags(&meta::now());
    let here = shell_quote(&std::env::current_dir()?.to_string_lossy());
    atomic::write(
        &script,
        format!(
            "#!/bin/sh\ncd {here} && exec {} --shard $((SLURM_ARRAY_TASK_ID + 1))/{tasks}\n",
            shell_join(own.into_iter().chain(flags))
        ),
    )?;
    let names = experiments.iter().map(|experiment| experiment.name.clone()).collect();
    stored::write_synced(&dir.join(RECORD), &Submission { format: Version, tasks, names })?;

    // The last of an option counts, so the user's come after our defaults and before what we rely on.
    let is_timed = cli.backend != Choice::Sim
        || experiments.iter().any(|experiment| experiment.command().is_some());
    let shares =
        cli.sbatch.iter().any(|option| option.starts_with("--oversubscribe") || option == "-s");
    let mut args = vec![
        format!("--chdir={}", dir.display()),
        "--output=task-%a.log".into(),
        "--nodes=1".into(),
    ];
    args.extend((is_timed && !shares).then(|| "--exclusive".into()));
    args.extend(
        cli.sbatch
            .iter()
            .map(|option| text::shell_split(option))
            .collect::<Result<Vec<_>>>()?
            .concat(),
    );
    args.extend([
        format!("--job-name={name}"),
        format!("--array=0-{}", tasks - 1),
        "--parsable".into(),
        script.to_string_lossy().into(),
    ]);
    let id = slurm("sbatch", &args)?;
    let id = id.trim().split(';').next().unwrap_or_default();
    ui::summary(format_args!(
        "Slurm job {id} ({name}) has {}; their logs go to {}.",
        text::count(tasks, "array task"),
        dir.display()
    ));
    Ok(())
}

/// Fails only when told to stop: a controller that does not answer is asked again.
fn follow(out: &Path) -> Result<()> {
    let (began, mut shown) = (Instant::now(), None);
    loop {
        match live_tasks(out).map(|tasks| tasks.len()) {
            Ok(0) => return Ok(()),
            Ok(count) if shown.replace(count) != Some(count) => {
                ui::status(format_args!("{} pending or running", text::count(count, "array task")))
            }
            Ok(_) => {}
            Err(error) => Stop::default().check().map(|()| ui::warn(format_args!("{error:#}")))?,
        }
        Stop::default()
            .sleep((began.elapsed() / 10).clamp(Duration::from_secs(1), Duration::from_secs(30)))?;
    }
}
