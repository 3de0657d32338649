//! Makes the experiments that may be slow to make, several at once: bundles, and those of a user's
//! generator. Each is published
//! soon after it is made, and an interrupted sweep loses little.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::Result;
use exps_common::ui::Progress;

use super::staging::Staging;
use crate::experiment::Experiment;

const PUBLISH_EVERY: Duration = Duration::from_millis(500);

/// Calls `make` for each of `experiments` until one fails. `ready` are those that are staged already.
pub fn run<'a>(
    experiments: &[&'a Experiment],
    ready: Vec<&'a str>,
    threads: usize,
    make: impl Fn(&Experiment) -> Result<()> + Sync,
    staging: &mut Staging,
    progress: &Progress,
) -> Result<()> {
    let next = AtomicUsize::new(0);
    let has_failed = AtomicBool::new(false);
    let (sender, results) = mpsc::channel();
    let work = |sender: mpsc::Sender<_>| {
        while !has_failed.load(Relaxed)
            && let Some(experiment) = experiments.get(next.fetch_add(1, Relaxed))
        {
            let made = make(experiment).map(|()| experiment.name.as_str());
            has_failed.fetch_or(made.is_err(), Relaxed);
            if sender.send(made).is_err() {
                return;
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..threads.min(experiments.len()) {
            let sender = sender.clone();
            scope.spawn(|| work(sender));
        }
        drop(sender);
        publish_as_they_come(results, ready, staging, progress)
    })
}

fn publish_as_they_come<'a>(
    results: Receiver<Result<&'a str>>,
    mut ready: Vec<&'a str>,
    staging: &mut Staging,
    progress: &Progress,
) -> Result<()> {
    let mut published = Instant::now();
    let mut first_error = None;
    let mut has_made_one = false;
    loop {
        let result = results.recv_timeout(PUBLISH_EVERY);
        let is_over = matches!(result, Err(RecvTimeoutError::Disconnected));
        match result {
            Ok(Ok(name)) => {
                ready.push(name);
                has_made_one = true;
                progress.advance();
            }
            Ok(Err(error)) => first_error = first_error.or(Some(error)),
            Err(_) => {}
        }
        // A generator that never works must not have `-f` delete anything.
        if has_made_one && !ready.is_empty() && (is_over || published.elapsed() >= PUBLISH_EVERY) {
            staging.publish(&std::mem::take(&mut ready))?;
            published = Instant::now();
        }
        if is_over {
            return first_error.map_or(Ok(()), Err);
        }
    }
}
