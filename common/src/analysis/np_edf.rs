//! Non-preemptive EDF on one CPU (Jeffay, Stanat and Martel, RTSS 1991; George, Rivierre and Spuri, 1996).
//! It is exact for independent sporadic tasks with any deadlines.

use super::model::{self, GaveUp, Policy, Steps, Task, Test, Verdict};
use super::{np_fixed_priority, qpa};

pub const TEST: Test = Test {
    name: "NP-EDF",
    suits: |platform| platform.is_single(Policy::Edf) && !platform.is_preemptive,
    takes_long_deadlines: true,
    run: |domain| is_schedulable(&domain.tasks).map(Verdict::from),
};

/// Nothing blocks in a window as long as the longest deadline, so from there on the preemptive test decides.
fn is_schedulable(tasks: &[Task]) -> Result<bool, GaveUp> {
    let mut steps = Steps::default();
    let mut end = tasks.iter().map(|task| task.deadline).max().unwrap_or(0);
    while let Some(window) = model::last_deadline_before(tasks, end) {
        steps.take(tasks.len())?;
        let demand: u64 = tasks.iter().map(|task| task.demand(window)).sum();
        let work = demand
            + np_fixed_priority::blocking(tasks.iter().filter(|task| task.deadline > window));
        if work > window {
            return Ok(false);
        }
        // A task that blocks in a shorter window has its cost in this one's demand.
        end = work;
    }
    qpa::is_schedulable(tasks)
}
