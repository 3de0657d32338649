//! A batch on this machine: which experiments run, in what order, and how often.

pub mod boot;
mod commands;
mod notify;
mod options;
mod real_time;
pub mod tally;

use anyhow::{Error, Result, ensure};
use exps_common::cli::Outcome;
use exps_common::{atomic, ui};

pub use self::options::{Handover, Options};
use self::tally::Tally;
use crate::backend::{self, Backend, Kind, command};
use crate::experiment::board::Board;
use crate::experiment::environment::unmet;
use crate::experiment::verdict::Verdict;
use crate::experiment::{Experiment, environment, find};
use crate::system::signals;

/// The experiments that the arguments and filters choose.
pub struct Chosen {
    pub experiments: Vec<Experiment>,
    /// One for each that cannot be read.
    pub errors: Vec<Error>,
}

pub fn choose(options: &Options) -> Result<Chosen> {
    let selection = &options.selection;
    let (found, mut errors) = find::find(selection, &options.results.dir)?;
    let mut experiments = Vec::new();
    for found in &found {
        match Experiment::load(found, &options.overrides) {
            Ok(experiment) => experiments.push(experiment),
            Err(error) => errors.push(error),
        }
    }
    let read = experiments.len();
    experiments.retain(|experiment| selection.includes(experiment));
    ensure!(
        read == 0 || !experiments.is_empty() || selection.shard.is_some(),
        "no experiment meets --where; check its names and values against the params"
    );
    Ok(Chosen {
        experiments,
        errors,
    })
}

/// Whether an experiment still needs to run. Its result must be `backend`'s, if that is given.
pub fn is_pending(
    experiment: &Experiment,
    options: &Options,
    backend: Option<&Kind>,
) -> Result<bool> {
    match experiment.command() {
        Some(_) => command::is_pending(experiment, &options.results, options.commands),
        None => Ok(!options
            .results
            .has(experiment, backend.map(|kind| kind.name))?),
    }
}

/// Like [`is_pending`], but a result that holds no measurement is an error.
pub fn is_to_run(
    experiment: &Experiment,
    options: &Options,
    backend: Option<&Kind>,
) -> Result<bool> {
    match experiment.command() {
        Some(_) => command::is_to_run(experiment, &options.results, options.commands),
        None => is_pending(experiment, options, backend),
    }
}

/// Whether an experiment can run here.
pub fn check(
    experiment: &Experiment,
    options: &Options,
    backend: Option<&dyn Backend>,
) -> Result<()> {
    let check_environment = |backend: &str| match options.backend.ignore_environment {
        true => Ok(()),
        false => environment::check(experiment, backend),
    };
    let Some((task_set, backend)) = experiment.real_time().zip(backend) else {
        check_environment("command")?;
        return command::check(experiment);
    };
    let name = backend.kind().name;
    if options.is_shared_node && backend.kind().measures {
        unmet!(
            "it was submitted as a simulation, to a node that others share, where {name} would measure it; submit it with --backend {name} or --backend sim"
        );
    }
    check_environment(name)?;
    backend.check(task_set)
}

pub fn run(options: &Options, resume_on_boot: bool) -> Result<Outcome> {
    let Chosen {
        experiments,
        errors,
    } = choose(options)?;
    let backend = choose_backend(&experiments, &options.backend)?;
    let backend = backend.as_deref();
    let kind = backend.map(Backend::kind).or(options.backend.asked);
    let tally = Tally::new(&options.listeners, errors);
    let pending = tally.select_pending(&experiments, |experiment| {
        if !options.dry_run {
            atomic::recover(&options.results.dir_of(experiment))?;
        }
        let is_pending = is_to_run(experiment, options, kind)?;
        if is_pending {
            check(experiment, options, backend)?;
        }
        Ok(is_pending)
    });
    if options.dry_run {
        return tally.finish_dry_run(&pending);
    }
    // After a reboot the entry is there already.
    if resume_on_boot && options.selection.list.is_none() && !pending.is_empty() {
        boot::install(
            &Handover {
                backend: kind,
                ..Handover::of(options)
            },
            &experiments,
        )?;
    }
    command::update_finished(&experiments, &options.results);
    if !pending.is_empty() {
        let board = Board::open(&options.results.dir, &pending)?;
        let (commands, schedules): (Vec<_>, Vec<_>) = pending
            .iter()
            .partition(|experiment| experiment.command().is_some());
        if let Some(backend) = backend {
            real_time::run(&schedules, options, backend, &board, &tally);
        }
        if let Err(error) = commands::run(&commands, &experiments, options, &board, &tally) {
            tally.record("the commands", Verdict::from(error));
        }
    }
    // SIGTERM is also how a shutdown ends us, and then the batch is meant to go on.
    let is_over = signals::received().is_none_or(|signal| i32::from(signal) == libc::SIGINT);
    if resume_on_boot && is_over {
        boot::remove(&options.results.dir, false)?;
    }
    tally.finish(experiments.len())
}

/// Chooses the backend for the schedules among `experiments`, if there are any, and says which.
fn choose_backend(
    experiments: &[Experiment],
    options: &backend::Options,
) -> Result<Option<Box<dyn Backend>>> {
    if experiments
        .iter()
        .any(|experiment| experiment.real_time().is_some())
    {
        let chosen = backend::choose(options)?;
        ui::summary(format_args!("Backend: {}", chosen.reason));
        return Ok(Some(chosen.backend));
    }
    if !experiments.is_empty() {
        ui::summary("Backend: command, because these are commands.");
    }
    Ok(None)
}
