//! The backend for stock Linux: SCHED_DEADLINE for the EDF schedulers, and SCHED_FIFO for P-FP.

mod admission;
mod budget;
mod cpuset;
mod crew;
mod entry;
mod kernelshark;
mod latency;
mod plan;
mod policy;
mod ring;
mod switches;
pub mod task;
mod traces;

use std::path::Path;

use anyhow::{Context as _, Result};
use exps_common::schedule::RTSPIN;
use exps_common::time::Nanos;

use self::plan::{Plan, SMALL_RESERVATION};
use self::policy::{Policy, Precedence};
use self::switches::Recorder;
use super::tracer::{self, Kind, Tracer};
use super::{Backend, Context};
use crate::cli::Choice;
use crate::experiment::RealTime;
use crate::system::perf::Target;

const WHO: &str = "the linux backend";
/// The options of `rtspin` that the built-in task honours.
const OPTIONS: &str = "wpdosqeuU";
pub struct Linux {
    pub lenient: bool,
    pub admission_control: bool,
}

pub fn is_permitted() -> bool {
    Policy::Fifo(1).probe().is_ok() || SMALL_RESERVATION.probe().is_ok()
}

/// What the backend needs, the two policies first, and whether it is there.
pub fn abilities() -> [(&'static str, Result<()>); 4] {
    [
        ("SCHED_DEADLINE", SMALL_RESERVATION.probe()),
        ("SCHED_FIFO", Policy::Fifo(1).probe()),
        ("cpusets", cpuset::Hierarchy::find().map(drop)),
        (
            "context switches",
            ring::Ring::open(Target::Process(0)).map(drop).context("perf_event_open failed"),
        ),
    ]
}

pub fn tracers() -> Vec<Kind> {
    [Kind::Sched, Kind::Overhead]
        .into_iter()
        .chain(kernelshark::is_available().then_some(Kind::Kernelshark))
        .collect()
}

impl Backend for Linux {
    fn kind(&self) -> Choice {
        Choice::Linux
    }

    fn check(&self, experiment: RealTime) -> Result<()> {
        Plan::new(experiment)?;
        tracer::choose(experiment, &tracers(), self.lenient).map(drop)
    }

    fn run(&self, experiment: RealTime, context: &mut Context) -> Result<()> {
        let (plan, kinds) =
            (Plan::new(experiment)?, tracer::choose(experiment, &tracers(), self.lenient)?);
        let lifted = (!self.admission_control).then_some((budget::RT_RUNTIME, "-1"));
        let entries = experiment
            .schedule
            .proc
            .iter()
            .map(|entry| (entry.path.as_str(), entry.value.as_str()));
        for (path, value) in entries.filter(|(path, _)| path.starts_with('/')).chain(lifted) {
            context.session.set(Path::new(path), value)?.with_context(|| {
                format!("cannot write {value} to {path}; check the name, and use sudo")
            })?;
        }
        let cpusets = plan
            .cpusets
            .as_ref()
            .map(|hierarchy| hierarchy.create(context.session, &plan.layout.domains))
            .transpose()?;
        let requires = experiment.param("tracers").is_some() && !self.lenient;
        let kernelshark =
            kinds.contains(&Kind::Kernelshark).then(|| kernelshark::start(requires, context));
        let mut tracers = Vec::from_iter(kernelshark.transpose()?.flatten());
        let ran = measure(experiment, &plan, cpusets.as_deref(), &kinds, &mut tracers, context);
        ran.and(Tracer::stop_all(&mut tracers))
    }
}

fn measure(
    experiment: RealTime,
    plan: &Plan,
    cpusets: Option<&[std::path::PathBuf]>,
    kinds: &[Kind],
    tracers: &mut [Tracer],
    context: &mut Context,
) -> Result<()> {
    if experiment.schedule.tasks.iter().any(|task| task.program != RTSPIN) {
        context.work.note("only rtspin lines are traced; other programs run under their reservations, with their output saved".into());
    }
    let (mut crew, policies) = admission::admit(experiment, plan, context)?;
    for ((pid, policy), home) in crew.pids().into_iter().zip(policies).zip(&plan.layout.homes) {
        // Only this order works: the kernel refuses the policy to a task that is already confined.
        cpusets.map_or(Ok(()), |cpusets| cpuset::join(&cpusets[*home], pid))?;
        policy::verify(pid, policy, &plan.layout.domains[*home])?;
    }
    let is_traced = kinds.contains(&Kind::Sched) || kinds.contains(&Kind::Overhead);
    let recorder = is_traced.then(|| Recorder::attach(&crew.built_in_pids(), &plan.layout.cpus));
    let (mut recorder, refusal) = match recorder.transpose() {
        Ok(recorder) => (recorder, None),
        Err(error) => (None, Some(format!("perf_event_open: {error}"))),
    };

    // Being told the time counts as a job to the kernel, which must be a period in the past.
    let longest = plan
        .spins
        .iter()
        .map(|spin| spin.period)
        .max()
        .filter(|_| plan.priorities.is_none())
        .unwrap_or_default();
    let start = task::now() + longest + Nanos(100_000_000 + 500_000 * plan.spins.len() as u64);
    let span = (start, start + experiment.duration());
    let precedence = Precedence::take(plan.priorities.is_some());
    let ran = crew.run(span, tracers, recorder.as_mut(), context);
    let switches = recorder.and_then(Recorder::finish);
    let has_switches = switches.is_some();
    // The closure owns the tasks, so a failure too ends them while we still come first.
    let logs = ran.and_then(|()| crew.finish(&plan.spins, switches.unwrap_or_default(), context));
    precedence.give_up()?;
    let logs = logs?;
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
