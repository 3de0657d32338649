//! Whether tardiness is bounded under EDF or G-FL (Devi and Anderson, RTSS 2005), for independent
//! sporadic tasks. No scheduler meets all deadlines where it is not.

use super::model::{self, Task};

pub fn is_bounded(tasks: &[Task], cpus: u64) -> bool {
    tasks.iter().all(|task| task.cost <= task.period) && model::compare_load(tasks, cpus).is_le()
}
