//! Global EDF, by the density bound of Goossens, Funk and Baruah (Real-Time Systems, 2003). It is
//! sufficient for independent, preemptive sporadic tasks whose deadlines are at most their periods.

use super::model::{self, Task};
use super::model::{Policy, Test, Verdict};

pub const TEST: Test = Test {
    name: "GFB",
    suits: |platform| platform.is_global(Policy::Edf),
    takes_long_deadlines: false,
    run: |domain| Ok(Verdict::from(proves(&domain.tasks, domain.platform.cpus))),
};

pub fn proves(tasks: &[Task], cpus: u64) -> bool {
    let Some(densest) = model::densest(tasks) else {
        return true;
    };
    let densities = tasks.iter().map(|task| (task.cost, task.deadline));
    let reserve = (densest.cost * (cpus - 1), densest.deadline);
    model::compare_sum(densities.chain([reserve]), cpus).is_le()
}
