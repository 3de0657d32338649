//! Global EDF, by the density bound of Goossens, Funk and Baruah (Real-Time Systems, 2003). It is
//! sufficient for independent, preemptive sporadic tasks whose deadlines are at most their periods.

use super::model::{self, Task};

pub fn proves(tasks: &[Task], cpus: u64) -> bool {
    let by_density = |a: &&Task, b: &&Task| {
        (u128::from(a.cost) * u128::from(b.deadline))
            .cmp(&(u128::from(b.cost) * u128::from(a.deadline)))
    };
    let Some(densest) = tasks.iter().max_by(by_density) else {
        return true;
    };
    let densities = tasks.iter().map(|task| (task.cost, task.deadline));
    let reserve = (densest.cost * (cpus - 1), densest.deadline);
    model::compare_sum(densities.chain([reserve]), cpus).is_le()
}
