//! `--slurm`: submits what is neither done nor queued, and follows it.

mod queue;
mod sbatch;
mod submit;

use std::fs::File;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use exps_common::cli::Outcome;
use exps_common::meta::{self, Status};
use exps_common::{atomic, names, text, ui};

pub use self::queue::queued;
use self::queue::{DIR, Job, live_jobs};
use crate::batch::tally::Tally;
use crate::batch::{self, Chosen, Options};
use crate::experiment::verdict::Verdict;
use crate::experiment::{Experiment, work};
use crate::system::signals::{self, Stop};

/// NFS remembers for up to a minute that a file was not there.
const LATE_RESULT: Duration = Duration::from_secs(90);

/// How a batch is submitted.
#[derive(Debug, PartialEq)]
pub struct Submitting {
    /// The user's options for `sbatch`.
    pub sbatch: Vec<String>,
    /// Whether to follow the jobs until they end.
    pub wait: bool,
}

pub fn run(options: &Options, submitting: &Submitting) -> Result<Outcome> {
    let Chosen {
        experiments,
        errors,
    } = batch::choose(options)?;
    let began = meta::now();
    let tally = Tally::new(&options.listeners, errors);
    let lock = if options.dry_run {
        None
    } else {
        Some(lock_submissions(&options.results.dir)?)
    };
    // The queue is read first: a job that ends in between is then done, and not missed by both.
    let queued = queued(&options.results.dir)?;
    let pending = tally.select_pending(&experiments, |experiment| {
        batch::is_to_run(experiment, options, options.backend.asked)
    });
    let mut fresh = pending.clone();
    fresh.retain(|experiment| !queued.contains(&experiment.name));
    if options.dry_run {
        return tally.finish_dry_run(&fresh);
    }
    fresh.sort_by(|a, b| a.name.cmp(&b.name));
    if !fresh.is_empty() {
        submit::submit(options, submitting, &fresh)?;
    }
    drop(lock);
    ui::summary(format_args!(
        "{} submitted, {} already queued, {} already done.",
        fresh.len(),
        pending.len() - fresh.len(),
        tally.already_done()
    ));
    if !submitting.wait {
        return Ok(Outcome::from_failures(tally.failures()));
    }
    if follow(&options.results.dir).is_err() {
        let jobs = live_jobs(&options.results.dir).unwrap_or_default();
        let commands: Vec<String> = jobs.iter().map(Job::cancel_command).collect();
        ui::result(format_args!(
            "The jobs go on. To cancel them: {}",
            commands.join("; ")
        ));
        return Ok(Outcome::Interrupted(signals::received().unwrap_or(0)));
    }
    collect(pending, options, &began, &tally);
    tally.finish(experiments.len())
}

/// Two submissions at once would each find the other's experiments unqueued.
fn lock_submissions(out: &Path) -> Result<File> {
    atomic::create_dir(&out.join(DIR))?;
    let dir = File::open(out.join(DIR))?;
    let _ = dir.lock();
    Ok(dir)
}

/// Fails only when told to stop: a controller that does not answer is asked again.
fn follow(out: &Path) -> Result<()> {
    let began = Instant::now();
    let mut shown = None;
    loop {
        match live_jobs(out).map(|jobs| jobs.iter().map(|job| job.live_tasks.len()).sum::<usize>())
        {
            Ok(0) => return Ok(()),
            Ok(count) if shown.replace(count) != Some(count) => {
                ui::status(format_args!(
                    "{} pending or running",
                    text::count(count, "array task")
                ));
            }
            Ok(_) => {}
            Err(error) => {
                Stop::default().check()?;
                ui::warn(format_args!("{error:#}"));
            }
        }
        let pause = (began.elapsed() / 10).clamp(Duration::from_secs(1), Duration::from_secs(30));
        Stop::default().sleep(pause)?;
    }
}

/// What became of an experiment whose job has ended, if the disk shows that yet.
fn verdict(experiment: &Experiment, options: &Options, began: &str) -> Option<Verdict> {
    match batch::is_to_run(experiment, options, options.backend.asked) {
        Ok(false) => Some(Verdict::Successful),
        Err(error) => Some(error.into()),
        Ok(true) => {
            // What an earlier batch left says nothing of this one.
            let run = work::unfinished(experiment, &options.results)?;
            let has_ended = run.status != Status::Running && run.finished.as_str() >= began;
            run.error.filter(|_| has_ended).map(Verdict::Failed)
        }
    }
}

/// Gives each experiment its verdict, once its result has had time to appear.
fn collect(mut open: Vec<&Experiment>, options: &Options, began: &str, tally: &Tally) {
    let since = Instant::now();
    for round in 0.. {
        // Listing a directory makes NFS look at it again.
        names::entries(&options.results.dir).count();
        open.retain(|experiment| match verdict(experiment, options, began) {
            Some(verdict) => {
                tally.record(&experiment.name, verdict);
                false
            }
            None => true,
        });
        if open.is_empty() || since.elapsed() > LATE_RESULT {
            break;
        } else if round == 0 {
            let results = text::count(open.len(), "result");
            ui::status(format_args!(
                "Waiting up to {LATE_RESULT:?} for {results} that the file system may show late."
            ));
        }
        if Stop::default().sleep(Duration::from_secs(1)).is_err() {
            return;
        }
    }
    for experiment in open {
        let logs = options.results.dir.join(DIR);
        let reason = format!("it has no result; see the logs in {}", logs.display());
        tally.record(&experiment.name, Verdict::Failed(reason));
    }
}
