//! The backend for LITMUS^RT kernels, with liblitmus and feather-trace-tools.

mod kernel;
mod tracers;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use exps_common::schedule::{RELEASE_MASTER, Task};
use exps_common::{Value, host, text};

use self::kernel::IDLE;
pub use self::kernel::Kernel;
pub use self::tracers::copy_log;
use super::tracer::{self, Kind, Tracer};
use super::{Backend, Context, programs};
use crate::cli::Choice;
use crate::experiment::RealTime;
use crate::experiment::environment::unmet;
use crate::system::child::Child;
use crate::system::{machine, signals};

/// How long the tasks get to make any progress towards the release, or to end after their time.
const PATIENCE: Duration = Duration::from_secs(15);
/// How long a program that was not given `-w` gets to wait for the release anyway.
const GRACE: Duration = Duration::from_secs(2);

pub struct Litmus {
    pub kernel: Kernel,
    pub lenient: bool,
}

/// The processes of one experiment.
#[derive(Default)]
struct Processes {
    tasks: Vec<Child>,
    tracers: Vec<Tracer>,
}

impl Backend for Litmus {
    fn kind(&self) -> Choice {
        Choice::Litmus
    }

    fn check(&self, experiment: RealTime) -> Result<()> {
        self.plugin(experiment)?;
        programs::find("release_ts")?;
        experiment
            .schedule
            .tasks
            .iter()
            .try_for_each(|task| programs::command_line(experiment, task).map(drop))?;
        if experiment.param("tracers").is_none()
            && ["sched_trace", "ft_cpu_trace", "ft_trace"]
                .iter()
                .any(|own| !self.kernel.devices(own).is_empty())
        {
            // Days of experiments that recorded nothing would be worse than a refusal.
            programs::find("ftcat")
                .map(drop)
                .or_else(|error| if self.lenient { Ok(()) } else { Err(error) })?;
        }
        tracer::choose(experiment, &self.kernel.tracers(), self.lenient).map(drop)
    }

    fn run(&self, experiment: RealTime, context: &mut Context) -> Result<()> {
        let mut processes = Processes::default();
        let ran = self.steps(experiment, context, &mut processes);
        if ran.is_err() {
            release_stragglers(&programs::find("release_ts")?);
            processes
                .tasks
                .iter_mut()
                .for_each(|task| task.signal_group(rustix::process::Signal::KILL));
        }
        processes.tasks.clear();
        // The overhead tracers stop first. Even after a failure they drain, for the user to see.
        let (mut overheads, mut others): (Vec<_>, Vec<_>) =
            processes.tracers.into_iter().partition(|tracer| tracer.kind == Kind::Overhead);
        let stopped = [Tracer::stop_all(&mut overheads), Tracer::stop_all(&mut others)];
        stopped.into_iter().fold(ran, Result::and)
    }
}

impl Litmus {
    fn plugin(&self, experiment: RealTime) -> Result<String> {
        let (name, loaded) = (experiment.scheduler(), self.kernel.plugins());
        let found = loaded
            .iter()
            .find(|own| **own == name)
            .or(loaded.iter().find(|own| own.eq_ignore_ascii_case(&name)));
        let Some(plugin) = found else {
            unmet!("the plugin {name} is not loaded; these are: {}", loaded.join(", "))
        };
        Ok(plugin.clone())
    }

    fn steps(
        &self,
        experiment: RealTime,
        context: &mut Context,
        processes: &mut Processes,
    ) -> Result<()> {
        let kinds = tracer::choose(experiment, &self.kernel.tracers(), self.lenient)?;
        if kinds.is_empty() {
            context
                .work
                .note("no tracer runs, so nothing is measured; see `run_exps --check`".into());
        }
        self.configure(experiment, context)?;
        // PARAM records are written when a task starts.
        for kind in kinds.iter().filter(|kind| **kind != Kind::Overhead) {
            tracers::start(*kind, &self.kernel, context, &mut processes.tracers)?;
        }
        self.activate(experiment, context)?;

        let releaser = programs::find("release_ts")?;
        context.session.set_releaser(Some(&releaser))?;
        for task in &experiment.schedule.tasks {
            let (program, args) = programs::command_line(experiment, task)?;
            let mut command = Command::new(program);
            command
                .args((task.program.ends_with("spin") && !has_wait_flag(task)).then_some("-w"))
                .args(args);
            processes.tasks.push(Child::spawn(programs::as_task(&mut command, context)?)?);
        }
        self.wait_until_ready(experiment, context, processes)?;
        if kinds.contains(&Kind::Overhead) {
            tracers::start(Kind::Overhead, &self.kernel, context, &mut processes.tracers)?;
        }
        processes.check(experiment, context, false)?;
        let released = Child::spawn(programs::as_task(&mut Command::new(releaser), context)?)?
            .wait(context.stop, Some(PATIENCE))?;
        ensure!(
            released.is_some_and(|status| status.success()),
            "release_ts failed or hung{}",
            programs::errors(context)
        );
        context.session.set_releaser(None)?;

        let (began, allowed) =
            (Instant::now(), Duration::from(experiment.duration().scaled(1.1)) + PATIENCE);
        while processes.check(experiment, context, true)? > 0 {
            ensure!(
                began.elapsed() < allowed,
                "timed out: tasks still run {:.0?} after the release, and seem hung{}",
                allowed,
                programs::errors(context)
            );
            context.stop.check()?;
            signals::sleep(allowed.saturating_sub(began.elapsed()), &[]);
        }
        context.stop.confirm(false)
    }

    /// The proc entries are read when a plugin is activated, so they come first.
    fn configure(&self, experiment: RealTime, context: &mut Context) -> Result<()> {
        let is_idle =
            context.stop.wait_until(Some(GRACE), || Ok(self.kernel.stats()?.tasks == 0))?;
        ensure!(
            is_idle,
            "{} of someone else's exist; end them first",
            text::count(self.kernel.stats()?.tasks, "real-time task")
        );
        if self.kernel.active_plugin() != IDLE {
            self.kernel.set(context.session, "active_plugin", IDLE)?;
        }
        let leaked =
            host::setting(self.kernel.proc(RELEASE_MASTER)).filter(|master| master != "NO_CPU");
        if let Some(master) =
            leaked.filter(|_| experiment.schedule.proc_value(RELEASE_MASTER).is_none())
        {
            context.work.note(format!("CPU {master} was left as the release master; the schedule asks for none, so it runs without"));
            self.kernel.set(context.session, RELEASE_MASTER, "NO_CPU")?;
        }
        experiment
            .schedule
            .proc
            .iter()
            .try_for_each(|entry| self.kernel.set(context.session, &entry.path, &entry.value))
    }

    fn activate(&self, experiment: RealTime, context: &mut Context) -> Result<()> {
        let plugin = self.plugin(experiment)?;
        self.kernel.set(context.session, "active_plugin", &plugin)?;
        let is_active =
            context.stop.wait_until(Some(GRACE), || Ok(self.kernel.active_plugin() == plugin))?;
        ensure!(is_active, "the kernel did not switch to {plugin}; `dmesg` may say why");
        let wanted = |key| experiment.param(key).and_then(Value::whole);
        if let Some(cpus) = wanted("cpus").filter(|cpus| *cpus != machine::describe().cpus) {
            context.work.note(format!(
                "it was made for {cpus} CPUs, and runs on this machine's {}",
                machine::describe().cpus
            ));
        }
        let domains = self.kernel.proc("domains").read_dir().map_or(0, Iterator::count);
        let has_master = experiment.schedule.proc_value(RELEASE_MASTER).is_some();
        if let Some(clusters) = wanted("clusters")
            .filter(|own| domains > 0 && *own != domains && !(has_master && *own == domains + 1))
        {
            context
                .work
                .note(format!("it was made for {clusters} clusters, and the kernel has {domains}"));
        }
        Ok(())
    }

    fn wait_until_ready(
        &self,
        experiment: RealTime,
        context: &Context,
        processes: &mut Processes,
    ) -> Result<()> {
        let tasks = &experiment.schedule.tasks;
        let sure = tasks
            .iter()
            .filter(|task| task.program.ends_with("spin") || has_wait_flag(task))
            .count();
        let (mut ready, mut progress) = (0, Instant::now());
        context.stop.wait_until(None, || {
            processes.check(experiment, context, false)?;
            let now = self.kernel.stats()?.ready;
            if now > ready {
                (ready, progress) = (now, Instant::now());
            }
            let errors = || programs::errors(context);
            ensure!(progress.elapsed() < PATIENCE, "timed out: only {ready} of {} tasks became ready for release, and the rest seem hung{}", tasks.len(), errors());
            Ok(ready >= tasks.len() || (ready >= sure && progress.elapsed() > GRACE))
        })?;
        Ok(())
    }
}

fn has_wait_flag(task: &Task) -> bool {
    task.args.iter().any(|word| word == "-w")
}

impl Processes {
    /// Fails if a process has ended that should not have, and returns how many tasks still run.
    fn check(
        &mut self,
        experiment: RealTime,
        context: &Context,
        is_released: bool,
    ) -> Result<usize> {
        self.tracers.iter_mut().try_for_each(Tracer::check_alive)?;
        let mut running = 0;
        for (child, task) in self.tasks.iter_mut().zip(&experiment.schedule.tasks) {
            match child.ended() {
                None => running += 1,
                Some(status) if is_released && status.success() => {}
                Some(status) => bail!(programs::task_failed(
                    task,
                    if is_released { "early" } else { "before the release" },
                    status,
                    context
                )),
            }
        }
        Ok(running)
    }
}

/// Releases the tasks that wait, as must be done before they are killed.
pub fn release_stragglers(releaser: &Path) {
    let Some(kernel) = Kernel::find() else { return };
    // A task on its way to waiting gets a moment to arrive.
    let _ = signals::wait_until(Some(Duration::from_millis(200)), || {
        kernel.stats().map(|stats| stats.ready >= stats.tasks)
    });
    if kernel.stats().is_ok_and(|stats| stats.ready > 0) {
        let child = Child::spawn(
            Command::new(releaser).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()),
        );
        let _ = child.map(|mut child| child.linger(GRACE));
    }
}
