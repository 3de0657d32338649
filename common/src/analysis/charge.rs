//! Charges overheads to the tasks of one domain, by the method of chapter 3 of Brandenburg's
//! dissertation (UNC, 2011). Times here are microseconds. Costs and jitter are rounded up to whole
//! ones at the end, and periods and deadlines down.

use super::model::Task;
use super::table::Overheads;

const TICK_PERIOD: f64 = 1000.0;
/// Keeps the rounding of floats from adding or taking a whole microsecond.
const TOLERANCE: f64 = 1e-7;

pub struct Charges {
    pub overheads: Overheads,
    pub cache_delay: f64,
    /// With one, releases interrupt no task.
    pub has_release_master: bool,
}

fn micros(nanos: u64) -> f64 {
    nanos as f64 / 1e3
}

fn up(micros: f64) -> u64 {
    ((micros - TOLERANCE).ceil().min(1e12) as u64) * 1000
}

fn down(micros: f64) -> u64 {
    (micros + TOLERANCE).floor() as u64 * 1000
}

impl Charges {
    /// Each job is switched to once, and causes one preemption.
    fn per_job(&self) -> f64 {
        2.0 * (self.overheads.schedule + self.overheads.switch) + self.cache_delay
    }

    /// What to add to a response that was found for tasks from [`Self::inflate`].
    pub fn release_latency(&self) -> u64 {
        up(self.overheads.release_latency)
    }

    /// Puts interrupts into the costs, for tests that know nothing of them. Nothing is returned if
    /// they leave no time.
    pub fn inflate(&self, tasks: &[Task], cpus: u64) -> Option<Vec<Task>> {
        let Overheads {
            tick,
            release_latency: latency,
            ipi_latency,
            ..
        } = self.overheads;
        let release = if self.has_release_master {
            0.0
        } else {
            self.overheads.release
        };
        let release_load: f64 = tasks.iter().map(|task| release / micros(task.period)).sum();
        let load = tick / TICK_PERIOD + release_load;
        if load >= 1.0 {
            return None;
        }
        let preemption = (tick + tasks.len() as f64 * release + latency * load) / (1.0 - load);
        let extra = match (self.has_release_master, cpus) {
            (true, _) => ipi_latency + self.overheads.release,
            (false, 1) => 0.0,
            (false, _) => ipi_latency,
        };
        let inflated = |task: &Task| {
            let cost =
                up((micros(task.cost) + self.per_job()) / (1.0 - load) + 2.0 * preemption + extra);
            let period = down(micros(task.period) - latency);
            let deadline = down(micros(task.deadline) - latency);
            (period > 0).then_some(Task {
                cost,
                period,
                deadline,
                ..*task
            })
        };
        tasks.iter().map(inflated).collect()
    }

    /// For fixed priorities on one CPU: the tasks with their jitter, and the interrupts above them.
    pub fn with_interrupts(&self, tasks: &[Task]) -> (Vec<Task>, Vec<Task>) {
        let Overheads {
            tick,
            release,
            release_latency,
            ipi_latency,
            ..
        } = self.overheads;
        let jitter = release_latency
            + release
            + if self.has_release_master {
                ipi_latency
            } else {
                0.0
            };
        let interrupt = |cost: f64, period: u64| Task {
            cost: up(cost),
            period,
            jitter: up(release_latency),
            ..Task::default()
        };
        let mut interrupts = vec![interrupt(tick, down(TICK_PERIOD))];
        let mut charged = Vec::new();
        for task in tasks {
            let period = down(micros(task.period)).max(1);
            let cost = up(micros(task.cost) + self.per_job());
            charged.push(Task {
                cost,
                period,
                deadline: down(micros(task.deadline)),
                jitter: up(jitter),
                ..*task
            });
            if !self.has_release_master {
                interrupts.push(interrupt(release, period));
            }
        }
        (charged, interrupts)
    }
}
