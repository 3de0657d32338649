//! EDF on one CPU, by quick processor-demand analysis (Zhang and Burns, IEEE Transactions on
//! Computers, 2009). It is exact for independent, preemptive sporadic tasks with any deadlines.

use super::model::{self, GaveUp, HORIZON, Steps, Task};
use super::model::{Policy, Test, Verdict};

pub const TEST: Test = Test {
    name: "QPA",
    suits: |platform| platform.is_single(Policy::Edf) && platform.is_preemptive,
    takes_long_deadlines: true,
    run: |domain| is_schedulable(&domain.tasks).map(Verdict::from),
};

pub fn is_schedulable(tasks: &[Task]) -> Result<bool, GaveUp> {
    if model::compare_load(tasks, 1).is_gt() {
        return Ok(false);
    } else if tasks.iter().all(|task| task.deadline >= task.period) {
        return Ok(true);
    }
    let mut steps = Steps::default();
    let longest = longest_window(tasks, &mut steps);
    // Where the whole range is out of reach, its start may still show a miss.
    let end = *longest.as_ref().unwrap_or(
        &tasks
            .iter()
            .map(|task| task.deadline * 64)
            .max()
            .unwrap_or(0),
    );
    let shortest_deadline = tasks.iter().map(|task| task.deadline).min().unwrap_or(0);
    let mut steps = Steps::default();
    let mut window = end;
    while window >= shortest_deadline {
        steps.take(tasks.len())?;
        let demand: u64 = tasks.iter().map(|task| task.demand(window)).sum();
        if demand > window {
            return Ok(false);
        }
        window = if demand < window {
            demand
        } else {
            model::last_deadline_before(tasks, window).unwrap_or(0)
        };
    }
    longest.map(|_| true)
}

/// If demand fits every window up to this, it fits all: the shorter of the busy period and the
/// bound that the spare time gives.
fn longest_window(tasks: &[Task], steps: &mut Steps) -> Result<u64, GaveUp> {
    let spare = model::spare(tasks, 1);
    let ahead = model::demand_ahead(tasks);
    let bound = if spare > 0.0 {
        (ahead / spare * (1.0 + 1e-9)).ceil() as u64
    } else {
        u64::MAX
    };
    let mut busy: u64 = tasks.iter().map(|task| task.cost).sum();
    while busy < bound {
        steps.take(tasks.len())?;
        let work = tasks
            .iter()
            .map(|task| busy.div_ceil(task.period) * task.cost)
            .sum();
        if work == busy {
            return Ok(busy);
        } else if work > HORIZON {
            return Err(GaveUp);
        }
        busy = work;
    }
    Ok(bound)
}
