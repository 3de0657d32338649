//! The runs of one command experiment: those that it has, and whether it needs more.
//!
//! Runs collect in `tmp/`. A new result is published whole once it has all that were asked for;
//! runs for an existing one are moved into it, each complete.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use exps_common::command::Command;
use exps_common::command::metrics::Finder;
use exps_common::command::runs::{self, Outcome, Status, WALL_TIME};
use exps_common::meta::{self, Run};
use exps_common::{atomic, names, stats, text};

use super::git;
use crate::batch::attempts;
use crate::batch::verdict::Verdict;
use crate::cli::Cli;
use crate::experiment::work::{self, Work};
use crate::experiment::{Experiment, result};
use crate::system::log;

/// Is in a `tmp/` whose runs are to be added to a result.
const ADDITION: &str = ".addition";

pub struct Track<'a> {
    pub experiment: &'a Experiment,
    pub command: &'a Command,
    cli: &'a Cli,
    has_result: bool,
    /// The record in a `tmp/` that can be taken up.
    resumable: Option<Run>,
    pub work: Option<Work>,
    /// Of every finished run, the published ones first.
    outcomes: Vec<Outcome>,
    published: usize,
    /// The watched metric of each good run.
    watched: Vec<f64>,
    highest: usize,
    pub in_flight: usize,
    /// The latest run that failed, as its directory's name and the reason.
    failure: Option<(String, String)>,
}

impl<'a> Track<'a> {
    pub fn load(experiment: &'a Experiment, cli: &'a Cli) -> Result<Self> {
        let command = experiment.command().context("it is not a command")?;
        let (has_result, tmp) = (result::exists(experiment, cli, &[])?, work::dir(experiment, cli));
        let fits = |run: &Run| {
            let is_same = result::differences(experiment, &tmp, Some(run))
                .is_ok_and(|differences| differences.is_empty());
            is_same
                && tmp.join(ADDITION).exists() == has_result
                && !result::is_doomed(Some(run), cli)
        };
        let resumable = work::unfinished(experiment, cli).filter(fits);
        let (work, outcomes, published, watched, highest, in_flight, failure) = Default::default();
        let mut track = Self {
            experiment,
            command,
            cli,
            has_result,
            resumable,
            work,
            outcomes,
            published,
            watched,
            highest,
            in_flight,
            failure,
        };
        let mut seen = std::collections::HashSet::new();
        for (dir, is_result) in [(result::dir(experiment, cli), true), (tmp, false)] {
            if if is_result { has_result } else { track.resumable.is_some() } {
                for (number, run) in runs::list(&dir)? {
                    // A move between file systems that was cut short leaves a run in both places.
                    if let Some(status) = finished(&run)
                        .filter(|status| seen.insert((number, status.started.clone())))
                    {
                        track.add(&run, &status)?;
                        track.highest = track.highest.max(number);
                    }
                }
            }
            track.published = if is_result { track.outcomes.len() } else { track.published };
        }
        Ok(track)
    }

    pub fn add(&mut self, dir: &Path, status: &Status) -> Result<()> {
        self.outcomes.push(status.outcome);
        if status.outcome.is_failure() {
            let how = status
                .exit_code
                .map(|code| format!("exit status {code}"))
                .or(status.signal.map(|signal| format!("signal {signal}")));
            let how = status
                .note
                .clone()
                .or(how.filter(|_| status.outcome == Outcome::Failed))
                .unwrap_or(status.outcome.code().into());
            self.failure = Some((names::of(dir), how + &log::reason(&dir.join(runs::OUTPUTS[1]))));
        }
        if status.outcome == Outcome::Ok && self.command.repeat.accuracy.is_some() {
            let metric = self.command.repeat.watch.as_deref().unwrap_or(WALL_TIME);
            let found = || {
                Finder::new(&self.command.metrics, false)
                    .and_then(|finder| finder.find(dir))
                    .ok()?
                    .values
                    .remove(metric)
            };
            let missing = || {
                format!(
                    "{} has no metric {metric} to watch; check --watch against --metric and the output",
                    dir.display()
                )
            };
            self.watched
                .push(status.measured.get(metric).copied().or_else(found).with_context(missing)?);
        }
        Ok(())
    }

    fn count(&self, outcome: Outcome) -> usize {
        self.outcomes.iter().filter(|own| **own == outcome).count()
    }

    pub fn finished(&self) -> usize {
        self.outcomes.len()
    }

    pub fn has_hit_a_limit(&self) -> bool {
        self.outcomes
            .iter()
            .any(|outcome| matches!(outcome, Outcome::TimedOut | Outcome::OutOfMemory))
    }

    /// Half the interval of the watched metric, as a share of its mean.
    fn accuracy(&self) -> Option<f64> {
        let half = stats::half_width(
            stats::variance(&self.watched),
            self.watched.len(),
            self.command.repeat.confidence.unwrap_or(0.95),
        )?;
        Some(if half == 0.0 { 0.0 } else { half / stats::mean(&self.watched).abs() })
    }

    fn is_accurate(&self) -> bool {
        let goal = self.command.repeat.accuracy;
        goal.is_none_or(|goal| {
            self.watched.len() >= self.command.repeat.bounds().0
                && self.accuracy().is_some_and(|own| own <= goal)
        })
    }

    /// The runs that are certain to be made yet.
    pub fn owed(&self) -> usize {
        let excused =
            if self.cli.retry { self.count(Outcome::Failed).min(attempts::MOST - 1) } else { 0 };
        self.command
            .repeat
            .bounds()
            .0
            .saturating_sub(self.outcomes.len() + self.in_flight - excused)
    }

    pub fn wants_a_run(&self) -> bool {
        let can_improve = self.in_flight == 0
            && self.outcomes.len() < self.command.repeat.bounds().1
            && self.outcomes.last() != Some(&Outcome::Skipped);
        self.owed() > 0 || (can_improve && !self.watched.is_empty() && !self.is_accurate())
    }

    pub fn is_pending(&self) -> bool {
        self.wants_a_run() || self.outcomes.len() > self.published
    }

    /// The directory of the work, which is made or taken up when it is first needed.
    pub fn work(&mut self) -> Result<&mut Work> {
        let work = match (self.work.take(), self.resumable.take()) {
            (Some(work), _) => work,
            (None, Some(run)) => {
                let mut work = Work::resume(self.experiment, self.cli, run);
                for run in runs::list(&work.dir)?.values().filter(|run| finished(run).is_none()) {
                    work::keep_aside(run, "interrupted")?;
                }
                self.experiment
                    .save(&work.dir, &self.experiment.params)
                    .and_then(|()| work.save(meta::Status::Running))
                    .map(|()| work)?
            }
            (None, None) => {
                let mut work =
                    Work::begin(self.experiment, self.cli, "command", &self.experiment.params)?;
                if self.has_result {
                    atomic::write(&work.dir.join(ADDITION), "")?;
                }
                work.run.git_commit = git::commit(&self.command.dir);
                work.save(meta::Status::Running).map(|()| work)?
            }
        };
        Ok(self.work.insert(work))
    }

    /// The directory for one more run.
    pub fn next_dir(&mut self) -> Result<PathBuf> {
        self.highest += 1;
        let name = runs::dir_name(self.highest);
        Ok(self.work()?.dir.join(name))
    }

    pub fn publish(&mut self) -> Result<Verdict> {
        let (target, is_accurate, accuracy) =
            (result::dir(self.experiment, self.cli), self.is_accurate(), self.accuracy());
        let (has_result, runs) = (self.has_result, self.outcomes.len());
        let work = self.work()?;
        work.spent(0.0);
        if let Some(accuracy) = accuracy.filter(|_| !is_accurate) {
            work.note(format!("the accuracy asked for was not reached: it is {}% after {runs} runs; raise --max-runs", text::rounded(accuracy * 100.0)));
        }
        if has_result {
            add_to(work, &target)?
        } else {
            work.publish()?
        }
        let fresh = &self.outcomes[self.published..];
        let failed = fresh.iter().filter(|outcome| outcome.is_failure()).count();
        let is_made_up =
            self.cli.retry && self.count(Outcome::Ok) >= self.command.repeat.bounds().0;
        Ok(match self.failure.as_ref().filter(|_| failed > 0 && !is_made_up) {
            Some((run, how)) => Verdict::Failed(format!(
                "{failed} of {} gave no result, as in {}: {how}",
                text::count(fresh.len(), "run"),
                target.join(run).display()
            )),
            None => Verdict::Successful,
        })
    }
}

/// The status of a run that finished and lost nothing since.
fn finished(dir: &Path) -> Option<Status> {
    Status::load(dir).ok().filter(|status| status.is_whole(dir))
}

/// Moves the runs into a result, and then the record of how they were made.
fn add_to(work: &mut Work, result: &Path) -> Result<()> {
    work.check_space()
        .and_then(|()| work.save(meta::Status::Done))
        .and_then(|()| atomic::sync_tree(&work.dir))?;
    for (number, run) in runs::list(&work.dir)? {
        let started = |dir: &Path| finished(dir).map(|status| status.started);
        let is_free = |target: &PathBuf| !target.exists() || started(target) == started(&run);
        let target = (number..)
            .map(|number| result.join(runs::dir_name(number)))
            .find(is_free)
            .unwrap_or_default();
        if fs::rename(&run, &target).is_err() {
            atomic::publish(&run, &target)?;
        }
    }
    fs::remove_file(work.dir.join(ADDITION))?;
    let record = (1..)
        .map(|number| result.join(format!("added-{number}")))
        .find(|dir| !dir.exists())
        .unwrap_or_default();
    atomic::publish(&work.dir, &record)
}
