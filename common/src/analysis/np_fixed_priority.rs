//! Non-preemptive fixed priorities on one CPU (George, Rivierre and Spuri, 1996; Davis, Burns, Bril and
//! Lukkien, 2007). It is exact for independent sporadic tasks with any deadlines. Tasks of equal priority
//! delay each other.
//!
//! Every job of the busy period is looked at, even if the first ends within its period: that job may
//! have held back higher ones, which then delay the next.

use super::model::{self, GaveUp, HORIZON, Policy, Steps, Task, Test, Verdict};

pub const TEST: Test = Test {
    name: "NP-FP",
    suits: |platform| platform.is_single(Policy::FixedPriority) && !platform.is_preemptive,
    takes_long_deadlines: true,
    run: |domain| {
        let tasks = &domain.tasks;
        let mut steps = Steps::default();
        let bound = |index: usize| {
            let above: Vec<Task> = model::at_or_above(tasks, index).copied().collect();
            let below = tasks
                .iter()
                .filter(|other| other.priority > tasks[index].priority);
            response(&tasks[index], &above, blocking(below), &mut steps)
        };
        (0..tasks.len())
            .map(bound)
            .collect::<Result<Vec<_>, _>>()
            .map(Verdict::from)
    },
};

/// The longest that one of these tasks can go on, having begun a nanosecond earlier.
pub fn blocking<'a>(tasks: impl Iterator<Item = &'a Task>) -> u64 {
    tasks.map(|task| task.cost - 1).max().unwrap_or(0)
}

/// The longest response of `task`, unless that is past its deadline.
pub fn response(
    task: &Task,
    above: &[Task],
    blocking: u64,
    steps: &mut Steps,
) -> Result<Option<u64>, GaveUp> {
    let level = || above.iter().chain([task]);
    let load = model::compare_sum(level().map(|task| (task.cost, task.period)), 1);
    if load.is_gt() {
        return Ok(None);
    }
    let mut longest = 0;
    let mut start = 0;
    // It grows to the busy period, only as far as it takes to see whether that has another job.
    let mut busy = blocking + level().map(|task| task.cost).sum::<u64>();
    for job in 0.. {
        let arrival = job * task.period;
        while busy <= arrival {
            steps.take(above.len())?;
            let work = blocking
                + level()
                    .map(|task| busy.div_ceil(task.period) * task.cost)
                    .sum::<u64>();
            if work == busy {
                return Ok(Some(longest));
            }
            busy = work;
        }
        loop {
            steps.take(above.len())?;
            if start + task.cost > arrival + task.deadline {
                return Ok(None);
            } else if start > HORIZON {
                return Err(GaveUp);
            }
            let delay: u64 = above
                .iter()
                .map(|other| (start / other.period + 1) * other.cost)
                .sum();
            let work = blocking + job * task.cost + delay;
            if work == start {
                break;
            }
            start = work;
        }
        longest = longest.max((start + task.cost).saturating_sub(arrival));
    }
    Err(GaveUp)
}
