//! Global fixed priorities, by deadline analysis with limited carry-in (Davis and Burns, 2011). It is
//! sufficient for independent, preemptive sporadic tasks whose deadlines are at most their periods.
//! Tasks of equal priority delay each other. It does not depend on the order of the higher tasks, so
//! Audsley's assignment is optimal for it.

use super::model::{self, Policy, Task, Test};

pub const TEST: Test = Test {
    name: "DA-LC",
    suits: |platform| platform.is_global(Policy::FixedPriority),
    takes_long_deadlines: false,
    run: |domain| {
        let tasks = &domain.tasks;
        let task_fits = |index: usize| {
            fits(
                &tasks[index],
                model::at_or_above(tasks, index),
                domain.platform.cpus,
            )
        };
        Ok((0..tasks.len()).all(task_fits).into())
    },
};

/// Whether `task` meets its deadlines below those `above`, if they meet theirs.
pub fn fits<'a>(task: &Task, above: impl Iterator<Item = &'a Task>, cpus: u64) -> bool {
    let too_long = (task.deadline + 1).saturating_sub(task.cost);
    let mut total = 0;
    let mut extras = Vec::new();
    for other in above {
        let plain = other.workload(task.deadline).min(too_long);
        let carried_in = other.workload(task.deadline + other.deadline.saturating_sub(other.cost));
        total += plain;
        extras.push(carried_in.min(too_long).saturating_sub(plain));
    }
    total + model::sum_of_largest(&mut extras, cpus as usize - 1) < cpus * too_long
}
