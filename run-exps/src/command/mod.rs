//! The backend for commands. The runs of all experiments are interleaved, so that drift in the
//! machine hits them alike.

mod counters;
mod dependencies;
mod git;
pub mod launcher;
mod link;
mod output;

mod queue;
mod run;
mod setup;
mod start;
mod starter;
mod steps;
mod track;

use std::sync::{Condvar, Mutex};

use anyhow::Result;
use exps_common::command::metrics::Finder;
use exps_common::command::{self, Command};
use exps_common::{stored, ui};

use self::queue::Queue;
use self::run::Runner;
use self::setup::Setups;
use self::track::Track;
use crate::batch::board::Board;
use crate::batch::tally::Tally;
use crate::cli::Cli;
use crate::experiment::environment::unmet;
use crate::experiment::{Experiment, result};
use crate::system::locked;
use crate::system::session::Session;
use crate::system::signals::{Stop, Stopped};

/// Whether it needs more runs, or has some that are not published.
pub fn is_pending(experiment: &Experiment, cli: &Cli) -> Result<bool> {
    Track::load(experiment, cli).map(|track| track.is_pending())
}

/// Like [`is_pending`], but an experiment that is over and has no good run is an error.
pub fn is_to_run(experiment: &Experiment, cli: &Cli) -> Result<bool> {
    let track = Track::load(experiment, cli)?;
    if track.is_pending() {
        return Ok(true);
    }
    track.check_has_a_result()?;
    let work = &track.command.work;
    // What a setup builds is not there to be compared until that has run.
    if work.setup.is_empty()
        && work.prepare.is_none()
        && let Some(file) =
            dependencies::first_changed(track.command, &steps::values(experiment), &track.versions)
    {
        ui::warn_once(format_args!(
            "{file} has changed since it was measured, and the results are kept; use -f to measure it again"
        ));
    }
    Ok(false)
}

pub fn check(experiment: &Experiment) -> Result<()> {
    let Some(command) = experiment.command() else { return Ok(()) };
    if !command.dir.is_dir() {
        unmet!(
            "it runs from {}, which does not exist here; create it, or generate the sweep again with -f",
            command.dir.display()
        );
    }
    command.work.perf.iter().try_for_each(|event| counters::attributes(event).map(drop))?;
    Finder::new(&command.metrics, false).map(drop)
}

/// Whether a command still has prerequisites to make.
pub fn needs_setup(experiment: &Experiment) -> bool {
    steps::of(experiment).is_ok_and(|steps| steps.iter().any(|step| !step.is_fulfilled()))
}

/// Gives results the metrics and layout that their experiments have gained since they ran.
pub fn update_finished(experiments: &[Experiment], cli: &Cli) {
    let update = |experiment: &Experiment| {
        let (Some(asked), true) =
            (experiment.command(), result::exists(experiment, cli, &[]).unwrap_or(false))
        else {
            return Ok(());
        };
        let dir = result::dir(experiment, cli);
        let saved: Command = stored::read(&dir.join(command::FILE))?;
        if saved.extract != asked.extract {
            command::runs::list(&dir)?
                .values()
                .try_for_each(|run| run::extract_again(asked, run))?;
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
    for error in experiments.iter().filter_map(|experiment| update(experiment).err()) {
        if error.is::<Stopped>() {
            return;
        }
        ui::warn(format_args!("{error:#}"));
    }
}

/// Runs what is `pending`. The finished among `all` may show which runs are hopeless.
pub fn run(
    pending: &[&Experiment],
    all: &[Experiment],
    cli: &Cli,
    board: &Board,
    tally: &Tally,
) -> Result<()> {
    if pending.is_empty() {
        return Ok(());
    }
    let session = Session::begin(&Stop::default())?;
    let mut queue = Queue::new(pending, all, cli, board, tally);
    let mut setups = Setups::new(&session, all.iter());
    let threads = cli.jobs.map_or(1, usize::from);
    while queue.set_up_next_block(&mut setups) {
        make_runs(&mut queue, &session, threads);
    }
    queue.close();
    Ok(())
}

fn make_runs(queue: &mut Queue, session: &Session, threads: usize) {
    let queue = Mutex::new(queue);
    let changed = Condvar::new();
    let work = || {
        let mut runner = Runner::new(session);
        let mut held = locked(&queue);
        loop {
            if let Some(ticket) = held.next() {
                drop(held);
                let status = runner.run(&ticket);
                held = locked(&queue);
                held.finish(ticket, status);
                changed.notify_all();
            } else if held.is_busy() {
                held = changed.wait(held).unwrap_or_else(std::sync::PoisonError::into_inner);
            } else {
                return;
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..threads {
            scope.spawn(work);
        }
        work();
    });
}
