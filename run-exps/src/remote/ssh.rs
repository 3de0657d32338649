//! `--ssh`: gives each host the next experiment whose environment it meets.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use exps_common::cli::Outcome;
use exps_common::ui::{self, Progress};

use super::agent::Hello;
pub use super::host::Access;
use super::host::{self, Host, Unreachable};
use crate::batch::tally::Tally;
use crate::batch::{self, Chosen, Options};
use crate::experiment::Experiment;
use crate::experiment::attempts;
use crate::experiment::board::{Board, Mark};
use crate::experiment::verdict::Verdict;
use crate::system::locked;
use crate::system::signals::{self, Stop};

/// How long a host that has gone silent keeps its experiment before another may take it.
const GRACE: Duration = Duration::from_secs(30);

struct Item<'a> {
    experiment: &'a Experiment,
    /// The host that has its job from an earlier connection.
    home: Option<usize>,
    /// The hosts whose environment it does not meet, with their reasons.
    refusals: Vec<(usize, String)>,
    crashes: usize,
}

#[derive(Default)]
struct Queue<'a> {
    waiting: VecDeque<Item<'a>>,
    /// Without a verdict yet, waiting or not.
    open: usize,
}

struct Batch<'a> {
    hosts: usize,
    queue: Mutex<Queue<'a>>,
    board: &'a Board,
    tally: &'a Tally<'a>,
    progress: Progress,
}

pub fn run(options: &Options, names: &[String], access: &Access) -> Result<Outcome> {
    let Chosen {
        experiments,
        errors,
    } = batch::choose(options)?;
    let tally = Tally::new(&options.listeners, errors);
    let pending = tally.select_pending(&experiments, |experiment| {
        batch::is_to_run(experiment, options, options.backend.asked)
    });
    if options.dry_run {
        return tally.finish_dry_run(&pending);
    } else if pending.is_empty() {
        return tally.finish(experiments.len());
    }
    let board = Board::open(&options.results.dir, &pending)?;
    let has_schedules = pending
        .iter()
        .any(|experiment| experiment.real_time().is_some());
    let hosts = connect(names, options, access, &board, has_schedules);
    ensure!(
        !hosts.is_empty() || signals::received().is_some(),
        "no host can be used; check that `ssh {} true` works without a prompt",
        names[0]
    );
    let home = |experiment: &Experiment| {
        let job = host::job(experiment, options);
        hosts
            .iter()
            .position(|(_, hello)| hello.jobs.contains(&job))
    };
    let waiting = pending
        .iter()
        .map(|experiment| Item {
            experiment,
            home: home(experiment),
            refusals: Vec::new(),
            crashes: 0,
        })
        .collect();
    let queue = Mutex::new(Queue {
        waiting,
        open: pending.len(),
    });
    let batch = Batch {
        hosts: hosts.len(),
        queue,
        board: &board,
        tally: &tally,
        progress: Progress::new("Running", pending.len()),
    };
    std::thread::scope(|scope| {
        for (number, (host, _)) in hosts.iter().enumerate() {
            let batch = &batch;
            scope.spawn(move || batch.serve(number, host));
        }
    });
    drop(batch);
    if signals::received().is_some() {
        ui::status("What the hosts are measuring goes on, and the same command collects it.");
    }
    tally.finish(experiments.len())
}

/// The hosts that can be used. The others are reported.
fn connect<'a>(
    names: &'a [String],
    options: &'a Options,
    access: &'a Access,
    board: &Board,
    has_schedules: bool,
) -> Vec<(Host<'a>, Hello)> {
    let connect = |name: &'a String| {
        let mut host = Host::new(name, options, access, &board.dir)?;
        let hello = host.connect()?;
        let reason = if has_schedules {
            hello.backend.clone().map_err(anyhow::Error::msg)?.1
        } else {
            "command, because these are commands.".into()
        };
        ui::summary(format_args!("Backend on {name}: {reason}"));
        Ok((host, hello))
    };
    let mut names: Vec<&String> = names.iter().collect();
    names.sort();
    names.dedup();
    std::thread::scope(|scope| {
        let threads: Vec<_> = names
            .into_iter()
            .map(|name| {
                scope.spawn(move || {
                    Result::<_>::with_context(connect(name), || format!("{name} is left out"))
                })
            })
            .collect();
        threads
            .into_iter()
            .filter_map(|thread| thread.join().ok()?.inspect_err(ui::error).ok())
            .collect()
    })
}

impl<'a> Batch<'a> {
    /// Waits while another host may still give something back.
    fn next(&self, host: usize) -> Option<Item<'a>> {
        let mut next = None;
        let waited = Stop::default().wait_until(None, || {
            let mut queue = locked(&self.queue);
            let suits = |item: &Item| {
                item.home.is_none() && item.refusals.iter().all(|(refuser, _)| *refuser != host)
            };
            let index = queue
                .waiting
                .iter()
                .position(|item| item.home == Some(host))
                .or_else(|| queue.waiting.iter().position(suits));
            next = index.and_then(|index| queue.waiting.remove(index));
            Ok(next.is_some() || queue.open == 0)
        });
        waited.ok().and(next)
    }

    fn serve(&self, number: usize, host: &Host) {
        while let Some(mut item) = self.next(number) {
            let name = &item.experiment.name;
            let stop = self.board.stop(&item.experiment.name);
            self.progress
                .working_on(format_args!("{name} on {}", host.name));
            self.board.mark(name, Mark::Running, host.name);
            let verdict = match stop.check().and_then(|()| host.run(item.experiment, &stop)) {
                Err(error) if error.is::<Unreachable>() => {
                    ui::warn(format_args!("waiting for {}: {error}", host.name));
                    self.await_return(number, host, item);
                    continue;
                }
                Ok(Some(Verdict::Invalid(reason))) => {
                    item.refusals
                        .push((number, format!("on {}, {reason}", host.name)));
                    (item.refusals.len() == self.hosts).then(|| {
                        Verdict::Invalid(
                            item.refusals
                                .iter()
                                .map(|(_, reason)| reason.as_str())
                                .collect::<Vec<_>>()
                                .join("; "),
                        )
                    })
                }
                Ok(None) => {
                    item.crashes += 1;
                    ui::warn(format_args!(
                        "{name} was lost when {} or its run_exps went down",
                        host.name
                    ));
                    (item.crashes == attempts::MOST).then(|| {
                        Verdict::Failed(format!("given up after {} crashes", attempts::MOST))
                    })
                }
                Ok(verdict) => verdict,
                Err(error) => Some(error.into()),
            };
            self.board.mark(
                name,
                if verdict.is_some() {
                    Mark::Over
                } else {
                    Mark::Queued
                },
                "",
            );
            if let Some(verdict) = verdict {
                self.progress.count();
                self.tally.record(name, verdict);
                locked(&self.queue).open -= 1;
            } else {
                locked(&self.queue)
                    .waiting
                    .push_back(Item { home: None, ..item });
            }
        }
    }

    /// Waits until the host answers again or all is done. Its work goes on there if it is back in
    /// time, and is otherwise open to the others.
    fn await_return(&self, number: usize, host: &Host, item: Item<'a>) {
        let began = Instant::now();
        let name = &item.experiment.name;
        locked(&self.queue).waiting.push_front(Item {
            home: Some(number),
            ..item
        });
        while locked(&self.queue).open > 0
            && Stop::default()
                .sleep((began.elapsed() / 4).clamp(Duration::from_secs(1), Duration::from_secs(5)))
                .is_ok()
        {
            if host.hello().is_ok() {
                return ui::status(format_args!("{} is back.", host.name));
            }
            for item in locked(&self.queue)
                .waiting
                .iter_mut()
                .filter(|item| item.home == Some(number) && began.elapsed() > GRACE)
            {
                item.home = None;
                self.board.mark(name, Mark::Queued, "");
            }
        }
    }
}
