//! Linux's ordinary mutex, which raises no priority. One waiter is woken, and whoever runs first takes
//! the lock.

use anyhow::Result;
use exps_common::scheduler::Ranking;

use super::{Claim, Claims, Protocol, Setting};
use crate::backend::sim::task::Rank;

struct Plain {
    /// The kernel queues waiters by fixed priority, and makes no difference between deadlines.
    wakes_by_priority: bool,
}

pub(super) fn make(setting: &Setting) -> Result<Box<dyn Protocol>> {
    Ok(Box::new(Plain {
        wakes_by_priority: setting.scheduler.ranking == Ranking::FixedPriority,
    }))
}

impl Protocol for Plain {
    fn turn(&self, claim: &Claim, claims: &Claims) -> Rank {
        if self.wakes_by_priority {
            claims.base(claim)
        } else {
            Rank::default()
        }
    }

    fn hands_over(&self) -> bool {
        false
    }
}
