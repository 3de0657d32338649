//! The costs, periods and deadlines of a task set. They are the same under every scheduler.

use anyhow::{Result, ensure};
use exps_common::params::Params;
use exps_common::rtspin::Line;
use exps_common::time::Nanos;
use exps_common::{Value, fraction, limits, text, ui};

use super::distribution::{Distribution, Range, Source};
use super::fixed_sum;
use super::partition::ROUNDING;

pub struct Timing {
    tasks: usize,
    load: Load,
    periods: Distribution,
    /// The longest deadline in periods, unless deadlines are implicit.
    longest_deadline: Option<f64>,
}

enum Load {
    Each(Distribution),
    /// As many tasks as stay within this utilization.
    Capped(Distribution, f64),
    /// With the bounds of each task's utilization.
    Total(f64, Range),
}

/// In whole microseconds.
pub struct Task {
    pub cost: u64,
    pub period: u64,
    /// Absent if it is implicit.
    pub deadline: Option<u64>,
}

impl Task {
    pub fn line(&self) -> Line {
        let micros = |count: u64| Nanos(count * 1000);
        let mut line = Line::new(micros(self.cost), micros(self.period));
        line.deadline = self.deadline.map(micros);
        line
    }

    fn draw_cost(&mut self, utils: &Distribution, source: &mut Source) {
        self.cost =
            ((utils.draw(source) * self.period as f64).round() as u64).clamp(1, self.period);
    }

    pub fn util(&self) -> f64 {
        self.cost as f64 / self.period as f64
    }

    /// The least and the greatest cost within `bounds`, or the nearest if there is none.
    fn costs(&self, bounds: Range) -> (u64, u64) {
        let most =
            ((bounds.high * self.period as f64 + ROUNDING).floor() as u64).clamp(1, self.period);
        let least = ((bounds.low * self.period as f64 - ROUNDING).ceil() as u64).clamp(1, most);
        (least, most)
    }
}

impl Timing {
    /// `params` holds checked values.
    pub fn new(params: &Params) -> Result<Self> {
        let tasks = params.get("tasks").and_then(Value::whole).unwrap_or(0);
        let number = |key: &str| params.get(key).and_then(Value::number);
        let load = match number("total_util") {
            Some(total) => {
                let bounds = Range {
                    low: number("min_util").unwrap_or(0.0),
                    high: number("max_util").unwrap_or(1.0),
                };
                check_total(total, tasks, bounds)?;
                Load::Total(total, bounds)
            }
            None => {
                let utils = Distribution::of(&params["utils"]);
                match number("util_cap") {
                    Some(cap) => Load::Capped(utils, cap),
                    None => Load::Each(utils),
                }
            }
        };
        Ok(Self {
            tasks,
            load,
            periods: Distribution::of(&params["periods"]),
            longest_deadline: match params["deadlines"].to_string().as_str() {
                "constrained" => Some(1.0),
                "arbitrary" => Some(2.0),
                _ => None,
            },
        })
    }

    /// How the utilization of `tasks` differs from the total that was asked for, if it is above
    /// that or far from it.
    pub fn strays(&self, tasks: &[Task]) -> Option<String> {
        let Load::Total(total, _) = self.load else {
            return None;
        };
        let sum: f64 = tasks.iter().map(Task::util).sum();
        let is_far = (sum - total).abs() > total * limits::UTILIZATION_TOLERANCE;
        (is_far || exceeds(tasks, total))
            .then(|| format!("utilization {} for total_util={total}", text::tidy(sum)))
    }

    /// The order of the draws is released, and must stay.
    pub fn draw(&self, source: &mut Source) -> Vec<Task> {
        let mut tasks = Vec::new();
        for _ in 0..self.tasks {
            tasks.push(self.draw_period(source));
        }
        match &self.load {
            Load::Each(distribution) => {
                for task in &mut tasks {
                    task.draw_cost(distribution, source);
                }
            }
            Load::Capped(distribution, cap) => tasks = self.draw_up_to(*cap, distribution, source),
            Load::Total(total, bounds) => {
                let utils = bounded_utils(self.tasks, *total, *bounds, source);
                for (task, util) in tasks.iter_mut().zip(utils) {
                    let (least, most) = task.costs(*bounds);
                    task.cost = ((util * task.period as f64).round() as u64).clamp(least, most);
                }
                trim(&mut tasks, *total, *bounds);
                trim_exactly(&mut tasks, *total, *bounds);
            }
        }
        if let Some(periods) = self.longest_deadline {
            for task in &mut tasks {
                let longest =
                    (task.period as f64 * periods).min((limits::TASK_NANOS / 1000) as f64);
                task.deadline = Some(source.between(task.cost as f64, longest).round() as u64);
            }
        }
        tasks
    }

    fn draw_period(&self, source: &mut Source) -> Task {
        Task {
            cost: 0,
            period: (self.periods.draw(source) * 1e3).round() as u64,
            deadline: None,
        }
    }

    /// The first task that would pass `cap` is dropped, and not drawn again.
    fn draw_up_to(&self, cap: f64, utils: &Distribution, source: &mut Source) -> Vec<Task> {
        let mut tasks = Vec::new();
        let mut total = 0.0;
        while tasks.len() < limits::TASKS {
            let mut task = self.draw_period(source);
            task.draw_cost(utils, source);
            total += task.util();
            tasks.push(task);
            if total < cap - ROUNDING || !exceeds(&tasks, cap) {
                continue;
            } else if let [only] = &mut tasks[..] {
                ui::warn_once(
                    "a set needs a task, so where the first is above util_cap, it is cut to that; raise util_cap, or use lighter utils",
                );
                only.cost = ((cap * only.period as f64) as u64).max(1);
            } else {
                tasks.pop();
            }
            return tasks;
        }
        ui::warn_once(format_args!(
            "some sets stop short of util_cap, at the limit of {} tasks; use heavier utils",
            limits::TASKS
        ));
        tasks
    }
}

/// Every time that is drawn is rounded so.
pub fn whole_micros(time: Nanos) -> Nanos {
    Nanos((time.0 + 500) / 1000 * 1000)
}

fn check_total(total: f64, count: usize, bounds: Range) -> Result<()> {
    let Range { low, high } = bounds;
    let tasks = text::count(count, "task");
    ensure!(
        low <= high,
        "min_util={low} is more than max_util={high}; lower it"
    );
    ensure!(
        total <= count as f64,
        "total_util={total} is more than {tasks} can have; raise num_tasks"
    );
    ensure!(
        total <= count as f64 * high + ROUNDING,
        "total_util={total} is more than {tasks} can have with max_util={high}; raise that, or num_tasks"
    );
    ensure!(
        total >= count as f64 * low - ROUNDING,
        "total_util={total} is less than {tasks} must have with min_util={low}; lower that, or num_tasks"
    );
    Ok(())
}

/// Stretching the unit cube to the bounds keeps a uniform distribution uniform.
fn bounded_utils(count: usize, total: f64, bounds: Range, source: &mut Source) -> Vec<f64> {
    let width = bounds.high - bounds.low;
    if width == 0.0 {
        return vec![bounds.low; count];
    }
    let unit_total = ((total - count as f64 * bounds.low) / width).clamp(0.0, count as f64);
    let units = fixed_sum::draw(count, unit_total, source);
    units
        .into_iter()
        .map(|unit| bounds.low + unit * width)
        .collect()
}

fn exceeds(tasks: &[Task], total: f64) -> bool {
    let utils = tasks.iter().map(|task| (task.cost, task.period));
    fraction::compare_sum(utils, fraction::of_decimal(total)).is_gt()
}

/// Takes off the hair by which [`trim`] may leave a set above `total`, where it weighs least.
fn trim_exactly(tasks: &mut [Task], total: f64, bounds: Range) {
    while exceeds(tasks, total) {
        let can_shrink = tasks
            .iter_mut()
            .filter(|task| task.cost > task.costs(bounds).0);
        match can_shrink.max_by_key(|task| task.period) {
            Some(task) => task.cost -= 1,
            None => return,
        }
    }
}

/// Moves costs by a microsecond each until their rounding no longer adds up, and the sum is not
/// above `total`: a set asked to fill its CPUs must not overload them.
fn trim(tasks: &mut [Task], total: f64, bounds: Range) {
    let can_shrink = |task: &Task| task.cost > task.costs(bounds).0;
    let mut excess = tasks.iter().map(Task::util).sum::<f64>() - total;
    while excess > ROUNDING / 2.0 && tasks.iter().any(can_shrink) {
        for task in tasks.iter_mut().filter(|task| can_shrink(task)) {
            if excess > ROUNDING / 2.0 {
                task.cost -= 1;
                excess -= 1.0 / task.period as f64;
            }
        }
    }
    for task in tasks
        .iter_mut()
        .filter(|task| task.cost < task.costs(bounds).1)
    {
        if excess + 1.0 / task.period as f64 <= ROUNDING / 2.0 {
            task.cost += 1;
            excess += 1.0 / task.period as f64;
        }
    }
}
