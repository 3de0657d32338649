//! A batch on this machine: which experiments run, in what order, and how often.

pub mod boot;
mod bundle;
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
use crate::backend::{self, Backend, Forecast, Kind, command};
use crate::experiment::board::Board;
use crate::experiment::environment::unmet;
use crate::experiment::verdict::Verdict;
use crate::experiment::{Body, Experiment, environment, find};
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
) -> Result<Forecast> {
    let check_environment = |backend: &str| match options.backend.ignore_environment {
        true => Ok(()),
        false => environment::check(experiment, backend),
    };
    let Some((task_set, backend)) = experiment.real_time().zip(backend) else {
        check_environment(exps_common::backend::OF_COMMANDS)?;
        return command::check(experiment).map(|()| Forecast::default());
    };
    let name = backend.kind().name;
    if options.is_shared_node && backend.kind().measures {
        unmet!(
            "it was submitted as a simulation, to a node that others share, where {name} would measure it; submit it with --backend {name} or --backend sim"
        );
    }
    if matches!(experiment.body, Body::Bundle(_)) && backend.kind().measures {
        unmet!(
            "it is a bundle, which {name} cannot run; use --backend sim or analysis, or take a trial out with `gen_exps --unbundle`"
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
    let chosen = choose_backends(&experiments, &options.backend)?;
    let tally = Tally::new(&options.listeners, errors);
    let mut avoidable_bytes = 0.0;
    let pending = tally.select_pending(&experiments, |experiment| {
        if !options.dry_run {
            atomic::recover(&options.results.dir_of(experiment))?;
        }
        let backend = chosen.as_ref().and_then(|chosen| chosen.of(experiment));
        let is_pending = is_to_run(experiment, options, backend.map(Backend::kind))?;
        if is_pending {
            avoidable_bytes += check(experiment, options, backend)?.avoidable_bytes as f64;
        }
        Ok(is_pending)
    });
    warn_of_large_traces(avoidable_bytes);
    if options.dry_run {
        return tally.finish_dry_run(&pending);
    }
    // After a reboot the entry is there already.
    if resume_on_boot && options.selection.list.is_none() && !pending.is_empty() {
        let kind = backend_after_a_reboot(chosen.as_ref(), &experiments)?.or(options.backend.asked);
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
        if let Some(chosen) = &chosen {
            for backend in chosen.all() {
                let mut schedules = pending.clone();
                schedules.retain(|experiment| chosen.gives(experiment, backend));
                real_time::run(&schedules, options, backend, &board, &tally);
            }
        }
        let mut commands = pending.clone();
        commands.retain(|experiment| experiment.command().is_some());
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

fn warn_of_large_traces(bytes: f64) {
    if bytes >= 1e9 {
        ui::warn(format_args!(
            "the simulated traces will take at least {:.1} GB; with `gen_exps --bundle`, only their figures are stored",
            bytes / 1e9
        ));
    }
}

/// After a crash the machine may boot another kernel, on which we would choose differently. So a
/// batch names its backend, unless each of its experiments does.
fn backend_after_a_reboot(
    chosen: Option<&backend::Chosen>,
    experiments: &[Experiment],
) -> Result<Option<&'static Kind>> {
    let Some(chosen) = chosen else {
        return Ok(None);
    };
    let is_used = |backend: &&dyn Backend| {
        experiments
            .iter()
            .any(|experiment| chosen.gives(experiment, *backend))
    };
    if let [only] = chosen.all().filter(is_used).collect::<Vec<_>>()[..] {
        return Ok(Some(only.kind()));
    }
    for experiment in experiments {
        let Some((task_set, backend)) = experiment.real_time().zip(chosen.of(experiment)) else {
            continue;
        };
        let names_it = task_set
            .param("backend")
            .is_some_and(|names| names.items().len() == 1);
        ensure!(
            names_it || (backend.kind().is_needed_by)(task_set),
            "this batch has several backends, and after a reboot {} might get another; give it the parameter backend, or run each backend's experiments apart",
            experiment.name
        );
    }
    Ok(None)
}

/// Chooses the backends for the schedules among `experiments`, if there are any, and says which.
fn choose_backends(
    experiments: &[Experiment],
    options: &backend::Options,
) -> Result<Option<backend::Chosen>> {
    if experiments
        .iter()
        .any(|experiment| experiment.real_time().is_some())
    {
        let chosen = backend::choose(options)?;
        for reason in chosen.reasons(experiments) {
            ui::summary(format_args!("Backend: {reason}"));
        }
        return Ok(Some(chosen));
    }
    if !experiments.is_empty() {
        ui::summary("Backend: command, because these are commands.");
    }
    Ok(None)
}
