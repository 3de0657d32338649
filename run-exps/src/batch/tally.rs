//! The verdicts of a batch, counted and printed.

use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::{Error, Result, anyhow};
use exps_common::cli::Outcome;
use exps_common::command::template;
use exps_common::{atomic, text, ui};

use super::notify;
use crate::experiment::verdict::{Verdict, WORDS};
use crate::experiment::{Body, Experiment};
use crate::system::signals::{self};
use crate::system::{locked, machine};

/// Who is told of verdicts, besides the terminal.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Listeners {
    /// A shell command.
    pub notify: Option<String>,
    /// A file for the last verdict.
    pub report: Option<PathBuf>,
}

pub struct Tally<'a> {
    listeners: &'a Listeners,
    unreadable: usize,
    /// In the order of [`WORDS`], and the latest verdict.
    counts: Mutex<([usize; 6], Option<Verdict>)>,
}

impl<'a> Tally<'a> {
    /// Starts with the experiments that could not be read.
    pub fn new(listeners: &'a Listeners, errors: Vec<Error>) -> Self {
        for error in &errors {
            ui::error(error);
        }
        let last = errors
            .last()
            .map(|error| Verdict::Failed(format!("{error:#}")));
        Self {
            listeners,
            unreadable: errors.len(),
            counts: Mutex::new(([0, errors.len(), 0, 0, 0, 0], last)),
        }
    }

    /// The experiments that are to run. The others get their verdicts.
    pub fn select_pending<'e>(
        &self,
        experiments: &'e [Experiment],
        mut is_to_run: impl FnMut(&Experiment) -> Result<bool>,
    ) -> Vec<&'e Experiment> {
        let keep = |experiment: &&Experiment| {
            let to_run = is_to_run(experiment)
                .map_err(Verdict::from)
                .and_then(|to_run| {
                    if to_run {
                        Ok(())
                    } else {
                        Err(Verdict::AlreadyDone)
                    }
                });
            to_run
                .map_err(|verdict| self.record(&experiment.name, verdict))
                .is_ok()
        };
        experiments.iter().filter(keep).collect()
    }

    pub fn record(&self, name: &str, verdict: Verdict) {
        let word = WORDS[verdict.index()];
        let reason = match &verdict {
            Verdict::Failed(reason) | Verdict::Invalid(reason) => format!(": {reason}"),
            _ => String::new(),
        };
        if !reason.is_empty() {
            ui::error(&anyhow!("{name}: {word}{reason}"));
        }
        let is_news = !matches!(verdict, Verdict::AlreadyDone);
        let mut counts = locked(&self.counts);
        counts.0[verdict.index()] += 1;
        counts.1 = Some(verdict);
        drop(counts);
        if is_news {
            self.notify(
                "experiment",
                name,
                word,
                &format!("{name}: {word}{reason}\nSo far: {}\n", self.summary()),
            );
        }
    }

    fn notify(&self, event: &str, name: &str, status: &str, text: &str) {
        if let Some(script) = &self.listeners.notify {
            notify::send(script, event, name, status, text);
        }
    }

    fn summary(&self) -> String {
        let counts = locked(&self.counts).0;
        let shown = counts
            .iter()
            .zip(WORDS)
            .filter(|(count, word)| **count > 0 || !WORDS[4..].contains(word));
        shown
            .map(|(count, word)| format!("{count} {word}"))
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub fn already_done(&self) -> usize {
        locked(&self.counts).0[2]
    }

    pub fn failures(&self) -> usize {
        let [_, failed, _, invalid, stopped, skipped] = locked(&self.counts).0;
        failed + invalid + stopped + skipped
    }

    /// Ends a dry run.
    pub fn finish_dry_run(&self, pending: &[&Experiment]) -> Result<Outcome> {
        for experiment in pending {
            let name = &experiment.name;
            ui::result(match &experiment.body {
                Body::Bundle(_) => {
                    let trials =
                        text::count(exps_common::bundle::count(&experiment.file)?, "trial");
                    format!("{name}: a bundle of {trials}")
                }
                Body::TaskSet(task_set) => {
                    let tasks = text::count(task_set.schedule.tasks.len(), "task");
                    let [scheduler, seconds] =
                        ["scheduler", "duration"].map(|key| &experiment.params[key]);
                    format!("{name}: {scheduler}, {tasks}, {seconds} s")
                }
                Body::Command(command) => command
                    .work
                    .run
                    .shown(&template::values(&experiment.params, "OUTDIR"))?,
            });
        }
        let [_, failed, done, invalid, ..] = locked(&self.counts).0;
        ui::summary(format_args!(
            "{} would run, {failed} would fail, {done} already done, {invalid} invalid environment.",
            pending.len()
        ));
        Ok(Outcome::from_failures(self.failures()))
    }

    /// Ends a batch of `total` readable experiments.
    pub fn finish(&self, total: usize) -> Result<Outcome> {
        let (counts, last) = locked(&self.counts).clone();
        let left = (total + self.unreadable).saturating_sub(counts.iter().sum());
        let rest = if left > 0 {
            format!(", {left} not started")
        } else {
            String::new()
        };
        let advice = if left + counts[4] > 0 {
            " Run the same command to go on."
        } else {
            ""
        };
        let summary = format!("{}{rest}.{advice}", self.summary());
        ui::summary(&summary);
        let outcome = signals::received().map_or(
            Outcome::from_failures(self.failures() + left),
            Outcome::Interrupted,
        );
        let status = if outcome == Outcome::Success {
            WORDS[0]
        } else {
            WORDS[1]
        };
        self.notify(
            "end",
            "",
            status,
            &format!(
                "The batch on {} has ended: {summary}\n",
                machine::describe().host
            ),
        );
        if let Some(path) = self
            .listeners
            .report
            .as_ref()
            .filter(|_| signals::received().is_none())
        {
            atomic::write_synced(path, serde_json::to_vec(&last)?)?;
        }
        Ok(outcome)
    }
}
