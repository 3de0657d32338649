//! The life of a real-time experiment: claim it, work in `tmp/`, publish.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::Instant;

use anyhow::Result;
use exps_common::identity::CLOCK;
use exps_common::params::Params;
use exps_common::ui::Progress;
use exps_common::{host, text, ui};

use crate::experiment::attempts;
use crate::experiment::board::{Board, Mark};

use super::Options;
use super::bundle::{self, Earlier};
use super::tally::Tally;
use crate::backend::shared::hooks;
use crate::backend::{Backend, Context};
use crate::experiment::verdict::{self, Verdict};
use crate::experiment::work::{self, Work};
use crate::experiment::{Body, Experiment, RealTime};
use crate::system::session::Session;
use crate::system::signals::{self, Stop};
use crate::system::{locked, machine};

struct Batch<'a> {
    options: &'a Options,
    backend: &'a dyn Backend,
    board: &'a Board,
    tally: &'a Tally<'a>,
    queue: Mutex<VecDeque<RealTime<'a>>>,
    progress: Progress,
    began: Instant,
    total_seconds: f64,
}

pub fn run(
    experiments: &[&Experiment],
    options: &Options,
    backend: &dyn Backend,
    board: &Board,
    tally: &Tally,
) {
    let (bundles, task_sets): (Vec<RealTime>, Vec<RealTime>) = experiments
        .iter()
        .filter_map(|experiment| experiment.real_time())
        .partition(|task_set| matches!(task_set.experiment.body, Body::Bundle(_)));
    let at_once = if backend.kind().runs_in_parallel {
        options.jobs.unwrap_or_else(host::usable_cpus)
    } else {
        1
    };
    // A bundle has all the threads to itself.
    for (queue, threads) in [(bundles, 1), (task_sets, at_once)] {
        if !queue.is_empty() {
            run_queue(queue, threads, options, backend, board, tally);
        }
    }
}

fn run_queue(
    mut queue: Vec<RealTime>,
    threads: usize,
    options: &Options,
    backend: &dyn Backend,
    board: &Board,
    tally: &Tally,
) {
    if options.retry {
        // What crashed the kernel before goes after everything else.
        queue.sort_by_cached_key(|task_set| options.attempts(task_set.experiment).count);
    }
    let threads = threads.min(queue.len());
    host::allow_many_files();
    let progress = Progress::new("Running", queue.len());
    let total_seconds = queue.iter().map(RealTime::seconds).sum();
    let batch = Batch {
        options,
        backend,
        board,
        tally,
        queue: Mutex::new(queue.into()),
        progress,
        began: Instant::now(),
        total_seconds,
    };
    std::thread::scope(|scope| {
        for _ in 1..threads {
            let _ = scope.spawn(|| batch.work());
        }
        // The kernel kills a task when the thread that started it ends, so tasks are started from this one, which lasts.
        batch.work();
    });
}

impl<'a> Batch<'a> {
    fn next(&self) -> Option<RealTime<'a>> {
        let mut queue = locked(&self.queue);
        let left: f64 = queue.iter().map(RealTime::seconds).sum();
        let next = queue
            .pop_front()
            .filter(|_| signals::received().is_none())?;
        let done = self.total_seconds - left;
        let is_real = self.backend.kind().measures;
        let pace = if done > 0.0 {
            self.began.elapsed().as_secs_f64() / done
        } else if is_real {
            1.0
        } else {
            0.0
        };
        let left = left * if is_real { pace.max(1.0) } else { pace };
        let left = if left >= 1.0 || is_real {
            format!(" (about {} left)", text::duration(left))
        } else {
            String::new()
        };
        self.progress
            .working_on(format_args!("{}{left}", next.experiment.name));
        Some(next)
    }

    fn work(&self) {
        while let Some(task_set) = self.next() {
            let name = &task_set.experiment.name;
            let mut attempts = self.options.attempts(task_set.experiment);
            let result = attempts.around(|| self.run_one(task_set));
            let is_full = result.as_ref().is_err_and(verdict::is_disk_full);
            let verdict = result.unwrap_or_else(Verdict::from);
            if let (Verdict::Failed(reason), true) = (&verdict, attempts.may_retry() && !is_full) {
                ui::warn(format_args!(
                    "{name}: try {} of {} failed: {reason}",
                    attempts.count,
                    attempts::MOST
                ));
                self.board.mark(name, Mark::Queued, "");
                locked(&self.queue).push_back(task_set);
                continue;
            }
            if is_full {
                // After this kind of failure the other experiments would fail too, so the batch stops.
                locked(&self.queue).clear();
            }
            self.board.mark(name, Mark::Over, "");
            self.progress.count();
            self.tally.record(name, verdict);
        }
    }

    fn run_one(&self, task_set: RealTime) -> Result<Verdict> {
        let experiment = task_set.experiment;
        let kind = self.backend.kind();
        let stop = self.board.stop(&experiment.name);
        let mut session = if kind.needs_the_machine {
            Session::begin(&stop)?
        } else {
            Session::default()
        };
        let _claim = work::claim(experiment, &stop)?;
        // Another run_exps may have done it while we waited.
        if self.options.results.has(experiment, Some(kind.name))? {
            return Ok(Verdict::AlreadyDone);
        }
        let earlier = matches!(experiment.body, Body::Bundle(_))
            .then(|| Earlier::open(experiment, &self.options.results, kind.name));
        let mut work = Work::begin(
            experiment,
            &self.options.results,
            kind.name,
            &saved_params(experiment, self.backend),
        )?;
        let done = self
            .execute(task_set, earlier.as_ref(), &mut work, &mut session, &stop)
            .and_then(|()| work.publish());
        done.map(|()| Verdict::Successful)
            .map_err(|error| work.fail(error))
    }

    fn execute(
        &self,
        task_set: RealTime,
        earlier: Option<&Earlier>,
        work: &mut Work,
        session: &mut Session,
        stop: &Stop,
    ) -> Result<()> {
        let name = &task_set.experiment.name;
        let context = &mut Context {
            work,
            session,
            stop,
        };
        if task_set.param(hooks::PRE).is_some() {
            self.board.mark(name, Mark::Preparing, "");
            hooks::run(task_set, hooks::PRE, context)?;
            context.work.run.machine = machine::describe_now();
        }
        self.board.mark(name, Mark::Running, "");
        for file in task_set
            .named
            .for_the_analysis()
            .filter(|_| self.backend.analyses())
        {
            file.save(&context.work.dir)?;
        }
        let ran = match earlier {
            Some(earlier) => {
                let threads = self.options.jobs.unwrap_or_else(host::usable_cpus);
                bundle::run(task_set, self.backend, earlier, threads, context)
            }
            None => self.backend.run(task_set, context),
        };
        // The measurement is whole whatever happens now, and is not thrown away for it.
        for cleaned in [
            context.session.restore(),
            hooks::run(task_set, hooks::POST, context),
        ] {
            cleaned.unwrap_or_else(|error| context.work.note(format!("{error:#}")));
        }
        ran
    }
}

fn saved_params(experiment: &Experiment, backend: &dyn Backend) -> Params {
    let mut params = experiment.params.clone();
    params.insert("backend".into(), backend.kind().name.into());
    if !params.contains_key(CLOCK)
        && let Some(mhz) = backend.clock_mhz()
    {
        params.insert(CLOCK.into(), mhz.into());
    }
    params
}
