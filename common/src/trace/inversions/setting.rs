//! Works out the domains and the priorities of a trace's tasks, or says why that can't be done.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::changes::Recorder;
use super::policy::{self, NamedPolicy, Policy};
use crate::Value;
use crate::backend::Backend;
use crate::caveat::LOCAL_LINKING;
use crate::domains;
use crate::params::Params;
use crate::protocol;
use crate::rtspin::{LOWEST_PRIORITY, Line};
use crate::schedule::{CLUSTER, RELEASE_MASTER, Schedule};
use crate::scheduler::{Placing, Ranking};
use crate::trace::TraceFile;
use crate::trace::jobs::{self, Task};

/// Why there is no figure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unknown(pub(super) String);

impl fmt::Display for Unknown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// What is known of an experiment besides its traces.
#[derive(Debug)]
pub struct Setting<'a> {
    /// Its parameters.
    pub params: &'a Params,
    /// Its schedule file, if that was saved.
    pub schedule: Option<&'a Schedule>,
    /// The domains in its metadata, if that has any.
    pub domains: &'a [Vec<usize>],
    /// The policies that the user named.
    pub policies: &'a [NamedPolicy],
}

pub struct Placement {
    /// The number of CPUs in each domain.
    pub sizes: Vec<usize>,
    /// The domain of each task.
    pub homes: Vec<usize>,
    /// Under fixed priorities, each task's.
    pub priorities: Option<Vec<u16>>,
}

impl Setting<'_> {
    pub(super) fn policy(&self) -> Result<Policy, Unknown> {
        let scheduler = self.params.get("scheduler").map(Value::to_string);
        let policy = policy::of(scheduler.as_deref().unwrap_or_default(), self.policies);
        policy.ok_or_else(|| {
            let scheduler = scheduler.unwrap_or("its scheduler".into());
            Unknown(format!(
                "the policy of {scheduler} is not known; name it, as in --policy P-EDF"
            ))
        })
    }

    pub(super) fn place(
        &self,
        policy: Policy,
        files: &[TraceFile],
        tasks: &[Task<Recorder>],
    ) -> Result<Placement, Unknown> {
        let domains = match policy.placing {
            Placing::Partitioned => (0..crate::limits::CPUS).map(|cpu| vec![cpu]).collect(),
            Placing::Global => vec![self.working_cpus(files)?],
            Placing::Clustered => self.clusters(files, tasks)?,
        };
        let mut homes = Vec::new();
        for task in tasks {
            homes.push(home(task, &domains).map_err(|left| self.why_tasks_move().unwrap_or(left))?);
        }
        let has_priorities = policy.ranking == Ranking::FixedPriority;
        let priorities = has_priorities.then(|| self.priorities(tasks)).transpose()?;
        Ok(Placement {
            sizes: domains.iter().map(Vec::len).collect(),
            homes,
            priorities,
        })
    }

    /// Under some lock protocols a task is meant to leave its domain.
    fn why_tasks_move(&self) -> Option<Unknown> {
        let lines = self.schedule?.tasks.iter().filter_map(|task| task.line());
        let mut protocols = lines.filter_map(|line| line.protocol);
        let name = protocols.find(|name| protocol::is_distributed(name))?;
        Some(Unknown(format!(
            "under the {name} tasks move to their resources' CPUs, and inversions are defined within one domain"
        )))
    }

    /// Every CPU has a file, unless someone has merged them or left out the empty ones.
    fn cpus(&self, files: &[TraceFile]) -> Result<Vec<usize>, Unknown> {
        let named: Option<BTreeSet<usize>> = files.iter().map(TraceFile::cpu).collect();
        let stated = self.params.get("cpus").and_then(Value::whole);
        let stated = stated.filter(|cpus| (1..=crate::limits::CPUS).contains(cpus));
        let is_ours = self.params.contains_key("backend");
        match (named, stated) {
            (Some(named), Some(stated)) if named.len() < stated && !is_ours => {
                Ok((0..stated).collect())
            }
            (Some(named), _) => Ok(named.into_iter().collect()),
            (None, Some(stated)) => Ok((0..stated).collect()),
            (None, None) => Err(Unknown(
                "the number of CPUs is not known; add cpus to the params".into(),
            )),
        }
    }

    fn master(&self) -> Result<Option<usize>, Unknown> {
        match self.schedule {
            Some(schedule) => Ok(schedule
                .proc_value(RELEASE_MASTER)
                .and_then(|cpu| cpu.parse().ok())),
            None if self.params.get(RELEASE_MASTER) == Some(&Value::Bool(true)) => Err(Unknown(
                "which CPU was the release master is not known; put sched.py beside the traces"
                    .into(),
            )),
            None => Ok(None),
        }
    }

    /// The CPUs that run tasks.
    fn working_cpus(&self, files: &[TraceFile]) -> Result<Vec<usize>, Unknown> {
        if !self.domains.is_empty() {
            return Ok(self.domains.concat());
        }
        let master = self.master()?;
        let mut cpus = self.cpus(files)?;
        cpus.retain(|cpu| Some(*cpu) != master);
        Ok(cpus)
    }

    fn clusters(
        &self,
        files: &[TraceFile],
        tasks: &[Task<Recorder>],
    ) -> Result<Vec<Vec<usize>>, Unknown> {
        if !self.domains.is_empty() {
            return Ok(self.domains.into());
        }
        let working = self.working_cpus(files)?;
        if self
            .schedule
            .is_some_and(|schedule| schedule.proc_value(CLUSTER) == Some("ALL"))
        {
            return Ok(vec![working]);
        }
        let mut seen: BTreeMap<u8, BTreeSet<usize>> = BTreeMap::new();
        for task in tasks {
            seen.entry(task.partition)
                .or_default()
                .extend(task.observer.cpus());
        }
        let seen: Vec<Vec<usize>> = seen.into_values().map(Vec::from_iter).collect();
        let mut covered = seen.concat();
        covered.sort();
        if covered == working {
            return Ok(seen);
        }
        let count = self
            .params
            .get("clusters")
            .and_then(Value::whole)
            .filter(|count| *count > 0);
        let count = count.ok_or(Unknown(
            "its clusters are not known; add clusters to the params".into(),
        ))?;
        let groups = Placing::Clustered.groups(&self.cpus(files)?, count);
        Ok(domains::without_master(groups, self.master()?))
    }

    /// A trace has no priorities, so each task is found in the schedule by its cost and period.
    /// Equal tasks are told apart by the order in which they started.
    fn priorities(&self, tasks: &[Task<Recorder>]) -> Result<Vec<u16>, Unknown> {
        let schedule = self.schedule.ok_or(Unknown(
            "a trace does not hold priorities; put the experiment's sched.py beside it".into(),
        ))?;
        // `linux` traces only `rtspin`, while LITMUS^RT traces every program.
        let traces_all = Backend::of(self.params) != Some(Backend::Linux);
        let traced = schedule
            .tasks
            .iter()
            .filter(|task| traces_all || task.is_rtspin());
        let lines: Vec<Line> = traced.filter_map(|task| task.line()).collect();
        let mut twins: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for index in starting_order(tasks) {
            twins
                .entry((tasks[index].wcet, tasks[index].period))
                .or_default()
                .push(index);
        }
        let mut priorities = vec![LOWEST_PRIORITY; tasks.len()];
        for ((wcet, period), indices) in twins {
            let is_its_line = |line: &&Line| {
                jobs::unwrap(wcet.0 as u32, line.cost).is_some()
                    && jobs::unwrap(period.0 as u32, line.period).is_some()
            };
            let priority = |line: &Line| line.priority.unwrap_or(LOWEST_PRIORITY);
            let candidates: Vec<u16> = lines.iter().filter(is_its_line).map(priority).collect();
            let agree = BTreeSet::from_iter(&candidates).len() == 1;
            if !agree && candidates.len() != indices.len() {
                let pid = tasks[indices[0]].pid;
                return Err(Unknown(format!(
                    "the priority of pid {pid} cannot be told from sched.py"
                )));
            }
            for (index, priority) in indices.into_iter().zip(candidates.into_iter().cycle()) {
                priorities[index] = priority;
            }
        }
        Ok(priorities)
    }
}

/// The domain of a task, which must hold every CPU that it ran on.
fn home(task: &Task<Recorder>, domains: &[Vec<usize>]) -> Result<usize, Unknown> {
    let ran_on: Vec<usize> = task.observer.cpus().collect();
    let holds = |cpu: usize| domains.iter().position(|domain| domain.contains(&cpu));
    let home = holds(ran_on.first().copied().unwrap_or(task.partition.into()));
    let home = home.or((domains.len() == 1).then_some(0));
    home.filter(|home| ran_on.iter().all(|cpu| domains[*home].contains(cpu))).ok_or_else(|| {
        Unknown(format!(
            "pid {} ran on the CPUs {ran_on:?}, which are not one domain of this policy; check --policy, cpus and clusters. If they are right, it left its cluster: {LOCAL_LINKING}",
            task.pid
        ))
    })
}

/// Pids rise as tasks start, and may wrap. So the first is the one after the widest gap.
fn starting_order<O>(tasks: &[Task<O>]) -> Vec<usize> {
    let gap_before = |index: &usize| {
        let before = &tasks[(index + tasks.len() - 1) % tasks.len()];
        tasks[*index].pid.wrapping_sub(before.pid)
    };
    let mut order: Vec<usize> = (0..tasks.len()).collect();
    // Pids wrap at 32768 on most systems, which the gap before the lowest would count twice.
    let wrapped = (1..tasks.len())
        .max_by_key(gap_before)
        .filter(|index| gap_before(index) > 1 << 14);
    order.rotate_left(wrapped.unwrap_or(0));
    order
}
