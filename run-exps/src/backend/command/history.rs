//! The runs of one command experiment: those that it has, and whether it needs more.
//!
//! Runs collect in `tmp/`. A new result is published whole once it has all that were asked for;
//! runs for an existing one are moved into it, each complete.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use exps_common::command::Command;
use exps_common::command::metrics::Finder;
use exps_common::command::runs::{self, Outcome, Status, WALL_TIME};
use exps_common::meta::{self, Run};
use exps_common::text::units;
use exps_common::{atomic, backend, names, stats, text};

use super::dependencies::Versions;
use super::{Options, git, run};
use crate::experiment::attempts;
use crate::experiment::result::Results;
use crate::experiment::verdict::{Skipped, Verdict};
use crate::experiment::work::{self, Work};
use crate::experiment::{Experiment, result};

/// Is in a `tmp/` whose runs are to be added to a result.
const ADDITION: &str = ".addition";

struct Failure {
    /// Its directory's name.
    run: String,
    cause: String,
    /// What it printed of that.
    output: String,
}

impl Failure {
    /// `runs` says how many there are like it in `result`.
    fn describe(&self, runs: &str, result: &Path) -> String {
        format!(
            "{} ({runs}; see {}){}",
            self.cause,
            result.join(&self.run).display(),
            self.output
        )
    }
}

pub struct History<'a> {
    pub experiment: &'a Experiment,
    pub command: &'a Command,
    results: &'a Results,
    options: Options,
    has_result: bool,
    /// The record in a `tmp/` that can be taken up.
    resumable: Option<Run>,
    pub work: Option<Work>,
    /// Of every finished run, the published ones first.
    outcomes: Vec<Outcome>,
    published: usize,
    /// The watched metric of each good run.
    watched: Vec<f64>,
    /// That of the first of them.
    watched_unit: Option<String>,
    highest: usize,
    pub in_flight: usize,
    /// The latest run that failed.
    failure: Option<Failure>,
    /// What its latest good run depended on.
    pub versions: Versions,
}

impl<'a> History<'a> {
    pub fn load(
        experiment: &'a Experiment,
        results: &'a Results,
        options: Options,
    ) -> Result<Self> {
        let command = experiment.command().context("it is not a command")?;
        let has_result = results.has(experiment, None)?;
        let tmp = work::dir(experiment, results);
        let fits = |run: &Run| {
            result::is_from(experiment, &tmp, run)
                && tmp.join(ADDITION).exists() == has_result
                && !results.is_to_replace(Some(run))
        };
        let resumable = work::unfinished(experiment, results).filter(fits);
        let mut history = Self {
            experiment,
            command,
            results,
            options,
            has_result,
            resumable,
            work: None,
            outcomes: Vec::new(),
            published: 0,
            watched: Vec::new(),
            highest: 0,
            in_flight: 0,
            failure: None,
            versions: Versions::new(),
            watched_unit: None,
        };
        let mut seen = HashSet::new();
        if has_result {
            history.add_finished(&results.dir_of(experiment), &mut seen)?;
        }
        history.published = history.outcomes.len();
        if history.resumable.is_some() {
            let added = history.add_finished(&tmp, &mut seen);
            if !tmp.exists() {
                // Another `run_exps` has published the work while we were reading it.
                return Self::load(experiment, results, history.options);
            }
            added?;
        }
        Ok(history)
    }

    /// A move between file systems that was cut short leaves a run in two places, so those that
    /// are `seen` are passed over.
    fn add_finished(&mut self, dir: &Path, seen: &mut HashSet<(usize, String)>) -> Result<()> {
        for (number, run) in runs::list(dir)? {
            if let Some(status) = finished(&run)
                && seen.insert((number, status.started.clone()))
            {
                self.add(&run, &status)?;
                self.highest = self.highest.max(number);
            }
        }
        Ok(())
    }

    pub fn add(&mut self, dir: &Path, status: &Status) -> Result<()> {
        self.outcomes.push(status.outcome);
        if status.outcome.is_failure() {
            self.failure = Some(Failure {
                run: names::of(dir),
                cause: status.cause(),
                output: run::explanation(dir, status),
            });
        }
        if status.outcome == Outcome::Ok {
            self.versions.clone_from(&status.depends_on);
            if self.command.repeat.accuracy.is_some() {
                let value = self.watched_value(dir, status)?;
                self.watched.push(value);
            }
        }
        Ok(())
    }

    fn watched_value(&mut self, dir: &Path, status: &Status) -> Result<f64> {
        let metric = self.command.repeat.watch.as_deref().unwrap_or(WALL_TIME);
        let (values, units) = if status.measured.contains_key(metric) {
            (status.measured.clone(), status.units.clone())
        } else {
            let finder = Finder::new(&self.command.metrics, false)?;
            let found = finder.with(self.command.treatment.clone()).find(dir)?;
            (found.values, found.units)
        };
        let value = values.get(metric).with_context(|| {
            format!(
                "{} has no metric {metric} to watch; check --watch against --metric and the output",
                dir.display()
            )
        })?;
        let unit = units.get(metric).cloned().unwrap_or_default();
        let first_unit = self.watched_unit.get_or_insert(unit.clone());
        units::convert(*value, &unit, first_unit).with_context(|| {
            format!(
                "{} has {metric} in `{unit}`, and an earlier run in `{first_unit}`",
                dir.display()
            )
        })
    }

    /// Fails if it has runs, and none of them is good.
    pub fn check_has_a_result(&self) -> Result<()> {
        if self.count(Outcome::Ok) > 0 || self.outcomes.is_empty() {
            return Ok(());
        }
        let Some(failure) = &self.failure else {
            bail!(Skipped)
        };
        let runs = format!(
            "no run of {} gave a result, and -f runs it again",
            self.outcomes.len()
        );
        bail!(failure.describe(&runs, &self.results.dir_of(self.experiment)))
    }

    fn count(&self, outcome: Outcome) -> usize {
        self.outcomes
            .iter()
            .filter(|counted| **counted == outcome)
            .count()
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
        Some(if half == 0.0 {
            0.0
        } else {
            half / stats::mean(&self.watched).abs()
        })
    }

    fn is_accurate(&self) -> bool {
        let goal = self.command.repeat.accuracy;
        goal.is_none_or(|goal| {
            self.watched.len() >= self.command.repeat.bounds().0
                && self.accuracy().is_some_and(|reached| reached <= goal)
        })
    }

    /// The runs that are certain to be made yet.
    pub fn owed(&self) -> usize {
        let excused = if self.options.retry {
            self.count(Outcome::Failed).min(attempts::MOST - 1)
        } else {
            0
        };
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
                let mut work = Work::resume(self.experiment, self.results, run);
                for run in runs::list(&work.dir)?
                    .values()
                    .filter(|run| finished(run).is_none())
                {
                    work::keep_aside(run, "interrupted")?;
                }
                self.experiment
                    .save(&work.dir, &self.experiment.params)
                    .and_then(|()| work.save(meta::Status::Running))
                    .map(|()| work)?
            }
            (None, None) => {
                let mut work = Work::begin(
                    self.experiment,
                    self.results,
                    backend::OF_COMMANDS,
                    &self.experiment.params,
                )?;
                if self.has_result {
                    atomic::write(&work.dir.join(ADDITION), "")?;
                }

                work.save(meta::Status::Running).map(|()| work)?
            }
        };
        Ok(self.work.insert(work))
    }

    /// The directory for one more run.
    pub fn next_dir(&mut self) -> Result<PathBuf> {
        self.highest += 1;
        let name = runs::dir_name(self.highest);
        let command = self.command;
        let work = self.work()?;
        // Only now have its setups run, which may check a commit out.
        if work.run.git_commit.is_none() {
            work.run.git_commit = git::commit(&command.dir);
            if work.run.git_commit.is_some() {
                work.save(meta::Status::Running)?;
            }
        }
        Ok(work.dir.join(name))
    }

    pub fn publish(&mut self) -> Result<Verdict> {
        let target = self.results.dir_of(self.experiment);
        let is_accurate = self.is_accurate();
        let accuracy = self.accuracy();
        let has_result = self.has_result;
        let runs = self.outcomes.len();
        let work = self.work()?;
        work.spent(0.0);
        if let Some(accuracy) = accuracy.filter(|_| !is_accurate) {
            work.note(format!("the accuracy asked for was not reached: it is {}% after {runs} runs; raise --max-runs", text::rounded(accuracy * 100.0)));
        }
        if has_result {
            add_to(work, &target)?;
        } else {
            work.publish()?;
        }
        let fresh = &self.outcomes[self.published..];
        let failed = fresh.iter().filter(|outcome| outcome.is_failure()).count();
        let is_made_up =
            self.options.retry && self.count(Outcome::Ok) >= self.command.repeat.bounds().0;
        Ok(
            match self.failure.as_ref().filter(|_| failed > 0 && !is_made_up) {
                Some(failure) => {
                    let runs = format!(
                        "{failed} of {} gave no result",
                        text::count(fresh.len(), "run")
                    );
                    Verdict::Failed(failure.describe(&runs, &target))
                }
                None => self
                    .check_has_a_result()
                    .map_or_else(Verdict::from, |()| Verdict::Successful),
            },
        )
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
