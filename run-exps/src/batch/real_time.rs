//! The life of a real-time experiment: claim it, work in `tmp/`, publish.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::Instant;

use anyhow::Result;
use exps_common::params::Params;
use exps_common::ui::Progress;
use exps_common::{host, text, ui};

use crate::experiment::attempts::{self, Attempts};
use crate::experiment::board::{Board, Mark};

use super::tally::Tally;
use crate::backend::{Backend, Context, hooks};
use crate::cli::{Choice, Cli};
use crate::experiment::verdict::{self, Verdict};
use crate::experiment::work::{self, Work};
use crate::experiment::{Experiment, RealTime, result};
use crate::system::session::Session;
use crate::system::signals::{self, Stop};
use crate::system::{locked, machine};

struct Batch<'a> {
    cli: &'a Cli,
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
    cli: &Cli,
    backend: &dyn Backend,
    board: &Board,
    tally: &Tally,
) {
    let mut queue: Vec<RealTime> =
        experiments.iter().filter_map(|experiment| experiment.real_time()).collect();
    if cli.retry {
        // What crashed the kernel before goes after everything else.
        queue.sort_by_cached_key(|own| Attempts::load(own.experiment, cli).count);
    }
    let threads = if backend.kind() == Choice::Sim {
        cli.jobs.map_or(host::usable_cpus(), usize::from).min(queue.len())
    } else {
        1
    };
    host::allow_many_files();
    let (progress, total_seconds) =
        (Progress::new("Running", queue.len()), queue.iter().map(RealTime::seconds).sum());
    let batch = Batch {
        cli,
        backend,
        board,
        tally,
        queue: Mutex::new(queue.into()),
        progress,
        began: Instant::now(),
        total_seconds,
    };
    std::thread::scope(|scope| {
        (1..threads).for_each(|_| _ = scope.spawn(|| batch.work()));
        // A task's parent-death signal follows the thread that started it, so that is this one.
        batch.work();
    });
}

impl<'a> Batch<'a> {
    fn next(&self) -> Option<RealTime<'a>> {
        let mut queue = locked(&self.queue);
        let left: f64 = queue.iter().map(RealTime::seconds).sum();
        let next = queue.pop_front().filter(|_| signals::received().is_none())?;
        let (done, is_real) = (self.total_seconds - left, self.backend.kind() != Choice::Sim);
        let pace = if done > 0.0 {
            self.began.elapsed().as_secs_f64() / done
        } else {
            f64::from(u8::from(is_real))
        };
        let left = left * if is_real { pace.max(1.0) } else { pace };
        let left = if left >= 1.0 || is_real {
            format!(" (about {} left)", text::duration(left))
        } else {
            String::new()
        };
        self.progress.working_on(format_args!("{}{left}", next.experiment.name));
        Some(next)
    }

    fn work(&self) {
        while let Some(own) = self.next() {
            let name = &own.experiment.name;
            let mut attempts = Attempts::load(own.experiment, self.cli);
            let result = attempts.around(|| self.run_one(own));
            let is_full = result.as_ref().is_err_and(verdict::is_disk_full);
            let verdict = result.unwrap_or_else(Verdict::from);
            if let (Verdict::Failed(reason), true) = (&verdict, attempts.may_retry() && !is_full) {
                ui::warn(format_args!(
                    "{name}: try {} of {} failed: {reason}",
                    attempts.count,
                    attempts::MOST
                ));
                self.board.mark(name, Mark::Queued, "");
                locked(&self.queue).push_back(own);
                continue;
            }
            if is_full {
                // Every other experiment would run for nothing too.
                locked(&self.queue).clear();
            }
            self.board.mark(name, Mark::Over, "");
            self.progress.count();
            self.tally.record(name, verdict);
        }
    }

    fn run_one(&self, own: RealTime) -> Result<Verdict> {
        let (experiment, kind) = (own.experiment, self.backend.kind());
        let stop = self.board.stop(&experiment.name);
        let mut session =
            if kind == Choice::Sim { Session::default() } else { Session::begin(&stop)? };
        let _claim = work::claim(experiment, &stop)?;
        // Another run_exps may have done it while we waited.
        if result::exists(experiment, self.cli, &[kind.name()])? {
            return Ok(Verdict::AlreadyDone);
        }
        let mut work = Work::begin(
            experiment,
            self.cli,
            kind.name(),
            &saved_params(experiment, self.backend),
        )?;
        let done = self.execute(own, &mut work, &mut session, &stop).and_then(|()| work.publish());
        done.map(|()| Verdict::Successful).map_err(|error| work.fail(error))
    }

    fn execute(
        &self,
        own: RealTime,
        work: &mut Work,
        session: &mut Session,
        stop: &Stop,
    ) -> Result<()> {
        let (name, context) = (&own.experiment.name, &mut Context { work, session, stop });
        if own.param(hooks::PRE).is_some() {
            self.board.mark(name, Mark::Preparing, "");
            hooks::run(own, hooks::PRE, context)?;
            context.work.run.machine = machine::describe_now();
        }
        self.board.mark(name, Mark::Running, "");
        let ran = self.backend.run(own, context);
        // The measurement is whole whatever happens now, and is not thrown away for it.
        for cleaned in [context.session.restore(), hooks::run(own, hooks::POST, context)] {
            cleaned.unwrap_or_else(|error| context.work.note(format!("{error:#}")));
        }
        ran
    }
}

fn saved_params(experiment: &Experiment, backend: &dyn Backend) -> Params {
    let mut params = experiment.params.clone();
    params.insert("backend".into(), backend.kind().name().into());
    if !params.contains_key("clock-frequency")
        && let Some(mhz) = backend.clock_mhz()
    {
        params.insert("clock-frequency".into(), mhz.into());
    }
    params
}
