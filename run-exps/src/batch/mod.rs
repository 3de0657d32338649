//! A batch on this machine.

pub mod boot;
mod commands;
mod notify;
mod real_time;
pub mod tally;

use anyhow::{Error, Result, ensure};
use exps_common::cli::Outcome;
use exps_common::ui;

use self::tally::Tally;
use crate::backend::command;
use crate::backend::{self, Backend};
use crate::cli::{Choice, Cli};
use crate::experiment::board::Board;
use crate::experiment::environment::unmet;
use crate::experiment::verdict::Verdict;
use crate::experiment::{Experiment, environment, find, result};
use crate::system::signals;

/// The experiments that the arguments and filters choose.
pub struct Chosen {
    pub experiments: Vec<Experiment>,
    /// One for each that cannot be read.
    pub errors: Vec<Error>,
}

pub fn choose(cli: &Cli) -> Result<Chosen> {
    let (found, mut errors) = find::find(cli)?;
    let mut experiments = Vec::new();
    for found in &found {
        Experiment::load(found, cli)
            .map_or_else(|error| errors.push(error), |experiment| experiments.push(experiment));
    }
    let read = experiments.len();
    experiments.retain(|experiment| find::is_chosen(experiment, cli));
    ensure!(
        read == 0 || !experiments.is_empty() || cli.shard.is_some(),
        "no experiment meets --where; check its names and values against the params"
    );
    Ok(Chosen { experiments, errors })
}

/// Whether an experiment still needs to run. `backends` are those that may have made its result.
pub fn is_pending(experiment: &Experiment, cli: &Cli, backends: &[&str]) -> Result<bool> {
    match experiment.command() {
        Some(_) => command::is_pending(experiment, cli),
        None => result::exists(experiment, cli, backends).map(|exists| !exists),
    }
}

/// Like [`is_pending`], but a result that holds no measurement is an error.
pub fn is_to_run(experiment: &Experiment, cli: &Cli, backends: &[&str]) -> Result<bool> {
    match experiment.command() {
        Some(_) => command::is_to_run(experiment, cli),
        None => is_pending(experiment, cli, backends),
    }
}

/// Whether an experiment can run here.
pub fn check(experiment: &Experiment, cli: &Cli, backend: Option<&dyn Backend>) -> Result<()> {
    let real_time = experiment.real_time().zip(backend);
    if let Some((_, backend)) =
        real_time.filter(|(_, backend)| cli.shared_node && backend.kind() != Choice::Sim)
    {
        let name = backend.kind().name();
        unmet!(
            "it was submitted as a simulation, to a node that others share, where {name} would measure it; submit it with --backend {name} or --backend sim"
        );
    }
    if !cli.ignore_environment {
        environment::check(
            experiment,
            real_time.map_or("command", |(_, backend)| backend.kind().name()),
        )?;
    }
    real_time.map_or_else(
        || command::check(experiment),
        |(experiment, backend)| backend.check(experiment),
    )
}

pub fn run(cli: &Cli) -> Result<Outcome> {
    let Chosen { experiments, errors } = choose(cli)?;
    let has_schedules = experiments.iter().any(|experiment| experiment.real_time().is_some());
    let chosen = has_schedules.then(|| backend::choose(cli)).transpose()?;
    if !experiments.is_empty() {
        ui::summary(format_args!(
            "Backend: {}",
            chosen.as_ref().map_or("command, because these are commands.", |chosen| &chosen.reason)
        ));
    }
    let backend = chosen.as_ref().map(|chosen| chosen.backend.as_ref());
    let cli = &Cli {
        backend: backend.map_or(cli.backend, Backend::kind),
        retry: cli.retry || cli.resume_on_boot,
        ..cli.clone()
    };
    let tally = Tally::new(cli, errors);
    let pending = tally.select_pending(&experiments, |experiment| {
        if !cli.dry_run {
            exps_common::atomic::recover(&result::dir(experiment, cli))?;
        }
        Ok(is_to_run(experiment, cli, &[cli.backend.name()])?
            && check(experiment, cli, backend).map(|()| true)?)
    });
    if cli.dry_run {
        return tally.finish_dry_run(&pending);
    }
    // After a reboot the entry is there already.
    if cli.resume_on_boot && cli.from_list.is_none() && !pending.is_empty() {
        boot::install(cli, &experiments)?;
    }
    command::update_finished(&experiments, cli);
    if !pending.is_empty() {
        let board = Board::open(&cli.out_dir, &pending)?;
        let (commands, schedules): (Vec<_>, Vec<_>) =
            pending.iter().partition(|experiment| experiment.command().is_some());
        backend
            .into_iter()
            .for_each(|backend| real_time::run(&schedules, cli, backend, &board, &tally));
        commands::run(&commands, &experiments, cli, &board, &tally)
            .unwrap_or_else(|error| tally.record("the commands", Verdict::from(error)));
    }
    // SIGTERM is also how a shutdown ends us, and then the batch is meant to go on.
    if cli.resume_on_boot
        && signals::received().is_none_or(|signal| i32::from(signal) == libc::SIGINT)
    {
        boot::remove(&cli.out_dir, false)?;
    }
    tally.finish(experiments.len())
}
