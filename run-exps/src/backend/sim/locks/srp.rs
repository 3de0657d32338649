//! The stack resource policy (Baker, 1991). A job does not begin until its level is above the ceiling of
//! every resource that is held on its CPU, and so finds its own resources free.

use std::collections::BTreeMap;

use anyhow::Result;
use exps_common::scheduler::Ranking;

use super::{Claims, Protocol, Setting};
use crate::backend::sim::task::Task;

pub(super) struct Srp {
    ranking: Ranking,
    /// The highest level among each resource's users.
    ceilings: BTreeMap<usize, u64>,
}

pub(super) fn make(setting: &Setting) -> Result<Box<dyn Protocol>> {
    Ok(Box::new(Srp::new(setting, |_| true)))
}

/// Lower is higher.
fn level(ranking: Ranking, task: &Task) -> u64 {
    match ranking {
        Ranking::FixedPriority => task.spin.priority.into(),
        _ => task.spin.deadline.0,
    }
}

impl Srp {
    /// For the resources that it `governs`.
    pub fn new(setting: &Setting, governs: impl Fn(usize) -> bool) -> Self {
        let ranking = setting.scheduler.ranking;
        let mut ceilings = BTreeMap::new();
        for (resource, user) in setting.uses().filter(|(resource, _)| governs(*resource)) {
            let ceiling = ceilings.entry(resource).or_insert(u64::MAX);
            *ceiling = level(ranking, user).min(*ceiling);
        }
        Self { ranking, ceilings }
    }
}

impl Protocol for Srp {
    fn may_start(&self, task: &Task, claims: &Claims) -> bool {
        let mut ceilings = claims
            .held_in(task.home)
            .filter_map(|held| self.ceilings.get(&held.resource));
        ceilings.all(|ceiling| level(self.ranking, task) < *ceiling)
    }
}
