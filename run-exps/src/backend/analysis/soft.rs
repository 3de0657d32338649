//! Bounded tardiness under global, clustered or partitioned EDF (Devi and Anderson, RTSS 2005),
//! for independent, preemptive sporadic tasks.

use super::model::{self, Task};

pub fn is_bounded(tasks: &[Task], cpus: u64) -> bool {
    tasks.iter().all(|task| task.cost <= task.period) && model::compare_load(tasks, cpus).is_le()
}
