//! Audsley's assignment of fixed priorities. It finds an order that a domain's test accepts, if there is one.

use super::model::{Domain, Steps, Task};
use super::{da_lc, fixed_priority, np_fixed_priority};

/// The tasks' indices from the highest priority down. Those that fit nowhere come first, by deadline.
pub fn order(domain: &Domain) -> Vec<usize> {
    let Domain {
        platform,
        tasks,
        interrupts,
    } = domain;
    let mut unassigned: Vec<usize> = (0..tasks.len()).collect();
    unassigned.sort_by_key(|index| tasks[*index].deadline);
    let mut lowest_first: Vec<usize> = Vec::new();
    let mut steps = Steps::default();
    loop {
        let fits = |candidate: &usize| {
            let task = &tasks[*candidate];
            let others = unassigned
                .iter()
                .filter(|other| *other != candidate)
                .map(|other| &tasks[*other]);
            if platform.cpus > 1 {
                return da_lc::fits(task, others, platform.cpus);
            }
            let above: Vec<Task> = others.chain(interrupts).copied().collect();
            let bound = if platform.is_preemptive {
                fixed_priority::response(task, &above, &mut steps)
            } else {
                let blocking =
                    np_fixed_priority::blocking(lowest_first.iter().map(|below| &tasks[*below]));
                np_fixed_priority::response(task, &above, blocking, &mut steps)
            };
            matches!(bound, Ok(Some(_)))
        };
        let Some(place) = unassigned.iter().rposition(fits) else {
            break;
        };
        lowest_first.push(unassigned.remove(place));
    }
    unassigned.extend(lowest_first.into_iter().rev());
    unassigned
}
