//! Bounds on response times under EDF and G-FL, for independent, preemptive sporadic tasks whose
//! tardiness is bounded at all.
//!
//! Compliant vectors (Erickson, Devi and Baruah, ECRTS 2010; Erickson and Anderson, ECRTS 2012) cover any
//! deadlines. Under EDF with implicit ones, each task takes the lower of that bound and Devi and
//! Anderson's (RTSS 2005).

use super::model::{self, Domain, Policy, Task, Test, Verdict};

pub const TEST: Test = Test {
    name: "CVA",
    suits: |platform| platform.is_global(Policy::Edf) || platform.is_global(Policy::FairLateness),
    takes_long_deadlines: true,
    run: |domain| {
        let bounds = responses(domain);
        let is_proved = bounds
            .iter()
            .zip(&domain.tasks)
            .all(|(bound, task)| *bound <= task.deadline);
        Ok(if is_proved {
            Vec::from_iter(bounds.into_iter().map(Some)).into()
        } else {
            Verdict::default()
        })
    },
};

/// Each task's bound, which may be past its deadline.
pub fn responses(domain: &Domain) -> Vec<u64> {
    let Domain {
        platform, tasks, ..
    } = domain;
    // One less than the utilization, rounded up.
    let mut carriers = (tasks.iter().map(Task::utilization).sum::<f64>() - 0.5).max(0.0) as usize;
    while model::compare_load(tasks, carriers as u64 + 1).is_gt() {
        carriers += 1;
    }
    let mut bounds = by_compliant_vectors(tasks, platform.cpus as f64, carriers);
    if platform.policy == Policy::Edf && tasks.iter().all(|task| task.deadline == task.period) {
        let extra = devi_and_anderson(tasks, platform.cpus as f64, carriers);
        for (bound, task) in bounds.iter_mut().zip(tasks) {
            *bound = (task.deadline + task.cost + extra).min(*bound);
        }
    }
    bounds
}

/// Up to a whole nanosecond, and past any rounding of floats.
fn up(time: f64) -> u64 {
    (time * (1.0 + 1e-12)).ceil().max(0.0) as u64
}

/// What every task's tardiness can be above its cost.
fn devi_and_anderson(tasks: &[Task], cpus: f64, carriers: usize) -> u64 {
    let mut costs: Vec<u64> = tasks.iter().map(|task| task.cost).collect();
    let smallest = costs.iter().copied().min().unwrap_or(0);
    let carried = model::sum_of_largest(&mut costs, carriers).saturating_sub(smallest);
    let mut utilizations: Vec<f64> = tasks.iter().map(Task::utilization).collect();
    utilizations.sort_by(|a, b| b.total_cmp(a));
    up(carried as f64
        / (cpus
            - utilizations
                .iter()
                .take(carriers.saturating_sub(1))
                .sum::<f64>()))
}

fn by_compliant_vectors(tasks: &[Task], cpus: f64, carriers: usize) -> Vec<u64> {
    let rank_time = |task: &Task| task.deadline as i64 - task.lead as i64;
    let earliest = tasks.iter().map(rank_time).min().unwrap_or(0);
    let point = |task: &Task| (rank_time(task) - earliest) as u64;
    let mut total_ahead = 0.0;
    // The slope and the intercept of what each task carries in, as a function of the common term.
    let mut carried = Vec::with_capacity(tasks.len());
    for task in tasks {
        let cost = task.cost as f64;
        let ahead = cost * (1.0 - point(task) as f64 / task.period as f64).max(0.0);
        total_ahead += ahead;
        carried.push((
            task.utilization(),
            cost - ahead - task.utilization() * cost / cpus,
        ));
    }
    // Each choice of carriers gives a line, and the solution on the highest line is the largest.
    let mut common = f64::MIN;
    loop {
        let height = |(slope, intercept): &(f64, f64)| slope * common.max(0.0) + intercept;
        carried.sort_by(|a, b| height(b).total_cmp(&height(a)));
        let highest = || carried.iter().take(carriers);
        let next = (total_ahead + highest().map(|line| line.1).sum::<f64>())
            / (cpus - highest().map(|line| line.0).sum::<f64>());
        if next <= common {
            break;
        }
        common = next;
    }
    tasks
        .iter()
        .map(|task| point(task) + task.cost + up(common - task.cost as f64 / cpus))
        .collect()
}
