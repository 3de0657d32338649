//! Draws the task set of one design point, and writes its schedule file.

pub mod distribution;
mod fixed_sum;
mod overloads;
pub mod partition;

use std::fmt::Write;

use anyhow::{Result, ensure};
use exps_common::domains::{self, CPU_LIST};
use exps_common::params::Params;
use exps_common::rtspin::{LOWEST_PRIORITY, Line};
use exps_common::scheduler::{Placing, Ranking, Scheduler};
use exps_common::time::Nanos;
use exps_common::{Value, schedule, text};

use self::distribution::{Distribution, Source};
pub use self::overloads::Overloads;
use self::partition::{Heuristic, ROUNDING};

/// Everything that decides a schedule file.
pub struct Design {
    pub seed: u64,
    /// What the task set depends on. The scheduler is not in it, so comparisons are paired; nor
    /// is the rest of the sweep.
    key: String,
    scheduler: Scheduler,
    tasks: usize,
    load: Load,
    periods: Distribution,
    constrained: bool,
    /// Its CPU.
    release_master: Option<usize>,
    level: Option<String>,
    heuristic: Heuristic,
    /// The CPUs of each domain.
    capacities: Vec<f64>,
}

enum Load {
    Each(Distribution),
    Total(f64),
}

/// In whole microseconds.
struct Task {
    cost: u64,
    period: u64,
}

impl Task {
    fn util(&self) -> f64 {
        self.cost as f64 / self.period as f64
    }
}

impl Design {
    /// `params` holds checked values.
    pub fn new(scheduler: Scheduler, params: &Params, seed: u64, trial: usize) -> Result<Self> {
        let word = |key: &str| params.get(key).map(Value::to_string);
        let [tasks, cpus, clusters] = ["tasks", "cpus", "clusters"]
            .map(|key| params.get(key).and_then(Value::whole).unwrap_or(1));
        let release_master = params["release_master"] == Value::Bool(true);
        ensure!(
            !release_master || cpus > 1,
            "a release master leaves no CPU for tasks; raise cpus"
        );
        ensure!(
            clusters <= cpus,
            "clusters={clusters} is more than cpus={cpus}; lower it"
        );
        ensure!(
            clusters == 1 || word("level").as_deref() != Some("ALL"),
            "level=ALL makes one cluster, not {clusters}; drop clusters"
        );
        let load = match params.get("total_util").and_then(Value::number) {
            Some(total) => {
                ensure!(
                    total <= tasks as f64,
                    "total_util={total} is more than {} can have; raise num_tasks",
                    text::count(tasks, "task")
                );
                Load::Total(total)
            }
            None => Load::Each(Distribution::of(&params["utils"])),
        };
        let listed = params.get(CPU_LIST).map(domains::cpu_list).transpose()?;
        let listed = listed.unwrap_or_else(|| (0..cpus).collect());
        ensure!(
            cpus <= listed.len(),
            "cpus={cpus} is more than {CPU_LIST} has; lower it"
        );
        let release_master = release_master.then_some(listed[0]);
        let groups = scheduler.placing.groups(&listed[..cpus], clusters);
        let domains = domains::without_master(groups, release_master);
        let [utils, total, periods] =
            ["utils", "total_util", "periods"].map(|key| word(key).unwrap_or_default());
        Ok(Self {
            seed,
            key: format!("{seed}/{trial}/{tasks}/{utils}/{total}/{periods}"),
            scheduler,
            tasks,
            load,
            periods: Distribution::of(&params["periods"]),
            constrained: word("deadlines").as_deref() == Some("constrained"),
            release_master,
            level: word("level"),
            heuristic: Heuristic::named(&word("partition").unwrap_or_default()),
            capacities: domains.iter().map(|cpus| cpus.len() as f64).collect(),
        })
    }

    /// The schedule file, and what is overloaded in it if anything is.
    pub fn schedule(&self) -> (String, Option<String>) {
        let mut source = Source::new(&self.key);
        let tasks = self.draw(&mut source);
        let utils: Vec<f64> = tasks.iter().map(Task::util).collect();
        let domains = self.heuristic.place(&utils, &self.capacities);
        let priorities = rate_monotonic(&tasks, &domains);
        let ms = |micros: u64| Nanos(micros * 1000);
        let mut text = String::new();
        if let Some(cpu) = self.release_master {
            let _ = writeln!(text, "{}{{{cpu}}}", schedule::RELEASE_MASTER);
        }
        if let Some(level) = &self.level {
            let _ = writeln!(text, "{}{{{level}}}", schedule::CLUSTER);
        }
        for (index, task) in tasks.iter().enumerate() {
            let mut line = Line::new(ms(task.cost), ms(task.period));
            if self.scheduler.placing != Placing::Global {
                line.domain = Some(domains[index]);
            }
            if self.scheduler.ranking == Ranking::FixedPriority {
                line.priority = Some(priorities[index]);
            }
            if self.constrained {
                let deadline = source.between(task.cost as f64, task.period as f64).round();
                line.deadline = Some(ms(deadline as u64));
            }
            let _ = writeln!(text, "{line}");
        }
        let mut loads = vec![0.0; self.capacities.len()];
        for (domain, util) in domains.iter().zip(utils) {
            loads[*domain] += util;
        }
        let overload = loads
            .iter()
            .zip(&self.capacities)
            .find(|(load, cpus)| **load > **cpus + ROUNDING);
        (
            text,
            overload.map(|(load, cpus)| {
                format!(
                    "utilization {} on {}",
                    text::rounded(*load),
                    text::count(*cpus as u64, "CPU")
                )
            }),
        )
    }

    fn draw(&self, source: &mut Source) -> Vec<Task> {
        let periods: Vec<u64> = (0..self.tasks)
            .map(|_| (self.periods.draw(source) * 1e3).round() as u64)
            .collect();
        let utils = match self.load {
            Load::Each(distribution) => {
                (0..self.tasks).map(|_| distribution.draw(source)).collect()
            }
            Load::Total(total) => fixed_sum::draw(self.tasks, total, source),
        };
        let task = |(util, period): (f64, u64)| Task {
            cost: ((util * period as f64).round() as u64).clamp(1, period),
            period,
        };
        let mut tasks: Vec<Task> = utils.into_iter().zip(periods).map(task).collect();
        if let Load::Total(total) = self.load {
            trim(&mut tasks, total);
        }
        tasks
    }
}

/// Moves costs by a microsecond each until their rounding no longer adds up, and the sum is not
/// above `total`: a set asked to fill its CPUs must not overload them.
fn trim(tasks: &mut [Task], total: f64) {
    let mut excess = tasks.iter().map(Task::util).sum::<f64>() - total;
    while excess > ROUNDING / 2.0 && tasks.iter().any(|task| task.cost > 1) {
        for task in tasks.iter_mut().filter(|task| task.cost > 1) {
            if excess > ROUNDING / 2.0 {
                task.cost -= 1;
                excess -= 1.0 / task.period as f64;
            }
        }
    }
    for task in tasks.iter_mut().filter(|task| task.cost < task.period) {
        if excess + 1.0 / task.period as f64 <= ROUNDING / 2.0 {
            task.cost += 1;
            excess += 1.0 / task.period as f64;
        }
    }
}

/// Priorities from 1, by rising period: over all tasks, or in each domain if there are too many.
fn rate_monotonic(tasks: &[Task], domains: &[usize]) -> Vec<u16> {
    let mut order: Vec<usize> = (0..tasks.len()).collect();
    order.sort_by_key(|task| tasks[*task].period);
    let mut priorities = vec![0; tasks.len()];
    let mut used = [0u16; exps_common::limits::CPUS];
    for task in order {
        let used = &mut used[if tasks.len() > LOWEST_PRIORITY.into() {
            domains[task]
        } else {
            0
        }];
        *used = LOWEST_PRIORITY.min(*used + 1);
        priorities[task] = *used;
    }
    priorities
}
