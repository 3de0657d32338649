//! The priority ceiling protocol (Sha, Rajkumar and Lehoczky, 1990). A request needs a priority above
//! the ceiling of every resource that is held on its CPU. The holder of the highest of those inherits
//! from the CPU's waiters.

use std::collections::BTreeMap;

use anyhow::Result;

use super::{Claim, Claims, Protocol, Setting, Status};
use crate::backend::sim::task::Rank;

pub(super) struct Pcp {
    /// The highest priority among each resource's users.
    ceilings: BTreeMap<usize, u16>,
}

pub(super) fn make(setting: &Setting) -> Result<Box<dyn Protocol>> {
    Ok(Box::new(Pcp::new(setting)))
}

impl Pcp {
    pub fn new(setting: &Setting) -> Self {
        let mut ceilings = BTreeMap::new();
        for (resource, user) in setting.uses() {
            let ceiling = ceilings.entry(resource).or_insert(u16::MAX);
            *ceiling = user.spin.priority.min(*ceiling);
        }
        Self { ceilings }
    }

    /// The priority of the claim's task, or that which it inherits.
    pub fn priority(&self, claim: &Claim, claims: &Claims) -> u16 {
        let mut priority = claims.priority(claim);
        let blocker = claims
            .held_in(claim.domain)
            .min_by_key(|held| self.ceilings[&held.resource]);
        if blocker.is_some_and(|blocker| blocker.task == claim.task) {
            for waiter in claims.all {
                if waiter.domain == claim.domain && waiter.status == Status::Waiting {
                    priority = priority.min(claims.priority(waiter));
                }
            }
        }
        priority
    }
}

impl Protocol for Pcp {
    fn rank(&self, claim: &Claim, claims: &Claims) -> Rank {
        Rank::ordinary(self.priority(claim, claims).into())
    }

    fn turn(&self, claim: &Claim, claims: &Claims) -> Rank {
        claims.base(claim)
    }

    fn admits(&self, claim: &Claim, claims: &Claims) -> bool {
        claims
            .held_in(claim.domain)
            .all(|held| claims.priority(claim) < self.ceilings[&held.resource])
    }

    fn concerns(&self, waiter: &Claim, ended: &Claim) -> bool {
        waiter.domain == ended.domain
    }

    fn hands_over(&self) -> bool {
        false
    }
}
