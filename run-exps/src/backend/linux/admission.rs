//! Gets a task set past the kernel's admission control.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow};
use exps_common::text;
use rustix::process::Pid;

use super::plan::{Class, Confinement, Plan};
use super::policy::{self, Policy};
use super::task_group::TaskGroup;
use super::{budget, cpuset};
use crate::backend::Context;
use crate::experiment::RealTime;

/// The bandwidth of a task that has exited is freed within its period, which is at most this.
const LONGEST_PERIOD: Duration = Duration::from_millis(4300);

/// Starts the tasks and gives each its CPUs and its policy, with smaller budgets if others hold
/// bandwidth.
pub fn admit<'a>(
    experiment: RealTime<'a>,
    plan: &Plan,
    cpusets: &[PathBuf],
    context: &mut Context,
) -> Result<TaskGroup<'a>> {
    let mut per_cpu = budget::admitted();
    loop {
        let mut tasks = TaskGroup::start(experiment, plan, context)?;
        move_home(&mut tasks, plan, cpusets, context)?;
        let budgets = budget::plan(&plan.spins, &plan.layout, per_cpu);
        let mut refused = None;
        for (task, pid) in tasks.pids().into_iter().enumerate() {
            let policy = policy_of(task, plan, &budgets);
            let admitted = admit_one(task, pid, policy, plan, cpusets, context);
            if !admitted.with_context(|| experiment.place(&experiment.schedule.tasks[task]))? {
                refused = Some(task);
                break;
            }
        }
        let Some(task) = refused else {
            explain_limits(plan, budgets.scale, context);
            return Ok(tasks);
        };
        // What was admitted before the refusal is what there is to be had.
        let bandwidths: Vec<f64> = budgets
            .reservations
            .iter()
            .map(|one| one.bandwidth())
            .collect();
        let got: f64 = bandwidths[..task].iter().sum();
        let wanted: f64 = bandwidths.iter().sum();
        let cpus = plan.layout.domains.iter().map(Vec::len).sum::<usize>() as f64;
        per_cpu = Some((got.max(wanted / 2.0) / cpus).min(per_cpu.unwrap_or(1.0) * 0.95));
        if per_cpu < Some(0.02) {
            return Err(policy_of(task, plan, &budgets).explain(rustix::io::Errno::BUSY.into()));
        }
    }
}

/// One for each domain, or none.
pub fn create_cpusets(plan: &Plan, context: &mut Context) -> Result<Vec<PathBuf>> {
    let domains = &plan.layout.domains;
    match &plan.confinement {
        Confinement::Affinity => Ok(Vec::new()),
        Confinement::Cpusets(hierarchy) => hierarchy.create(context.session, domains),
        Confinement::RootDomains(hierarchy) => {
            let cpusets = hierarchy.create(context.session, domains)?;
            let mut others = plan.machine.balanced();
            others.retain(|cpu| !domains.iter().any(|domain| domain.contains(cpu)));
            hierarchy.separate(
                context.session,
                &cpusets,
                &others,
                plan.longest_period().into(),
            )?;
            Ok(cpusets)
        }
    }
}

/// The kernel takes a task's bandwidth from the root domain in which it last ran.
fn move_home(
    tasks: &mut TaskGroup,
    plan: &Plan,
    cpusets: &[PathBuf],
    context: &Context,
) -> Result<()> {
    for (task, pid) in tasks.pids().into_iter().enumerate() {
        if matches!(plan.confinement, Confinement::RootDomains(_)) {
            cpuset::join(&cpusets[plan.layout.homes[task]], pid)?;
        }
        policy::set_affinity(Some(pid), plan.layout.cpus_of(task))?;
    }
    tasks.wake_once(context)
}

fn policy_of(task: usize, plan: &Plan, budgets: &budget::Budgets) -> Policy {
    let budget::Reservation { runtime, period } = budgets.reservations[task];
    match &plan.class {
        Class::Fifo(priorities) => Policy::Fifo(priorities[task]),
        Class::TimeShared => Policy::Normal,
        Class::Deadline => Policy::Deadline {
            runtime,
            deadline: plan.spins[task].deadline,
            period,
        },
    }
}

/// Returns whether the kernel had the bandwidth.
fn admit_one(
    task: usize,
    pid: Pid,
    policy: Policy,
    plan: &Plan,
    cpusets: &[PathBuf],
    context: &Context,
) -> Result<bool> {
    // The kernel refuses the policy to a task that has less than its root domain, but lets a
    // cpuset confine it afterwards.
    let is_confined_afterwards = matches!(plan.confinement, Confinement::Cpusets(_));
    if is_confined_afterwards {
        policy::set_affinity(Some(pid), &plan.machine.online)?;
    }
    if !give(policy, pid, context)? {
        return Ok(false);
    }
    if is_confined_afterwards {
        cpuset::join(&cpusets[plan.layout.homes[task]], pid)?;
    }
    policy::verify(pid, policy, plan.layout.cpus_of(task))?;
    Ok(true)
}

/// Returns whether the kernel had the bandwidth.
fn give(policy: Policy, pid: Pid, context: &Context) -> Result<bool> {
    context
        .stop
        .wait_until(Some(LONGEST_PERIOD), || match policy.apply(Some(pid)) {
            Err(error) if error.kind() == ErrorKind::ResourceBusy => Ok(false),
            result => result
                .map(|()| true)
                .map_err(|error| anyhow!(policy.explain(error))),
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
    let heaviest = (0..plan.layout.domains.len())
        .map(|domain| load(domain).sum::<f64>())
        .fold(0.0, f64::max);
    if let Some(scale) = scale.filter(|_| plan.class == Class::Deadline) {
        context.work.run.reservation_scale = Some(scale);
        context.work.note(format!(
            "the kernel does not admit this set, so reservations are scaled down to {} of their demand while jobs ask for their \
             full work; --no-admission-control lifts the limit instead",
            text::rounded(scale)
        ));
    } else if let Some(share) = budget::real_time_share()
        .filter(|share| matches!(plan.class, Class::Fifo(_)) && heaviest > *share)
    {
        context.work.note(format!("the kernel may hold real-time tasks to {share} of a CPU, and these ask for more; --no-admission-control lifts the limit"));
    }
}
