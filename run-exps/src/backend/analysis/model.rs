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
    exps_common::fraction::compare_sum(fractions, (whole, 1))
}

/// Compares the total utilization with a number of CPUs, exactly.
pub fn compare_load(tasks: &[Task], cpus: u64) -> Ordering {
    compare_sum(tasks.iter().map(|task| (task.cost, task.period)), cpus)
}

/// A lower bound on the CPU time that the tasks leave over. It may be 0 or less.
pub fn spare(tasks: &[Task], cpus: u64) -> f64 {
    cpus as f64 * (1.0 - 1e-12) - tasks.iter().map(Task::utilization).sum::<f64>()
}
