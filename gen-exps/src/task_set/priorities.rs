//! Gives tasks their fixed priorities.

use exps_common::rtspin::LOWEST_PRIORITY;
use exps_common::{limits, ui};

use super::Member;

/// What makes a priority high.
#[derive(Clone, Copy)]
pub enum Order {
    /// A short period.
    Period,
    /// A short deadline.
    Deadline,
}

impl Order {
    /// Priorities from 1: over all tasks, or in each domain if there are too many.
    pub fn apply(self, members: &mut [Member]) {
        let mut ranked: Vec<usize> = (0..members.len()).collect();
        ranked.sort_by_key(|task| match self {
            Self::Period => members[*task].line.period,
            Self::Deadline => members[*task].line.relative_deadline(),
        });
        let is_by_domain = members.len() > LOWEST_PRIORITY.into();
        let mut used = [0u16; limits::CPUS];
        for task in ranked {
            let line = &mut members[task].line;
            let used = &mut used[line.domain.filter(|_| is_by_domain).unwrap_or(0)];
            if *used == LOWEST_PRIORITY {
                ui::warn_once(format_args!(
                    "there are only {LOWEST_PRIORITY} priorities, so the last tasks of a domain share the lowest"
                ));
            }
            *used = LOWEST_PRIORITY.min(*used + 1);
            line.priority = Some(*used);
        }
    }
}
