//! The backend for commands. The runs of all experiments are interleaved, so that drift in the
//! machine hits them alike.

mod counters;
mod git;
pub mod launcher;
mod link;
mod output;

mod queue;
mod run;
mod setup;
mod start;
mod starter;
mod track;

use std::sync::{Condvar, Mutex};

use anyhow::Result;
use exps_common::command::metrics::Finder;
use exps_common::command::{self, Command};
use exps_common::{stored, ui};

use self::queue::Queue;
use self::run::Runner;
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
    setup::steps(experiment).is_ok_and(|steps| steps.iter().any(|step| !step.is_fulfilled()))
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
    queue.set_up(&session);
    let (queue, changed) = (Mutex::new(queue), Condvar::new());
    let work = || {
        let mut runner = Runner::new(&session);
        let mut own = locked(&queue);
        loop {
            if let Some(ticket) = own.next() {
                drop(own);
                let status = runner.run(&ticket);
                own = locked(&queue);
                own.finish(ticket, status);
                changed.notify_all();
            } else if own.is_busy() {
                own = changed.wait(own).unwrap_or_else(std::sync::PoisonError::into_inner);
            } else {
                return;
            }
        }
    };
    std::thread::scope(|scope| {
        (1..cli.jobs.unwrap_or(1)).for_each(|_| _ = scope.spawn(work));
        work();
    });
    locked(&queue).close();
    Ok(())
}
