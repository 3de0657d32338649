//! The backend for LITMUS^RT kernels, with liblitmus and feather-trace-tools.

mod buffer;
mod clock;
mod dropped;
mod kernel;
mod report;
mod rtspin;
mod tasks;
mod tracers;

use std::sync::Mutex;
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use exps_common::backend;
use exps_common::domains::{self, CPU_LIST, show_cpus};
use exps_common::rtspin::Line;
use exps_common::schedule::RELEASE_MASTER;
use exps_common::{Value, caveat, host, protocol, text};

pub use self::dropped::drain;
use self::dropped::{Baseline, KernelLog};
use self::kernel::{IDLE, Kernel};
use self::tasks::Tasks;

pub use self::tracers::copy_log;
use super::Forecast;
use super::shared::load::{self, Load};
use super::shared::spin::Gaps;
use super::shared::tracer::{self, Kind, Tracer};
use super::shared::{caveats, hooks, programs};
use super::{Backend, Context, Options, Probe};
use crate::experiment::RealTime;
use crate::experiment::environment::unmet;
use crate::system::{locked, waiting_tasks};

/// How long the tasks get to make any progress towards the release, or to end after their time.
const PATIENCE: Duration = Duration::from_secs(15);
/// How long a program's threads get to begin waiting for the release, and the kernel to switch.
const GRACE: Duration = Duration::from_secs(2);

pub const KIND: super::Kind = super::Kind {
    name: backend::Backend::Litmus.name(),
    measures: true,
    needs_the_machine: true,
    runs_in_parallel: false,
    probe,
    open,
    remark_if_asked: "",
    remark_if_auto: "",
    report: report::rows,
    is_needed_by: |_| false,
};

fn probe() -> Probe {
    let works = Kernel::find().is_some();
    let because = if works {
        "/proc/litmus exists"
    } else {
        "there is no /proc/litmus"
    };
    Probe {
        works,
        because: Some(because),
    }
}

fn open(options: &Options) -> Result<Box<dyn Backend>> {
    let kernel = Kernel::find().context(
        "there is no /proc/litmus; boot a LITMUS^RT kernel, or use --backend linux or --backend sim",
    )?;
    Ok(Box::new(Litmus {
        kernel,
        lenient: options.ignore_environment,
        baseline: Mutex::new(None),
        releases: rtspin::Releases::default(),
    }))
}

struct Litmus {
    kernel: Kernel,
    lenient: bool,
    /// What the last experiment left the schedule devices at.
    baseline: Mutex<Option<Baseline>>,
    releases: rtspin::Releases,
}

/// What one experiment has started.
#[derive(Default)]
struct Running<'a> {
    tasks: Tasks<'a>,
    /// It is ended after the tasks, which may keep it from the CPU that it needs to exit.
    load: Load,
    tracers: Vec<Tracer>,
    baseline: Option<Baseline>,
}

impl Backend for Litmus {
    fn kind(&self) -> &'static super::Kind {
        &KIND
    }

    fn clock_mhz(&self) -> Option<f64> {
        clock::mhz()
    }

    fn check(&self, experiment: RealTime) -> Result<Forecast> {
        let plugin = self.plugin(experiment)?;
        if let Some(reason) =
            protocol::litmus_refusal(&plugin, experiment.schedule).filter(|_| !self.lenient)
        {
            unmet!("{reason}. If your kernel is not a stock one, -i runs it anyway");
        }
        super::shared::layout::check_preemptive(experiment, "LITMUS^RT")?;
        self.check_cpus(experiment)?;
        load::check(experiment)?;
        ensure!(
            !experiment.is_time_shared()
                || !experiment
                    .schedule
                    .real_time_tasks()
                    .any(|task| task.is_rtspin()),
            "rtspin cannot run under the plugin Linux; use --backend linux, which works on this kernel too"
        );
        tasks::threads_to_wait_for(experiment)?;
        ensure!(
            experiment.schedule.real_time_tasks().next().is_some(),
            "it has only background load; add a task such as `10 20`"
        );
        programs::find("release_ts")?;
        for task in &experiment.schedule.tasks {
            programs::command_line(experiment, task)?;
            self.releases
                .check(experiment, task)
                .with_context(|| experiment.place(task))?;
        }
        if experiment.param("tracers").is_none()
            && ["sched_trace", "ft_cpu_trace", "ft_trace"]
                .iter()
                .any(|prefix| !self.kernel.devices(prefix).is_empty())
        {
            // Days of experiments that recorded nothing would be worse than a refusal.
            programs::find("ftcat")
                .map(drop)
                .or_else(|error| if self.lenient { Ok(()) } else { Err(error) })?;
        }
        let kinds = tracer::choose(experiment, &self.kernel.tracers(), self.lenient)?;
        let needs_clock =
            kinds.contains(&Kind::Overhead) && experiment.param("clock-frequency").is_none();
        if needs_clock && !self.lenient && clock::mhz().is_none() {
            unmet!(
                "the rate of the counter that stamps overheads is not known, and need not be the CPU's; \
                 put liblitmus's `cycles` in PATH, or give clock-frequency in the params, in MHz"
            );
        }
        Ok(Forecast::default())
    }

    fn run(&self, experiment: RealTime, context: &mut Context) -> Result<()> {
        let mut running = Running::default();
        let ran = self.steps(experiment, context, &mut running);
        if ran.is_err() {
            waiting_tasks::release(&programs::find("release_ts")?);
        }
        running.tasks.kill();
        running.load = Load::default();
        // Even after a failure the tracers drain, for the user to see.
        let stopped = self.stop_tracers(running, ran.is_ok(), context);
        ran.and(stopped)
    }
}

impl Litmus {
    fn online_cpus(&self) -> Vec<usize> {
        self.kernel.online_cpus().unwrap_or_else(host::online_cpus)
    }

    fn check_cpus(&self, experiment: RealTime) -> Result<()> {
        let online = self.online_cpus();
        let mut lines = experiment
            .schedule
            .tasks
            .iter()
            .filter_map(|task| task.line());
        if has_hole(&online) && lines.any(|line| line.domain.is_some()) {
            unmet!(
                "the CPUs {} are online, but the kernel numbers its domains as if they went from 0 up, so tasks with -p \
                 cannot reach theirs; take only the last CPUs offline",
                show_cpus(&online)
            );
        }
        let Some(listed) = experiment.param(CPU_LIST) else {
            return Ok(());
        };
        if domains::cpu_list(listed)? != online {
            unmet!(
                "a plugin takes every CPU that is online ({}), and {CPU_LIST} is {listed}; drop it, or take the others offline",
                show_cpus(&online)
            );
        }
        Ok(())
    }

    /// The overhead tracers stop first, which also tells their messages from the others'.
    fn stop_tracers(&self, running: Running, is_whole: bool, context: &mut Context) -> Result<()> {
        let (mut overheads, mut others): (Vec<_>, Vec<_>) = running
            .tracers
            .into_iter()
            .partition(|tracer| tracer.kind == Kind::Overhead);
        if !is_whole {
            return Tracer::stop_all(&mut overheads).and(Tracer::stop_all(&mut others));
        }
        let has_schedule = others.iter().any(|tracer| tracer.kind == Kind::Sched);
        let mut baseline = running.baseline;
        let mut fresh_log = if baseline.is_none() {
            KernelLog::open(&self.kernel)
        } else {
            None
        };
        let overheads_stopped = Tracer::stop_all(&mut overheads);
        let log = baseline
            .as_mut()
            .map(|baseline| &mut baseline.log)
            .or(fresh_log.as_mut());
        let overhead = log.and_then(|log| log.failed_writes(overheads.len()));
        overheads_stopped.and(Tracer::stop_all(&mut others))?;
        let (schedule, baseline) = baseline.and_then(Baseline::growth).unzip();
        *locked(&self.baseline) = baseline;

        let work = &mut context.work;
        work.run.dropped_schedule_records = schedule.map(u64::from);
        work.run.dropped_overhead_records =
            overhead.filter(|_| !overheads.is_empty()).map(u64::from);
        if let Some(count @ 1..) = schedule {
            work.note(format!(
                "the kernel dropped {}, so jobs are missing from the trace. Its buffer holds {}; {}",
                text::count(count, "schedule record"),
                buffer::size(&self.kernel),
                buffer::REMEDIES
            ));
        }
        if let Some(count @ 1..) = overhead {
            work.note(format!(
                "the kernel dropped {}, so samples are missing; shorten the duration, or leave the tracers a CPU",
                text::count(count, "overhead record")
            ));
        }
        if (has_schedule && schedule.is_none()) || (!overheads.is_empty() && overhead.is_none()) {
            let log = self.kernel.log();
            work.note(format!(
                "{} does not tell whether the kernel dropped records",
                log.display()
            ));
        }
        Ok(())
    }
    fn plugin(&self, experiment: RealTime) -> Result<String> {
        let name = experiment.scheduler();
        let loaded = self.kernel.plugins();
        let found = loaded.iter().find(|plugin| **plugin == name).or(loaded
            .iter()
            .find(|plugin| plugin.eq_ignore_ascii_case(&name)));
        let Some(plugin) = found else {
            unmet!(
                "the plugin {name} is not loaded; these are: {}",
                loaded.join(", ")
            )
        };
        Ok(plugin.clone())
    }

    fn steps<'a>(
        &self,
        experiment: RealTime<'a>,
        context: &mut Context,
        running: &mut Running<'a>,
    ) -> Result<()> {
        let kinds = tracer::choose(experiment, &self.kernel.tracers(), self.lenient)?;
        if kinds.is_empty() {
            context
                .work
                .note("no tracer runs, so nothing is measured; see `run_exps --check`".into());
        }
        self.configure(experiment, context)?;
        let previous = locked(&self.baseline).take();
        if kinds.contains(&Kind::Sched) {
            running.baseline = Baseline::take(previous, &self.kernel, context)?;
        }
        let Running {
            tasks,
            load,
            tracers,
            ..
        } = running;
        // PARAM records are written when a task starts.
        for kind in kinds.iter().filter(|kind| **kind != Kind::Overhead) {
            tracers::start(*kind, &self.kernel, context, tracers)?;
        }
        self.activate(experiment, context)?;
        if kinds.contains(&Kind::Sched) {
            self.warn_of_starved_tracers(experiment, context);
        }
        hooks::run(experiment, hooks::PRE_TASKS, context)?;

        *load = Load::start(experiment, &[self.online_cpus()], |_, _| Ok(()), context)?;
        let releaser = programs::find("release_ts")?;
        context.session.set_releaser(Some(&releaser))?;
        tasks.start(experiment, &self.releases, context)?;
        let threads = tasks::threads_to_wait_for(experiment)?;
        tasks.wait_until_ready(&self.kernel, threads, tracers, context)?;
        if kinds.contains(&Kind::Overhead) {
            tracers::start(Kind::Overhead, &self.kernel, context, tracers)?;
        }
        tasks.check(tracers, context)?;
        tasks.release(&releaser, context)?;
        context.session.set_releaser(None)?;
        tasks.wait_until_done(&self.kernel, time_allowed(experiment), tracers, context)?;
        std::mem::take(load).finish(context)
    }

    fn warn_of_starved_tracers(&self, experiment: RealTime, context: &mut Context) {
        let cpus = self.online_cpus().len();
        if buffer::fills_every_cpu(experiment.schedule, &context.work.run.domains, cpus) {
            context.work.note(format!(
                "this set fills every CPU, which keeps the tracers from emptying the kernel's buffer of {}. \
                 To lose no records, {}",
                buffer::size(&self.kernel),
                buffer::REMEDIES
            ));
        }
    }

    /// The proc entries are read when a plugin is activated, so they come first.
    fn configure(&self, experiment: RealTime, context: &mut Context) -> Result<()> {
        let is_idle = context
            .stop
            .wait_until(Some(GRACE), || Ok(self.kernel.stats()?.tasks == 0))?;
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
        for entry in &experiment.schedule.proc {
            self.kernel
                .set(context.session, &entry.path, &entry.value)?;
        }
        Ok(())
    }

    fn activate(&self, experiment: RealTime, context: &mut Context) -> Result<()> {
        let plugin = self.plugin(experiment)?;
        self.kernel.set(context.session, "active_plugin", &plugin)?;
        let is_active = context
            .stop
            .wait_until(Some(GRACE), || Ok(self.kernel.active_plugin() == plugin))?;
        ensure!(
            is_active,
            "the kernel did not switch to {plugin}; `dmesg` may say why"
        );
        let wanted = |key| experiment.param(key).and_then(Value::whole);
        let online = self.online_cpus().len();
        context.work.run.machine.cpus = online;
        if let Some(cpus) = wanted("cpus").filter(|cpus| *cpus != online) {
            context.work.note(format!(
                "it was made for {cpus} CPUs, and runs on this machine's {online}"
            ));
        }
        context.work.run.domains = real_cpus(self.kernel.domains(), &self.online_cpus());
        let domains = context.work.run.domains.len();
        let has_master = experiment.schedule.proc_value(RELEASE_MASTER).is_some();
        if let Some(clusters) = wanted("clusters").filter(|planned| {
            domains > 0 && *planned != domains && !(has_master && *planned == domains + 1)
        }) {
            let why = format!("it was made for {clusters} clusters, and the kernel has {domains}");
            context.work.note(caveat::ignored("clusters", why));
        }
        let mut notes = caveats::of(experiment, backend::Backend::Litmus);
        let links_locally = |config: String| config.contains("CONFIG_PREFER_LOCAL_LINKING=y");
        if plugin == "C-EDF" && domains > 1 && self.kernel.config().is_some_and(links_locally) {
            notes.push(format!(
                "tasks may run outside their cluster: {}",
                caveat::LOCAL_LINKING
            ));
        }
        context.work.note_for_many(notes);
        Ok(())
    }
}

/// Whether a CPU is offline that is not among the last.
fn has_hole(online: &[usize]) -> bool {
    online.last().is_some_and(|last| *last >= online.len())
}

/// The kernel lists the CPUs of its `domains` from 0 up, whichever are `online`.
fn real_cpus(mut domains: Vec<Vec<usize>>, online: &[usize]) -> Vec<Vec<usize>> {
    if domains.iter().flatten().all(|cpu| *cpu < online.len()) {
        for cpu in domains.iter_mut().flatten() {
            *cpu = online[*cpu];
        }
    }
    domains
}

/// A task's duration starts after its phase, or when it first gets a CPU, and it sleeps until its
/// next release before it ends.
fn time_allowed(experiment: RealTime) -> Duration {
    let lines = experiment
        .schedule
        .tasks
        .iter()
        .filter_map(|task| task.line());
    let longest_sleep = |line: &Line| {
        let gaps = Gaps::of(line, experiment.experiment.dir());
        gaps.map_or(line.period, |gaps| gaps.longest().max(line.period))
    };
    let extra = lines
        .map(|line| line.phase.unwrap_or_default() + longest_sleep(&line))
        .max();
    Duration::from(experiment.duration().scaled(1.1) + extra.unwrap_or_default()) + PATIENCE
}
