//! The processes of one experiment's tasks, from their start to their end.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, bail, ensure};
use exps_common::schedule::Task;
use exps_common::text;
use rustix::process::Signal;

use super::kernel::Kernel;
use super::rtspin::Releases;
use super::{GRACE, PATIENCE};
use crate::backend::Context;
use crate::backend::shared::programs;
use crate::backend::shared::tracer::Tracer;
use crate::experiment::RealTime;
use crate::system::child::Child;
use crate::system::{process_tree, signals};

/// The parameter that says how many threads wait for the release.
const WAIT_FOR: &str = "wait-for";

#[derive(Default)]
pub struct Tasks<'a> {
    started: Vec<(&'a Task, Child)>,
    is_released: bool,
}

fn has_wait_flag(task: &Task) -> bool {
    task.args.iter().any(|word| word == "-w")
}

/// Programs named like `rtspin` are given `-w`.
fn is_sure_to_wait(task: &Task) -> bool {
    !task.is_background() && (task.program.ends_with("spin") || has_wait_flag(task))
}

/// The threads that the experiment says will wait, if it does.
pub fn threads_to_wait_for(experiment: RealTime) -> Result<Option<usize>> {
    let Some(value) = experiment.param(WAIT_FOR) else {
        return Ok(None);
    };
    let wrong =
        || format!("{WAIT_FOR} is {value}; give the number of threads that wait for the release");
    value.whole().with_context(wrong).map(Some)
}

impl<'a> Tasks<'a> {
    pub fn start(
        &mut self,
        experiment: RealTime<'a>,
        releases: &Releases,
        context: &Context,
    ) -> Result<()> {
        for (index, task) in experiment.schedule.tasks.iter().enumerate() {
            let (program, args) = releases.command_line(experiment, index, &context.work.dir)?;
            let mut command = Command::new(program);
            if is_sure_to_wait(task) && !has_wait_flag(task) {
                command.arg("-w");
            }
            let child = Child::spawn(programs::as_task(command.args(args), context)?)?;
            self.started.push((task, child));
        }
        Ok(())
    }

    fn real_time(&self) -> impl Iterator<Item = &(&'a Task, Child)> {
        self.started
            .iter()
            .filter(|(task, _)| !task.is_background())
    }

    /// `rtspin` has one thread, while another program may have any number.
    fn has_other_programs(&self) -> bool {
        self.real_time().any(|(task, _)| !task.is_rtspin())
    }

    /// Fails if a process has ended that should not have, and returns how many tasks still run.
    pub fn check(&mut self, tracers: &mut [Tracer], context: &Context) -> Result<usize> {
        for tracer in tracers.iter_mut() {
            tracer.check_alive()?;
        }
        let when = if self.is_released {
            "early"
        } else {
            "before the release"
        };
        let mut running = 0;
        for (task, child) in &mut self.started {
            match child.ended() {
                None => running += usize::from(!task.is_background()),
                Some(status) if self.is_released && status.success() && !task.is_background() => {}
                Some(status) => bail!(programs::task_failed(task, when, status, context)),
            }
        }
        Ok(running)
    }

    /// The state of every thread of the real-time programs.
    fn thread_states(&self) -> Vec<char> {
        let pids = self.real_time().map(|(_, child)| child.pid().as_raw_pid());
        pids.flat_map(process_tree::thread_states).collect()
    }

    /// The kernel counts threads, and cannot know of those that are not real-time yet. So unless
    /// every thread of a program waits, its number must have stood still for a while.
    pub fn wait_until_ready(
        &mut self,
        kernel: &Kernel,
        stated: Option<usize>,
        tracers: &mut [Tracer],
        context: &Context,
    ) -> Result<()> {
        let programs = self.real_time().count();
        let sure = self
            .real_time()
            .filter(|(task, _)| is_sure_to_wait(task))
            .count();
        let mut counts = (0, 0);
        let mut changed = Instant::now();
        context.stop.wait_until(None, || {
            self.check(tracers, context)?;
            let stats = kernel.stats()?;
            if (stats.ready, stats.tasks) != counts {
                counts = (stats.ready, stats.tasks);
                changed = Instant::now();
            }
            // A program that was not told to wait may be real-time and never do so.
            let all_wait = stats.ready >= stats.tasks || sure < programs;
            let is_enough = stats.ready >= stated.unwrap_or(sure) && all_wait;
            let is_overdue = changed.elapsed() > PATIENCE;
            ensure!(
                is_enough || !is_overdue,
                "timed out: only {} of {} tasks became ready for release, and the rest seem hung{}",
                stats.ready,
                stated.unwrap_or(programs).max(stats.tasks),
                programs::errors(context)
            );
            if !is_enough || stated.is_some() || !self.has_other_programs() {
                return Ok(is_enough);
            }
            let threads = self.thread_states();
            let is_settled =
                changed.elapsed() > GRACE && (!threads.contains(&'R') || sure < programs);
            Ok(stats.ready >= threads.len() || is_settled || is_overdue)
        })?;
        Ok(())
    }

    pub fn release(&mut self, releaser: &Path, context: &Context) -> Result<()> {
        let mut releaser = Child::spawn(programs::as_task(&mut Command::new(releaser), context)?)?;
        let status = releaser.wait(context.stop, Some(PATIENCE))?;
        ensure!(
            status.is_some_and(|status| status.success()),
            "release_ts failed or hung{}",
            programs::errors(context)
        );
        self.is_released = true;
        Ok(())
    }

    pub fn wait_until_done(
        &mut self,
        kernel: &Kernel,
        allowed: Duration,
        tracers: &mut [Tracer],
        context: &Context,
    ) -> Result<()> {
        let began = Instant::now();
        let may_have_late_threads = self.has_other_programs();
        while self.check(tracers, context)? > 0 {
            ensure!(
                began.elapsed() < allowed,
                "timed out: tasks still run {allowed:.0?} after the release, and seem hung{}",
                programs::errors(context)
            );
            context.stop.check()?;
            let mut pause = allowed.saturating_sub(began.elapsed());
            if may_have_late_threads {
                pause = pause.min(Duration::from_secs(1));
                if began.elapsed() >= Duration::from_secs(1) {
                    check_none_waits(kernel)?;
                }
            }
            signals::sleep(pause, &[]);
        }
        context.stop.confirm(false)
    }

    /// All are killed before any is waited for, since one may be starving the others.
    pub fn kill(&mut self) {
        for (_, child) in &mut self.started {
            child.signal_group(Signal::KILL);
        }
        self.started.clear();
    }
}

fn check_none_waits(kernel: &Kernel) -> Result<()> {
    let late = kernel.stats()?.ready;
    ensure!(
        late == 0,
        "{} began to wait only after the release; put the number of threads that wait in the params, as {WAIT_FOR}",
        text::count(late, "thread")
    );
    Ok(())
}
