//! PD² (Anderson and Srinivasan), for independent tasks whose deadlines are their periods. It is exact
//! if periods and releases are whole quanta. Otherwise a job may lose a quantum, which is its jitter.

use super::model::{self, Policy, Task, Test};

/// LITMUS^RT's usual one.
pub const QUANTUM: u64 = 1_000_000;

pub const TEST: Test = Test {
    name: "PFAIR",
    suits: |platform| platform.policy == Policy::Pfair && platform.is_preemptive,
    takes_long_deadlines: false,
    run: |domain| {
        let quanta = |task: &Task| {
            (
                task.cost.div_ceil(QUANTUM),
                task.period.saturating_sub(task.jitter) / QUANTUM,
            )
        };
        let weights = domain.tasks.iter().map(quanta);
        let each_fits = weights
            .clone()
            .all(|(needed, available)| needed <= available);
        Ok((each_fits && model::compare_sum(weights, domain.platform.cpus).is_le()).into())
    },
};
