//! Gives tasks their fixed priorities.

use exps_common::analysis::Analysis;
use exps_common::rtspin::{LOWEST_PRIORITY, Line};
use exps_common::{limits, ui};

use super::Member;

/// What makes a priority high.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    /// A short period.
    Period,
    /// A short deadline.
    Deadline,
    /// A short deadline less k times the cost, where k suits so many CPUs (Davis and Burns, 2011).
    Dkc(usize),
    /// Whatever Audsley's assignment finds.
    Optimal,
}

impl Order {
    /// The tasks from the highest down. Without an `analysis`, the optimal order goes by deadlines.
    pub fn ranked(self, members: &[Member], analysis: Option<&Analysis>) -> Vec<usize> {
        if let Some(analysis) = analysis.filter(|_| self == Self::Optimal) {
            return analysis.optimal_order(&Vec::from_iter(
                members.iter().map(|member| member.line.clone()),
            ));
        }
        let key = |line: &Line| match self {
            Self::Period => line.period.0 as f64,
            Self::Deadline | Self::Optimal => line.relative_deadline().0 as f64,
            Self::Dkc(cpus) => {
                let m = cpus as f64;
                let k = (m - 1.0 + (5.0 * m * m - 6.0 * m + 1.0).sqrt()) / (2.0 * m);
                line.relative_deadline().0 as f64 - k * line.cost.0 as f64
            }
        };
        let mut ranked: Vec<usize> = (0..members.len()).collect();
        ranked.sort_by(|a, b| key(&members[*a].line).total_cmp(&key(&members[*b].line)));
        ranked
    }

    /// Priorities from 1: over all tasks, or in each domain if there are too many.
    pub fn apply(self, members: &mut [Member], analysis: Option<&Analysis>) {
        let is_by_domain = members.len() > LOWEST_PRIORITY.into();
        let mut used = [0u16; limits::CPUS];
        for task in self.ranked(members, analysis) {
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
