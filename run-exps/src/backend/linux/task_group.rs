//! The processes of one experiment's tasks, from their start to their logs.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use anyhow::{Context as _, Result, bail, ensure};
use exps_common::schedule::{RTSPIN, Task};

use rustix::process::{Pid, Signal};

use super::entry;
use super::mutexes::{self, Shared};
use super::plan::Plan;
use super::switches::{Recorder, Switches};
use super::task;
use super::traces::Log;
use crate::backend::Context;
use crate::backend::shared::jobs::{self, Releases};
use crate::backend::shared::programs;
use crate::backend::shared::spin::{self, Spin};
use crate::backend::shared::trace_writer::Span;
use crate::backend::shared::tracer::Tracer;
use crate::experiment::RealTime;
use crate::system::child::{self, Child};
use crate::system::signals;

/// How long a task gets to become ready, and to send its log.
const PATIENCE: Duration = Duration::from_secs(30);
/// How long another program gets to end by itself, and then to obey SIGTERM.
const GRACE: Duration = Duration::from_secs(2);

struct Member<'a> {
    task: &'a Task,
    child: Child,
    socket: UnixStream,
}

pub struct TaskGroup<'a>(Vec<Member<'a>>);

impl Member<'_> {
    fn is_built_in(&self) -> bool {
        self.task.program == RTSPIN
    }

    fn failure(&mut self, when: &str, context: &Context) -> anyhow::Error {
        match self.child.linger(GRACE) {
            Some(status) => programs::task_failed(self.task, when, status, context),
            None => anyhow::anyhow!(
                "timed out: the task of {} seems hung{}",
                self.task.place,
                programs::errors(context)
            ),
        }
    }
}

impl<'a> TaskGroup<'a> {
    /// Starts every task, and waits until each is ready for its policy.
    pub fn start(experiment: RealTime<'a>, plan: &Plan, context: &Context) -> Result<Self> {
        let duration = experiment.duration();
        let length = spin::length(&plan.spins, duration);
        let mutexes = plan
            .protocol
            .map(|_| Shared::new(&plan.spins, plan.inherits_priority()));
        let mutexes = mutexes
            .transpose()
            .context("cannot make the tasks' mutexes")?;
        let mut tasks = Self(Vec::new());
        for (index, task) in experiment.schedule.tasks.iter().enumerate() {
            let mut command = child::helper(if task.program == RTSPIN {
                "task"
            } else {
                "gate"
            });
            if task.program == RTSPIN {
                let numbers = [duration.0, length.0, jobs::seed(experiment, index)];
                command.args(numbers.map(|number| number.to_string()));
                command.arg(if experiment.is_time_shared() {
                    task::MAY_SWAP
                } else {
                    "locked"
                });
                command.arg(match &mutexes {
                    Some(mutexes) => mutexes.argument(&plan.spins[index]),
                    None => mutexes::NONE.into(),
                });
                command.arg(experiment.experiment.dir()).args(&task.args);
            } else {
                programs::command_line(experiment, task)
                    .map(|(program, args)| command.arg(program).args(args))?;
            }
            let (socket, theirs) = UnixStream::pair()?;
            socket.set_read_timeout(Some(PATIENCE))?;
            let child = Child::spawn(
                programs::as_task(&mut command, context)?.stdin(OwnedFd::from(theirs)),
            )?;
            tasks.0.push(Member {
                task,
                child,
                socket,
            });
            context.stop.check()?;
        }
        for member in &mut tasks.0 {
            member
                .socket
                .read_exact(&mut [0])
                .map_err(|_| member.failure("before the release", context))?;
        }
        Ok(tasks)
    }

    /// Has each task run for a moment, since one that sleeps does not move to its CPUs.
    pub fn wake_once(&mut self, context: &Context) -> Result<()> {
        for member in &mut self.0 {
            let socket = &mut member.socket;
            let answered = socket
                .write_all(&[1])
                .and_then(|()| socket.read_exact(&mut [0]));
            answered.map_err(|_| member.failure("before the release", context))?;
        }
        Ok(())
    }

    pub fn pids(&self) -> Vec<Pid> {
        self.0.iter().map(|member| member.child.pid()).collect()
    }

    pub fn built_in_pids(&self) -> Vec<Pid> {
        let built_in = self.0.iter().filter(|member| member.is_built_in());
        built_in.map(|member| member.child.pid()).collect()
    }

    /// Releases the tasks at `start`, and sleeps until `end` unless something needs us.
    pub fn run(
        &mut self,
        Span { start, end, .. }: Span,
        tracers: &mut [Tracer],
        mut recorder: Option<&mut Recorder>,
        context: &Context,
    ) -> Result<()> {
        for member in &mut self.0 {
            member
                .socket
                .write_all(&start.0.to_ne_bytes())
                .map_err(|_| member.failure("before the release", context))?;
        }
        ensure!(
            task::now() < start,
            "the machine stalled while the tasks were being released; try again"
        );
        while task::now() < end {
            context.stop.check()?;
            for tracer in tracers.iter_mut() {
                tracer.check_alive()?;
            }
            for member in &mut self.0 {
                if member.child.ended().is_some_and(|status| !status.success()) {
                    bail!(member.failure("early", context));
                }
            }
            if let Some(recorder) = &mut recorder {
                recorder.drain();
            }
            let rings: Vec<_> = recorder
                .iter()
                .flat_map(|recorder| recorder.files())
                .collect();
            signals::sleep((end - task::now()).into(), &rings);
        }
        Ok(())
    }

    /// Ends the tasks, and returns their logs.
    pub fn finish(
        mut self,
        experiment: RealTime,
        spins: &[Spin],
        span: Span,
        mut switches: Switches,
        context: &mut Context,
    ) -> Result<Vec<Log>> {
        self.end_programs(context)?;
        let mut logs = Vec::new();
        for (task, member) in self
            .0
            .iter_mut()
            .enumerate()
            .filter(|(_, member)| member.is_built_in())
        {
            let mut bytes = Vec::new();
            if member.socket.read_to_end(&mut bytes).is_err()
                || !member
                    .child
                    .linger(PATIENCE)
                    .is_some_and(|status| status.success())
            {
                bail!(member.failure("without its log", context));
            }
            let switches = switches.remove(&(member.child.pid().as_raw_pid() as u32));
            let (entries, holds) = entry::receive(&bytes);
            let spin = spins[task].clone();
            let releases = Releases::new(
                &spin,
                jobs::seed(experiment, task),
                span.start,
                span.duration,
            );
            logs.push(Log {
                task,
                spin,
                releases: releases.collect(),
                entries,
                holds,
                switches: switches.unwrap_or_default(),
            });
        }
        Ok(logs)
    }

    fn end_programs(&mut self, context: &mut Context) -> Result<()> {
        let mut programs: Vec<_> = self
            .0
            .iter_mut()
            .filter(|member| !member.is_built_in())
            .collect();
        context.stop.wait_until(Some(GRACE), || {
            Ok(programs
                .iter_mut()
                .all(|member| member.child.ended().is_some()))
        })?;
        for member in &mut programs {
            match member.child.ended() {
                Some(status) if !status.success() => bail!(member.failure("badly", context)),
                Some(_) => {}
                None => {
                    context.work.note(format!(
                        "{} still ran after the duration, and was ended",
                        member.task.program
                    ));
                    member.child.signal_group(Signal::TERM);
                }
            }
        }
        signals::wait_until(Some(GRACE), || {
            Ok(programs
                .iter_mut()
                .all(|member| member.child.ended().is_some()))
        })
        .context("cannot wait")?;
        for member in &mut programs {
            member.child.signal_group(Signal::KILL);
        }
        Ok(())
    }
}

/// All are killed before any is waited for, since one may be starving the others.
impl Drop for TaskGroup<'_> {
    fn drop(&mut self) {
        for member in &mut self.0 {
            member.child.signal_group(Signal::KILL);
        }
    }
}
