//! What a batch is asked for, and how that is passed on to another `run_exps`.

use std::fmt::Display;

use exps_common::{meta, text};

use super::tally::Listeners;
use crate::backend::{self, Kind, command};
use crate::experiment::attempts::Attempts;
use crate::experiment::find::Selection;
use crate::experiment::result::Results;
use crate::experiment::{Experiment, Overrides};

/// The layers below a batch each get only their part of this.
#[derive(Debug, PartialEq)]
pub struct Options {
    pub selection: Selection,
    pub overrides: Overrides,
    pub results: Results,
    pub backend: backend::Options,
    pub commands: command::Options,
    pub listeners: Listeners,
    /// How many runs or experiments at once, where that is possible.
    pub jobs: Option<usize>,
    pub retry: bool,
    pub dry_run: bool,
    /// Whether other jobs run on this machine, so that nothing may be measured.
    pub is_shared_node: bool,
}

impl Options {
    /// The tries that count against an experiment.
    pub fn attempts(&self, experiment: &Experiment) -> Attempts {
        if self.retry {
            Attempts::load(experiment, &self.results)
        } else {
            Attempts::default()
        }
    }

    /// The flags that decide how an experiment runs, wherever it does.
    pub fn running_flags(&self) -> Vec<String> {
        Handover::of(self).running_flags().0
    }
}

/// A batch, as another `run_exps` that sees the same files is to take it up.
pub struct Handover<'a> {
    pub options: &'a Options,
    pub backend: Option<&'static Kind>,
    pub force: bool,
    pub notify: Option<&'a str>,
}

impl<'a> Handover<'a> {
    pub fn of(options: &'a Options) -> Self {
        Self {
            options,
            backend: options.backend.asked,
            force: options.results.force,
            notify: options.listeners.notify.as_deref(),
        }
    }

    /// All its flags, but for those that choose the experiments.
    pub fn flags(&self) -> Vec<String> {
        let Options {
            selection,
            overrides,
            results,
            ..
        } = self.options;
        let mut flags = self.running_flags();
        flags.value("out-dir", Some(results.dir.display()));
        flags.value("schedule-file", Some(selection.schedule_file.display()));
        flags.value(
            "params",
            overrides.params_file.as_ref().map(|file| file.display()),
        );
        flags.value("scheduler", overrides.scheduler.as_ref());
        flags.value("duration", overrides.seconds.map(text::exact));
        flags.value("notify", self.notify);
        flags.value(
            "since",
            Some(results.since.clone().unwrap_or_else(meta::now)),
        );
        flags.switch("force", self.force);
        flags.0
    }

    /// Their text and order name the jobs on ssh hosts, which outlive a release.
    fn running_flags(&self) -> Flags {
        let options = self.options;
        let repeat = &options.overrides.repeat;
        let percent = |share: f64| format!("{}%", share * 100.0);
        let mut flags = Flags(Vec::new());
        flags.value(
            "backend",
            Some(self.backend.map_or(backend::AUTO, |kind| kind.name)),
        );
        flags.value("jobs", options.jobs);
        flags.value("runs", repeat.runs);
        flags.value("min-runs", repeat.min_runs);
        flags.value("max-runs", repeat.max_runs);
        flags.value("accuracy", repeat.accuracy.map(percent));
        flags.value("confidence", repeat.confidence.map(percent));
        flags.value("watch", repeat.watch.as_ref());
        flags.switch("ignore-environment", options.backend.ignore_environment);
        flags.switch("no-admission-control", !options.backend.admission_control);
        flags.value(
            "test-timeout",
            options.backend.test_timeout.map(text::exact),
        );
        flags.switch("retry", options.retry);
        flags.switch("allow-mixing", options.commands.allow_mixing);
        flags
    }
}

struct Flags(Vec<String>);

impl Flags {
    fn value(&mut self, name: &str, value: Option<impl Display>) {
        if let Some(value) = value {
            self.0.push(format!("--{name}={value}"));
        }
    }

    fn switch(&mut self, name: &str, is_on: bool) {
        if is_on {
            self.0.push(format!("--{name}"));
        }
    }
}
