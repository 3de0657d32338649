//! Fixed priorities on one CPU, by response-time analysis with jitter (Audsley et al., Software
//! Engineering Journal, 1993), over the whole busy period (Lehoczky, RTSS 1990). It is exact for
//! independent, preemptive sporadic tasks. Tasks of equal priority delay each other.

use super::model::{self, GaveUp, HORIZON, Steps, Task};
use super::model::{Policy, Test, Verdict};

pub const TEST: Test = Test {
    name: "FP-RTA",
    suits: |platform| platform.is_single(Policy::FixedPriority) && platform.is_preemptive,
    takes_long_deadlines: true,
    run: |domain| responses(&domain.tasks, &domain.interrupts).map(Verdict::from),
};

/// Each task's longest response, unless that is past its deadline. `interrupts` run above them all.
pub fn responses(tasks: &[Task], interrupts: &[Task]) -> Result<Vec<Option<u64>>, GaveUp> {
    let mut steps = Steps::default();
    let mut responses = Vec::with_capacity(tasks.len());
    let mut above = Vec::with_capacity(tasks.len() + interrupts.len());
    for (index, task) in tasks.iter().enumerate() {
        above.clear();
        above.extend_from_slice(interrupts);
        above.extend(model::at_or_above(tasks, index));
        responses.push(response(task, &above, &mut steps)?);
    }
    Ok(responses)
}

/// That of one task, below those `above`.
pub fn response(task: &Task, above: &[Task], steps: &mut Steps) -> Result<Option<u64>, GaveUp> {
    let level = above
        .iter()
        .chain([task])
        .map(|task| (task.cost, task.period));
    if task.deadline > task.period && model::compare_sum(level, 1).is_gt() {
        return Ok(None);
    }
    let mut longest = 0;
    let mut completion: u64 = above.iter().map(|other| other.cost).sum();
    let mut job = 0;
    loop {
        let arrival = job * task.period;
        completion += task.cost;
        loop {
            if completion + task.jitter > arrival + task.deadline {
                return Ok(None);
            } else if completion > HORIZON {
                return Err(GaveUp);
            }
            steps.take(above.len())?;
            let mut work = (job + 1) * task.cost;
            for other in above {
                work = work.saturating_add(
                    (completion + other.jitter)
                        .div_ceil(other.period)
                        .saturating_mul(other.cost),
                );
            }
            if work == completion {
                break;
            }
            completion = work.min(2 * HORIZON);
        }
        longest = longest.max(completion + task.jitter - arrival);
        if completion + task.jitter <= arrival + task.period {
            return Ok(Some(longest));
        }
        job += 1;
    }
}
