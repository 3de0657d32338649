//! What a task may do for any test to cover it.

use anyhow::{Result, bail, ensure};
use exps_common::rtspin::Line;
use exps_common::{limits, schedule};

use super::WHO;
use crate::backend::shared::recorded::Recorded;
use crate::experiment::RealTime;

/// The line of a task, unless it does something that no test here allows for.
pub fn covered_line(task: &schedule::Task, experiment: RealTime) -> Result<Line> {
    let uncovered = |what: &str| {
        format!("{WHO} does not cover {what}; remove it, or use --backend sim or a kernel")
    };
    ensure!(
        task.program == schedule::RTSPIN,
        uncovered(&format!("the program {}", task.program))
    );
    let line = Line::parse(&task.args);
    ensure!(
        line.is_ok() || !task.is_background(),
        uncovered("rtspin's option -B")
    );
    let line = line?;
    if let Some(option) = line.unknown.first() {
        bail!(uncovered(&format!("rtspin's option {option}")));
    }
    ensure!(
        line.cost.0 > 0 && line.period.0 > 0,
        "WCET or PERIOD is 0; give the task both"
    );
    let longest = line.cost.max(line.period).max(line.relative_deadline());
    ensure!(
        longest.0 <= limits::TASK_NANOS,
        "{longest} ms is over the limit of 4294.967 ms; lower it"
    );
    let dir = experiment.experiment.dir();
    let least_gap = match &line.arrivals {
        Some(column) => Recorded::read(column, dir)?.shortest(),
        None => line.gaps().0,
    };
    ensure!(
        least_gap >= line.period,
        uncovered("arrivals closer than the period (-E or -A)")
    );
    let longest_cost = match &line.costs {
        Some(column) => Recorded::read(column, dir)?.longest(),
        None => line.cost,
    };
    ensure!(
        line.enforced || longest_cost.scaled(line.demand().1) <= line.cost,
        "its jobs can run longer than WCET (demand or -s above 1, or recorded costs), which no proof allows for; \
         raise WCET, enforce it with -e, or use --backend sim or a kernel"
    );
    Ok(line)
}
