//! The commands of a batch. The runs of all experiments are interleaved, so that drift in the
//! machine hits them alike.

mod entries;
mod queue;

use std::sync::{Condvar, Mutex};

use anyhow::Result;

use self::queue::Queue;
use super::Options;
use super::tally::Tally;
use crate::backend::command::run::Runner;
use crate::backend::command::setup::Setups;
use crate::experiment::Experiment;
use crate::experiment::board::Board;
use crate::system::locked;
use crate::system::session::Session;
use crate::system::signals::Stop;

/// Runs what is `pending`. The finished among `all` may show which runs are hopeless.
pub fn run(
    pending: &[&Experiment],
    all: &[Experiment],
    options: &Options,
    board: &Board,
    tally: &Tally,
) -> Result<()> {
    if pending.is_empty() {
        return Ok(());
    }
    let session = Session::begin(&Stop::default())?;
    let mut queue = Queue::new(
        pending,
        all,
        &options.results,
        options.commands,
        board,
        tally,
    );
    let mut setups = Setups::new(&session, all.iter());
    let threads = options.jobs.unwrap_or(1);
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
                held = changed
                    .wait(held)
                    .unwrap_or_else(std::sync::PoisonError::into_inner);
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
