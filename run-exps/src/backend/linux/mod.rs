//! The backend for stock Linux: SCHED_DEADLINE for EDF, SCHED_FIFO for fixed priorities, and the
//! default policy for the scheduler Linux.

mod admission;
mod budget;
mod cpuset;
mod entry;
mod kernelshark;
mod latency;
mod limits;
mod mutexes;
mod plan;
mod policy;
mod report;
mod ring;
mod switches;
pub mod task;
mod task_group;
mod throttle;
mod traces;

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use exps_common::domains::show_cpus;
use exps_common::schedule::{ProcEntry, RTSPIN};
use exps_common::time::Nanos;
use exps_common::{backend, caveat};

use self::plan::{Class, Confinement, Plan, SMALL_RESERVATION};
use self::policy::{Policy, Precedence};
use self::switches::Recorder;
use self::throttle::KernelDeadline;
use super::Forecast;
use super::shared::caveats;
use super::shared::hooks;
use super::shared::layout;
use super::shared::load::{self, Load};
use super::shared::spin::{self, Support};
use super::shared::trace_writer::Span;
use super::shared::tracer::{self, Kind, Tracer};
use super::{Backend, Context, Options, Probe};
use crate::experiment::RealTime;
use crate::system::machine;

const WHO: &str = "the linux backend";
const SUPPORT: Support = Support {
    who: WHO,

    working_sets: true,
};

const MEASURED: &str = "These are real measurements.";

pub const KIND: super::Kind = super::Kind {
    name: backend::Backend::Linux.name(),
    measures: true,
    needs_the_machine: true,
    runs_in_parallel: false,
    probe,
    open,
    remark_if_asked: MEASURED,
    remark_if_auto: MEASURED,
    report: report::rows,
    is_needed_by: |experiment| experiment.is_time_shared(),
};

struct Linux {
    lenient: bool,
    admission_control: bool,
}

fn probe() -> Probe {
    let works = Policy::Fifo(1).probe().is_ok() || SMALL_RESERVATION.probe().is_ok();
    let because = match works {
        true => "this user may use real-time policies",
        false => "this user may not use real-time policies",
    };
    Probe {
        works,
        because: Some(because),
    }
}

fn open(options: &Options) -> Result<Box<dyn Backend>> {
    Ok(Box::new(Linux {
        lenient: options.ignore_environment,
        admission_control: options.admission_control,
    }))
}

fn tracers() -> Vec<Kind> {
    [Kind::Sched, Kind::Overhead]
        .into_iter()
        .chain(kernelshark::is_available().then_some(Kind::Kernelshark))
        .collect()
}

impl Backend for Linux {
    fn kind(&self) -> &'static super::Kind {
        &KIND
    }

    fn clock_mhz(&self) -> Option<f64> {
        exps_common::host::clock_mhz()
    }

    fn check(&self, experiment: RealTime) -> Result<Forecast> {
        Plan::new(experiment)?;
        load::check(experiment)?;
        tracer::choose(experiment, &tracers(), self.lenient)?;
        Ok(Forecast::default())
    }

    fn run(&self, experiment: RealTime, context: &mut Context) -> Result<()> {
        let plan = Plan::new(experiment)?;
        let kinds = tracer::choose(experiment, &tracers(), self.lenient)?;
        note_plan(experiment, &plan, context);
        for entry in experiment
            .schedule
            .proc
            .iter()
            .filter(|entry| entry.path.starts_with('/'))
        {
            let ProcEntry { path, value } = entry;
            context
                .session
                .set(Path::new(path), value)?
                .with_context(|| {
                    format!("cannot write {value} to {path}; check the name, and use sudo")
                })?;
        }
        hooks::run(experiment, hooks::PRE_TASKS, context)?;
        context.work.run.machine = machine::describe_now();
        if !self.admission_control && plan.class != Class::TimeShared {
            limits::lift(&plan.layout.domains.concat(), context)?;
        }
        let requires = experiment.param("tracers").is_some() && !self.lenient;
        let kernelshark = kinds
            .contains(&Kind::Kernelshark)
            .then(|| kernelshark::start(requires, context));
        let mut tracers = Vec::from_iter(kernelshark.transpose()?.flatten());
        let ran = measure(experiment, &plan, &kinds, &mut tracers, context);
        ran.and(Tracer::stop_all(&mut tracers))
    }
}

fn note_plan(experiment: RealTime, plan: &Plan, context: &mut Context) {
    let work = &mut context.work;
    work.run.domains.clone_from(&plan.layout.domains);
    spin::note_litmus_refusals(experiment, plan.scheduler, work);
    let mut notes = caveats::of(experiment, backend::Backend::Linux);
    notes.extend(plan.layout.caveat.clone());
    if plan.inherits_priority() && plan.class == Class::TimeShared {
        notes.push(caveat::ignored(
            "the inheritance of PI",
            "time-shared tasks have no priority to lend",
        ));
    }
    work.note_for_many(notes);
    if experiment
        .schedule
        .tasks
        .iter()
        .any(|task| task.program != RTSPIN)
    {
        work.note("only rtspin lines are traced; other programs run under their reservations, with their output saved".into());
    }
    if !layout::has_chosen_cpus(experiment) && plan.layout.cpus != plan.machine.online {
        let cpus = show_cpus(&plan.layout.cpus);
        work.note(format!("it runs on the CPUs {cpus} only; the others are isolated, or outside the cpuset of run_exps"));
    }
}

fn start_load(
    experiment: RealTime,
    plan: &Plan,
    cpusets: &[PathBuf],
    context: &mut Context,
) -> Result<Load> {
    let layout = &plan.layout;
    if !matches!(plan.confinement, Confinement::RootDomains(_)) {
        return Load::start(
            experiment,
            &[layout.domains.concat()],
            |_, _| Ok(()),
            context,
        );
    }
    // Under cgroup v2, a root domain's CPUs are for the members of its cpuset alone.
    let join = |pid, domain: usize| cpuset::join(&cpusets[domain], pid);
    Load::start(experiment, &layout.domains, join, context)
}

fn measure(
    experiment: RealTime,
    plan: &Plan,
    kinds: &[Kind],
    tracers: &mut [Tracer],
    context: &mut Context,
) -> Result<()> {
    let cpusets = admission::create_cpusets(plan, context)?;
    let mut tasks = admission::admit(experiment, plan, &cpusets, context)?;
    let load = start_load(experiment, plan, &cpusets, context)?;
    let first_built_in = tasks
        .built_in_pids()
        .first()
        .copied()
        .filter(|_| plan.class == Class::Deadline);
    let tells_of_throttling = first_built_in.map(|pid| KernelDeadline::open(pid).is_some());
    let is_traced = kinds.contains(&Kind::Sched) || kinds.contains(&Kind::Overhead);
    let recorder = is_traced.then(|| Recorder::attach(&tasks.built_in_pids(), &plan.layout.cpus));
    let (mut recorder, refusal) = match recorder.transpose() {
        Ok(recorder) => (recorder, None),
        Err(error) => (None, Some(format!("perf_event_open: {error}"))),
    };

    // The kernel counts a task's waking to learn the time as a job. The first real job must come a period after that.
    let longest = if plan.class == Class::Deadline {
        plan.longest_period()
    } else {
        Nanos::ZERO
    };
    let start = task::now() + longest + Nanos(100_000_000 + 500_000 * plan.spins.len() as u64);
    let span = Span::new(start, experiment.duration(), &plan.spins);
    let precedence = Precedence::take(matches!(plan.class, Class::Fifo(_)));
    let ran = tasks.run(span, tracers, recorder.as_mut(), context);

    let switches = recorder.and_then(Recorder::finish);
    let has_switches = switches.is_some();
    // The closure owns the tasks, so even a failure kills them before we give up our high priority.
    let logs = ran.and_then(|()| {
        tasks.finish(
            experiment,
            &plan.spins,
            span,
            switches.unwrap_or_default(),
            context,
        )
    });
    precedence.give_up()?;
    let logs = logs?;
    load.finish(context)?;
    if let Some(kernel_tells) = tells_of_throttling {
        throttle::report(&logs, kernel_tells, context.work);
    }
    if is_traced && !has_switches {
        let why = refusal.unwrap_or_else(|| "the kernel dropped some".into());
        context.work.note(format!("context switches could not be recorded ({why}), so there are no preemptions or migrations, and RELEASE_LATENCY includes the return from the kernel"));
    }
    if kinds.contains(&Kind::Sched) {
        traces::write_schedule(&context.work.dir, &logs, &plan.layout, span)?;
    }
    if kinds.contains(&Kind::Overhead) {
        latency::write(&context.work.dir, &logs, span)?;
    }
    Ok(())
}
