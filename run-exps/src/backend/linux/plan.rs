//! What an experiment becomes on stock Linux, and whether this machine can do it.

use anyhow::{Context, Result, ensure};
use exps_common::backend::Backend;
use exps_common::protocol::{self, Protocol};
use exps_common::rtspin::Line;
use exps_common::schedule::{CLUSTER, RELEASE_MASTER, RTSPIN, Task};
use exps_common::scheduler::{Placing, Ranking, Scheduler};
use exps_common::time::Nanos;
use exps_common::{host, text};

use super::cpuset::Hierarchy;
use super::policy::Policy;
use super::{SUPPORT, WHO};
use crate::backend::shared::layout::{self, Layout};
use crate::backend::shared::programs;
use crate::backend::shared::spin::{self, Spin};
use crate::experiment::RealTime;
use crate::experiment::environment::{Unmet, unmet};
use crate::system::cpus::Cpus;

/// The highest FIFO priority of a task. The one above is ours, so that we can always end them.
const HIGHEST: u32 = 98;
/// Their logs are locked in memory.
const MOST_JOBS: u64 = 50_000_000;

pub const SMALL_RESERVATION: Policy = Policy::Deadline {
    runtime: Nanos(900_000),
    deadline: Nanos(1_000_000_000),
    period: Nanos(1_000_000_000),
};

/// How tasks are kept on their CPUs.
pub enum Confinement {
    /// By their affinity, which SCHED_DEADLINE allows only if that is a whole root domain.
    Affinity,
    /// By a cpuset for each single CPU.
    Cpusets(Hierarchy),
    /// By cpusets that are root domains.
    RootDomains(Hierarchy),
}

/// The kernel's scheduling class for the tasks.
#[derive(PartialEq)]
pub enum Class {
    Deadline,
    /// With each task's priority.
    Fifo(Vec<u32>),
    TimeShared,
}

pub struct Plan {
    pub scheduler: Scheduler,
    pub machine: Cpus,
    pub spins: Vec<Spin>,
    pub layout: Layout,
    pub class: Class,
    pub confinement: Confinement,
    pub protocol: Option<Protocol>,
}

impl Plan {
    pub fn new(experiment: RealTime) -> Result<Self> {
        let scheduler = layout::scheduler(experiment, WHO, |known| {
            known.ranking != Ranking::Proportionate && !known.has_fair_lateness
        })?;
        layout::check_preemptive(experiment, WHO)?;
        for path in experiment
            .schedule
            .proc
            .iter()
            .map(|entry| entry.path.as_str())
        {
            let is_known = path.starts_with('/') || [RELEASE_MASTER, CLUSTER].contains(&path);
            ensure!(
                is_known,
                "{}: {WHO} has no /proc/litmus/{path}; remove it, or run on LITMUS^RT",
                experiment.experiment.file.display()
            );
        }
        let spins =
            experiment.schedule.tasks.iter().map(|task| {
                spin(experiment, task, scheduler).with_context(|| experiment.place(task))
            });
        let spins = spins.collect::<Result<Vec<_>>>()?;
        spin::limit_jobs(&spins, experiment.duration(), MOST_JOBS, "on stock Linux")?;
        let built_in = experiment
            .schedule
            .tasks
            .iter()
            .filter(|task| task.program == RTSPIN);
        let lines: Vec<Line> = built_in.filter_map(Task::line).collect();
        let protocol = protocol::of(&lines, Backend::Linux, scheduler.plugin)
            .with_context(|| experiment.set_place())?;
        let machine = Cpus::find();
        let named: Vec<_> = spins.iter().map(|spin| spin.domain).collect();
        let layout = Layout::new(experiment, scheduler, &named, Some(&machine))?;
        check_memory(&spins)?;
        let (class, policy) = match scheduler.ranking {
            Ranking::FixedPriority => (
                Class::Fifo(priorities(&spins, &layout)?),
                Some(Policy::Fifo(HIGHEST)),
            ),
            Ranking::TimeShared => (Class::TimeShared, None),
            _ => (Class::Deadline, Some(SMALL_RESERVATION)),
        };
        if let Some(policy) = policy {
            policy.probe().map_err(|error| Unmet(error.to_string()))?;
        }
        let confinement = match class {
            Class::Deadline => confine_deadline_tasks(&layout, &machine)?,
            _ => Confinement::Affinity,
        };
        Ok(Self {
            scheduler,
            machine,
            spins,
            layout,
            class,
            confinement,
            protocol,
        })
    }

    pub fn inherits_priority(&self) -> bool {
        self.protocol.is_some_and(|protocol| protocol.name == "PI")
    }

    pub fn longest_period(&self) -> Nanos {
        self.spins
            .iter()
            .map(|spin| spin.period)
            .max()
            .unwrap_or_default()
    }
}

/// Working sets are locked in memory, where too much would have the kernel kill at random.
fn check_memory(spins: &[Spin]) -> Result<()> {
    let pages: f64 = spins.iter().map(|spin| spin.pages as f64).sum();
    let megabytes = (pages * rustix::param::page_size() as f64 / 1e6).ceil();
    let kilobytes = host::field("/proc/meminfo", "MemAvailable")
        .and_then(|text| text::number(text.trim_end_matches(" kB")));
    if let Some(free) = kilobytes.map(|kilobytes| (kilobytes / 1e3).floor())
        && megabytes > free
    {
        unmet!(
            "its working sets (-m) take {megabytes} MB, and this machine has {free} MB free; lower them"
        );
    }
    Ok(())
}

fn confine_deadline_tasks(layout: &Layout, machine: &Cpus) -> Result<Confinement> {
    // Inside a smaller cpuset, the policy was granted only because that is a root domain.
    let is_one_root_domain = machine.allowed != machine.online || !Hierarchy::is_split();
    Ok(
        if layout.domains == [machine.balanced()] && is_one_root_domain {
            Confinement::Affinity
        } else if layout.domains.iter().all(|domain| domain.len() == 1) {
            Confinement::Cpusets(Hierarchy::find()?)
        } else {
            Confinement::RootDomains(Hierarchy::find()?)
        },
    )
}

fn spin(experiment: RealTime, task: &Task, scheduler: Scheduler) -> Result<Spin> {
    let has_priorities = scheduler.ranking == Ranking::FixedPriority;
    let dir = experiment.experiment.dir();
    let spin = if task.program == RTSPIN {
        let line = SUPPORT.line(&task.args)?;
        ensure!(
            line.protocol.is_none() || !line.may_use_up_its_budget(),
            "{WHO} cannot stop a job (-e) that may hold a lock; drop -e, or use --backend sim"
        );
        Spin::new(&line, SUPPORT, dir)?
    } else {
        programs::command_line(experiment, task)?;
        let has_domains = scheduler.placing != Placing::Global
            || (experiment.is_time_shared() && is_placed(experiment));
        Spin::new(
            &Line::of_program(&task.args, has_domains, has_priorities)?,
            SUPPORT,
            dir,
        )?
    };
    let Spin {
        deadline, period, ..
    } = spin;
    if scheduler.ranking == Ranking::Deadline
        && (deadline > period || !(100_000..=4_194_304_000).contains(&period.0))
    {
        return Err(Policy::Deadline {
            runtime: spin.wcet,
            deadline,
            period,
        }
        .explain(rustix::io::Errno::INVAL.into()));
    }
    Ok(spin)
}

/// Whether its tasks have been given CPUs, so that a program's `-p` is no option of its own.
fn is_placed(experiment: RealTime) -> bool {
    let mut spins = experiment
        .schedule
        .tasks
        .iter()
        .filter(|task| task.is_rtspin());
    experiment.param("partition").is_some()
        || spins.any(|task| task.line().is_some_and(|line| line.domain.is_some()))
}

/// `-q 1` is the highest priority. Where there are more than Linux has, each CPU ranks its own.
fn priorities(spins: &[Spin], layout: &Layout) -> Result<Vec<u32>> {
    let fits = spins.iter().all(|spin| u32::from(spin.priority) <= HIGHEST);
    let priority = |(spin, home): (&Spin, &usize)| {
        let neighbours = spins
            .iter()
            .zip(&layout.homes)
            .filter(|(_, other_home)| *other_home == home)
            .map(|(other, _)| other.priority);
        let above: std::collections::BTreeSet<_> =
            neighbours.filter(|other| *other < spin.priority).collect();
        let rank = if fits {
            u32::from(spin.priority) - 1
        } else {
            above.len() as u32
        };
        ensure!(
            rank < HIGHEST,
            "a CPU has tasks of more than {HIGHEST} priorities, which is all that Linux has; use --backend sim"
        );
        Ok(HIGHEST - rank)
    };
    spins.iter().zip(&layout.homes).map(priority).collect()
}
