//! When a task holds a resource, and when it waits for one.

use std::ops::RangeInclusive;

use exps_common::time::Nanos;
use exps_common::trace::sched::LockStep;

/// A step in a trace, with its time and its resource.
pub type Mark = (Nanos, LockStep, u32);

pub struct Use {
    pub from: Nanos,
    pub to: Nanos,
    pub resource: u32,
    /// If not, the task waits for it.
    pub is_held: bool,
}

/// The uses within `span`, from the marks there and the last one before it.
pub fn of_marks(mut marks: Vec<Mark>, span: &RangeInclusive<Nanos>) -> Vec<Use> {
    marks.sort();
    let mut uses = Vec::new();
    for (index, &(at, step, resource)) in marks.iter().enumerate() {
        let from = at.max(*span.start());
        let to = marks.get(index + 1).map_or(*span.end(), |(next, ..)| *next);
        if step != LockStep::Unlock && from < to {
            uses.push(Use {
                from,
                to,
                resource,
                is_held: step == LockStep::Acquire,
            });
        }
    }
    uses
}

/// A kernel's trace has no marks, but a task that has one `resource` blocks only for that.
pub fn of_blocks(blocks: &[(Nanos, Nanos)], resource: u32) -> Vec<Use> {
    blocks
        .iter()
        .map(|&(from, to)| Use {
            from,
            to,
            resource,
            is_held: false,
        })
        .collect()
}
