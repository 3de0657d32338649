//! Gets a task set past the kernel's admission control.

use std::io::ErrorKind;
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow};
use exps_common::{host, text};
use rustix::process::Pid;

use super::crew::Crew;
use super::plan::Plan;
use super::policy::{self, Policy};
use crate::backend::Context;
use crate::experiment::RealTime;

use super::budget;

/// The bandwidth of a task that has exited is freed within its period, which is at most this.
const LONGEST_PERIOD: Duration = Duration::from_millis(4300);

/// Starts the tasks and gives each its policy, with smaller budgets if others hold bandwidth.
pub fn admit<'a>(
    experiment: RealTime<'a>,
    plan: &Plan,
    context: &mut Context,
) -> Result<(Crew<'a>, Vec<Policy>)> {
    let (mut per_cpu, online) = (budget::admitted(), host::online_cpus());
    loop {
        let crew = Crew::start(experiment, context)?;
        let budgets = budget::plan(&plan.spins, &plan.layout, per_cpu);
        let policy = |task: usize| match (&plan.priorities, &plan.spins[task]) {
            (Some(priorities), _) => Policy::Fifo(priorities[task]),
            (None, spin) => Policy::Deadline {
                runtime: budgets.runtimes[task],
                deadline: spin.deadline,
                period: spin.period,
            },
        };
        let policies: Vec<Policy> = (0..plan.spins.len()).map(policy).collect();
        let mut refused = None;
        for (task, pid) in crew.pids().into_iter().enumerate() {
            policy::set_affinity(
                Some(pid),
                if plan.priorities.is_some() {
                    &plan.layout.domains[plan.layout.homes[task]]
                } else {
                    &online
                },
            )?;
            if !give(policies[task], pid, context)
                .with_context(|| experiment.place(&experiment.schedule.tasks[task]))?
            {
                refused = Some(task);
                break;
            }
        }
        let Some(task) = refused else {
            explain_limits(plan, budgets.scale, context);
            return Ok((crew, policies));
        };
        // What was admitted before the refusal is what there is to be had.
        let share = |task: usize| budgets.runtimes[task].share_of(plan.spins[task].period);
        let (got, wanted) =
            ((0..task).map(share).sum::<f64>(), (0..policies.len()).map(share).sum::<f64>());
        let cpus = plan.layout.domains.iter().map(Vec::len).sum::<usize>() as f64;
        per_cpu = Some((got.max(wanted / 2.0) / cpus).min(per_cpu.unwrap_or(1.0) * 0.95));
        if per_cpu < Some(0.02) {
            return Err(policies[task].explain(rustix::io::Errno::BUSY.into()));
        }
    }
}

/// Returns whether the kernel had the bandwidth.
fn give(policy: Policy, pid: Pid, context: &Context) -> Result<bool> {
    context.stop.wait_until(Some(LONGEST_PERIOD), || match policy.apply(Some(pid)) {
        Err(error) if error.kind() == ErrorKind::ResourceBusy => Ok(false),
        result => result.map(|()| true).map_err(|error| anyhow!(policy.explain(error))),
    })
}

fn explain_limits(plan: &Plan, scale: Option<f64>, context: &mut Context) {
    let load = |domain| {
        plan.spins
            .iter()
            .zip(&plan.layout.homes)
            .filter(move |(_, home)| **home == domain)
            .map(|(spin, _)| spin.wcet.share_of(spin.period) * spin.scale)
    };
    let heaviest =
        (0..plan.layout.domains.len()).map(|domain| load(domain).sum::<f64>()).fold(0.0, f64::max);
    if let Some(scale) = scale.filter(|_| plan.priorities.is_none()) {
        context.work.run.reservation_scale = Some(scale);
        context.work.note(format!(
            "the kernel does not admit this set, so reservations are scaled down to {} of their demand while jobs ask for their \
             full work; --no-admission-control lifts the limit instead",
            text::rounded(scale)
        ));
    } else if let Some(share) =
        budget::real_time_share().filter(|share| plan.priorities.is_some() && heaviest > *share)
    {
        context.work.note(format!("the kernel lets real-time tasks use only {share} of a CPU, and these ask for more; --no-admission-control lifts the limit"));
    }
}
