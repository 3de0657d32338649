//! The backend for commands: their setups, their runs, and whether they need more.

pub mod dependencies;
mod git;
pub mod history;
pub mod launcher;
mod ledger;
pub mod run;
mod search;
pub mod setup;
pub mod steps;

use anyhow::Result;
use exps_common::command::metrics::Finder;
use exps_common::command::{self, Command};
use exps_common::{stored, ui};

use self::history::History;
use self::launcher::counters;
use crate::experiment::Experiment;
use crate::experiment::environment::unmet;
use crate::experiment::result::Results;
use crate::system::signals::Stopped;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Options {
    /// Whether a failed run is made up for by another.
    pub retry: bool,
    /// Whether runs may be added although a file that they depend on has changed.
    pub allow_mixing: bool,
}

/// Whether it needs more runs, or has some that are not published.
pub fn is_pending(experiment: &Experiment, results: &Results, options: Options) -> Result<bool> {
    History::load(experiment, results, options).map(|history| history.is_pending())
}

/// Like [`is_pending`], but an experiment that is over and has no good run is an error.
pub fn is_to_run(experiment: &Experiment, results: &Results, options: Options) -> Result<bool> {
    let history = History::load(experiment, results, options)?;
    if history.is_pending() {
        return Ok(true);
    }
    history.check_has_a_result()?;
    let work = &history.command.work;
    // What a setup builds is not there to be compared until that has run.
    if work.setup.is_empty()
        && work.prepare.is_none()
        && let Some(file) = dependencies::first_changed(
            history.command,
            &steps::values(experiment),
            &history.versions,
        )
    {
        ui::warn_once(format_args!(
            "{file} has changed since it was measured, and the results are kept; use -f to measure it again"
        ));
    }
    Ok(false)
}

pub fn check(experiment: &Experiment) -> Result<()> {
    let Some(command) = experiment.command() else {
        return Ok(());
    };
    if !command.dir.is_dir() {
        unmet!(
            "it runs from {}, which does not exist here; create it, or generate the sweep again with -f",
            command.dir.display()
        );
    }
    for event in &command.work.perf {
        counters::attributes(event)?;
    }
    Finder::new(&command.metrics, false).map(drop)
}

/// Whether a command still has prerequisites to make.
pub fn needs_setup(experiment: &Experiment) -> bool {
    steps::of(experiment).is_ok_and(|steps| steps.iter().any(|step| !step.is_fulfilled()))
}

/// Gives results the metrics and layout that their experiments have gained since they ran.
pub fn update_finished(experiments: &[Experiment], results: &Results) {
    let update = |experiment: &Experiment| {
        let (Some(asked), true) = (
            experiment.command(),
            results.has(experiment, None).unwrap_or(false),
        ) else {
            return Ok(());
        };
        let dir = results.dir_of(experiment);
        let saved: Command = stored::read(&dir.join(command::FILE))?;
        if saved.extract != asked.extract {
            for run in command::runs::list(&dir)?.values() {
                run::extract_again(asked, run)?;
            }
        }
        let updated = Command {
            metrics: asked.metrics.clone(),
            extract: asked.extract.clone(),
            treatment: asked.treatment.clone(),
            place: asked.place.clone(),
            ..saved.clone()
        };
        if updated == saved {
            Ok(())
        } else {
            stored::write_synced(&dir.join(command::FILE), &updated)
        }
    };
    for error in experiments
        .iter()
        .filter_map(|experiment| update(experiment).err())
    {
        if error.is::<Stopped>() {
            return;
        }
        ui::warn(format_args!("{error:#}"));
    }
}
