//! The sporadic task model in whole nanoseconds, and the arithmetic that the tests share.

use std::cmp::Ordering;

/// No test looks further ahead, so that sums over many tasks cannot overflow. It is 19 hours.
pub const HORIZON: u64 = 1 << 46;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Task {
    pub cost: u64,
    pub period: u64,
    pub deadline: u64,
    /// How long after its arrival a job may become ready.
    pub jitter: u64,
    /// How long before its deadline lies the time by which a job ranks.
    pub lead: u64,
    /// Lower is higher.
    pub priority: u16,
}

impl Task {
    pub fn utilization(&self) -> f64 {
        self.cost as f64 / self.period as f64
    }

    /// The work of its jobs that both arrive and are due within a window.
    #[inline]
    pub fn demand(&self, window: u64) -> u64 {
        window
            .checked_sub(self.deadline)
            .map_or(0, |rest| (rest / self.period + 1) * self.cost)
    }

    /// The most that it can run in a window that begins with a job.
    #[inline]
    pub fn workload(&self, window: u64) -> u64 {
        window / self.period * self.cost + self.cost.min(window % self.period)
    }
}

/// How a domain ranks jobs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Policy {
    Edf,
    FairLateness,
    FixedPriority,
    Pfair,
}

/// What runs a domain's tasks.
#[derive(Clone, Copy, Debug)]
pub struct Platform {
    pub cpus: u64,
    pub policy: Policy,
    pub is_preemptive: bool,
}

impl Platform {
    pub fn is_single(&self, policy: Policy) -> bool {
        self.cpus == 1 && self.policy == policy
    }

    pub fn is_global(&self, policy: Policy) -> bool {
        self.cpus > 1 && self.policy == policy && self.is_preemptive
    }
}

/// Some CPUs and the tasks that share them, with overheads charged.
pub struct Domain {
    pub platform: Platform,
    pub tasks: Vec<Task>,
    /// These run above all tasks. Only fixed priorities on one CPU have any.
    pub interrupts: Vec<Task>,
}

/// A schedulability test of one domain.
pub struct Test {
    pub name: &'static str,
    pub suits: fn(&Platform) -> bool,
    /// Whether it covers a deadline beyond the period.
    pub takes_long_deadlines: bool,
    pub run: fn(&Domain) -> Result<Verdict, GaveUp>,
}

#[derive(Debug, Default, PartialEq)]
pub struct Verdict {
    pub is_proved: bool,
    /// The bound of each task that has one. It may be empty.
    pub responses: Vec<Option<u64>>,
}

impl From<bool> for Verdict {
    fn from(is_proved: bool) -> Self {
        Self {
            is_proved,
            responses: Vec::new(),
        }
    }
}

impl From<Vec<Option<u64>>> for Verdict {
    fn from(responses: Vec<Option<u64>>) -> Self {
        Self {
            is_proved: responses.iter().all(Option::is_some),
            responses,
        }
    }
}

/// The other tasks whose priority is at or above that of the one at `index`.
pub fn at_or_above(tasks: &[Task], index: usize) -> impl Iterator<Item = &Task> {
    let is_rival = move |(other, task): &(usize, &Task)| {
        *other != index && task.priority <= tasks[index].priority
    };
    tasks
        .iter()
        .enumerate()
        .filter(is_rival)
        .map(|(_, task)| task)
}

/// The sum of the `count` largest `values`, which it reorders.
pub fn sum_of_largest(values: &mut [u64], count: usize) -> u64 {
    let others = values.len().saturating_sub(count);
    if others > 0 {
        values.select_nth_unstable(others - 1);
    }
    values[others..].iter().sum()
}

/// A test ran out of steps. It never goes by the clock, so a verdict is the same on any machine.
#[derive(Debug, PartialEq)]
pub struct GaveUp;

/// What a test may still spend on a domain. A step is one look at one task.
pub struct Steps(usize);

impl Default for Steps {
    fn default() -> Self {
        Self(20_000_000)
    }
}

impl Steps {
    #[inline]
    pub fn take(&mut self, count: usize) -> Result<(), GaveUp> {
        self.0 = self.0.checked_sub(count.max(1)).ok_or(GaveUp)?;
        Ok(())
    }
}

/// Compares a sum of fractions with a whole number, exactly.
pub fn compare_sum(fractions: impl Iterator<Item = (u64, u64)> + Clone, whole: u64) -> Ordering {
    crate::fraction::compare_sum(fractions, (whole, 1))
}

/// Compares the total utilization with a number of CPUs, exactly.
pub fn compare_load(tasks: &[Task], cpus: u64) -> Ordering {
    compare_sum(tasks.iter().map(|task| (task.cost, task.period)), cpus)
}

/// A lower bound on the CPU time that the tasks leave over. It may be 0 or less.
pub fn spare(tasks: &[Task], cpus: u64) -> f64 {
    cpus as f64 * (1.0 - 1e-12) - tasks.iter().map(Task::utilization).sum::<f64>()
}

/// The task with the largest cost for its deadline.
pub fn densest(tasks: &[Task]) -> Option<&Task> {
    let weight = |task: &Task, other: &Task| u128::from(task.cost) * u128::from(other.deadline);
    tasks.iter().max_by(|a, b| weight(a, b).cmp(&weight(b, a)))
}

/// The most by which the demand in any window can be above the utilization's share of it.
pub fn demand_ahead(tasks: &[Task]) -> f64 {
    let ahead = |task: &Task| task.period.saturating_sub(task.deadline) as f64 * task.utilization();
    tasks.iter().map(ahead).sum()
}

/// Of jobs that arrive from time 0 on, a period apart.
pub fn last_deadline_before(tasks: &[Task], time: u64) -> Option<u64> {
    let earlier = tasks.iter().filter(|task| task.deadline < time);
    let last = |task: &Task| task.deadline + (time - task.deadline - 1) / task.period * task.period;
    earlier.map(last).max()
}
