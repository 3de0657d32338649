//! Global EDF, by forced-forward demand (Baruah, Bonifaci, Marchetti-Spaccamela and Stiller, 2010).
//! It is sufficient for independent, preemptive sporadic tasks whose deadlines are at most their
//! periods.
//!
//! The speeds that are tried are the largest density and the multiples of 1/50 above it, up to 1/10
//! below the speed at which the supply is the utilization. Both constants are schedcat's.

use super::model::{self, GaveUp, Policy, Steps, Task, Test, Verdict};

pub const TEST: Test = Test {
    name: "FF-DBF",
    suits: |platform| platform.is_global(Policy::Edf),
    takes_long_deadlines: false,
    run: |domain| proves(&domain.tasks, domain.platform.cpus).map(Verdict::from),
};

const SPEED_STEPS: u64 = 50;

/// A numerator and a denominator.
type Speed = (u64, u64);

fn proves(tasks: &[Task], cpus: u64) -> Result<bool, GaveUp> {
    let Some(densest) = model::densest(tasks) else {
        return Ok(true);
    };
    let first_step = densest.cost * SPEED_STEPS / densest.deadline + 1;
    let speeds = [(densest.cost, densest.deadline)]
        .into_iter()
        .chain((first_step..=SPEED_STEPS).map(|step| (step, SPEED_STEPS)));
    let mut steps = Steps::default();
    // A deadline at which one speed fails is the likeliest to fail the next.
    let mut suspect = densest.deadline;
    for speed in speeds {
        let utilizations = tasks.iter().map(|task| (task.cost, task.period));
        let reserve = [(speed.0 * (cpus - 1), speed.1), (cpus - 1, 10)];
        if model::compare_sum(utilizations.chain(reserve), cpus).is_gt() {
            break;
        } else if demand(tasks, speed, suspect) > supply(cpus, speed) * u128::from(suspect) {
            continue;
        }
        match overloaded_window(tasks, cpus, speed, &mut steps)? {
            Some(window) => suspect = window,
            None => return Ok(true),
        }
    }
    Ok(false)
}

/// In each unit of time, and times the speed's denominator.
fn supply(cpus: u64, (above, below): Speed) -> u128 {
    u128::from(cpus * below - (cpus - 1) * above)
}

/// Times the speed's denominator.
fn demand(tasks: &[Task], (above, below): Speed, window: u64) -> u128 {
    let mut total = 0;
    for task in tasks {
        let cost = u128::from(task.cost) * u128::from(below);
        let done_later =
            u128::from(above) * u128::from(task.deadline.saturating_sub(window % task.period));
        total += u128::from(window / task.period) * cost + cost.saturating_sub(done_later);
    }
    total
}

/// A deadline by which the demand is above the supply. Demand never falls as the window grows, so
/// what is found in one window clears all the shorter ones that could bear as much.
fn overloaded_window(
    tasks: &[Task],
    cpus: u64,
    speed: Speed,
    steps: &mut Steps,
) -> Result<Option<u64>, GaveUp> {
    let supply = supply(cpus, speed);
    let spare = supply as f64 / speed.1 as f64 - tasks.iter().map(Task::utilization).sum::<f64>();
    let mut end = (model::demand_ahead(tasks) / spare * (1.0 + 1e-9)) as u64 + 1;
    while let Some(window) = model::last_deadline_before(tasks, end) {
        steps.take(tasks.len())?;
        let demand = demand(tasks, speed, window);
        if demand > supply * u128::from(window) {
            return Ok(Some(window));
        }
        end = demand.div_ceil(supply) as u64;
    }
    Ok(None)
}
