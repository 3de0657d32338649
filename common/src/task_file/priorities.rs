//! Turns a file's priorities into ours, of which 1 is the highest.

use std::cmp::Ordering;

use anyhow::{Result, bail, ensure};

use super::{Task, TaskFile};
use crate::rtspin::LOWEST_PRIORITY;

/// The values of the parameter `priorities` that say how to read a file's own.
pub const ORDERS: [&str; 2] = ["smallest-first", "largest-first"];

/// Each task's priority by the file, if it has any. `order` is one of [`ORDERS`], if the user gave one.
pub fn ranks(file: &mut TaskFile, order: Option<&str>) -> Result<Option<Vec<u16>>> {
    let given: Vec<f64> = file.tasks.iter().filter_map(|task| task.priority).collect();
    if given.is_empty() {
        ensure!(
            order.is_none(),
            "it has no priorities to read; use priorities=rate or deadline"
        );
        return Ok(None);
    }
    ensure!(
        given.len() == file.tasks.len(),
        "only some of its tasks have a priority; give each one, or use priorities=rate or deadline"
    );
    let is_largest_first = match order {
        Some(order) => order == ORDERS[1],
        None if file.is_largest_first || given.iter().all(|other| *other == given[0]) => true,
        None => by_deadlines(file)?,
    };
    let mut levels = given.clone();
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    ensure!(
        levels.len() <= LOWEST_PRIORITY.into(),
        "it has more priorities than the limit of {LOWEST_PRIORITY}"
    );
    let rank = |priority: &f64| {
        let below = levels.partition_point(|level| level < priority);
        (if is_largest_first {
            levels.len() - below
        } else {
            below + 1
        }) as u16
    };
    Ok(Some(given.iter().map(rank).collect()))
}

/// Whether the largest number is the highest priority, if the deadlines show that beyond doubt.
fn by_deadlines(file: &mut TaskFile) -> Result<bool> {
    let can_meet = |a: &Task, b: &Task| {
        a.cpus.is_empty() || b.cpus.is_empty() || a.cpus.iter().any(|cpu| b.cpus.contains(cpu))
    };
    let (mut rises, mut falls) = (false, false);
    for task in &file.tasks {
        for other in file.tasks.iter().filter(|other| can_meet(task, other)) {
            if task.line.relative_deadline() < other.line.relative_deadline() {
                let order = task.priority.partial_cmp(&other.priority);
                rises |= order == Some(Ordering::Less);
                falls |= order == Some(Ordering::Greater);
            }
        }
    }
    let [smallest, largest] = ORDERS;
    if rises == falls {
        bail!(
            "its deadlines do not show whether the smallest or the largest priority is the highest; give priorities={smallest} or {largest}"
        );
    }
    let (end, other) = if falls {
        ("largest", smallest)
    } else {
        ("smallest", largest)
    };
    file.remarks.push(format!(
        "the {end} priority is taken for the highest, as that agrees with the deadlines; priorities={other} reverses it"
    ));
    Ok(falls)
}
