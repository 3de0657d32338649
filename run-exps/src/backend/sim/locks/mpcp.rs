//! The MPCP (Rajkumar, ICDCS 1990). Waiters suspend, and are served by priority. A holder is boosted,
//! and ranks by the highest priority among the resource's users on other CPUs.

use std::collections::BTreeMap;

use anyhow::Result;

use super::{Claim, Claims, Protocol, Setting};
use crate::backend::sim::task::Rank;

/// The ceiling where no other CPU has a user.
const BELOW_EVERY_PRIORITY: u16 = u16::MAX;

struct Mpcp {
    /// By resource and CPU.
    ceilings: BTreeMap<(usize, usize), u16>,
}

pub(super) fn make(setting: &Setting) -> Result<Box<dyn Protocol>> {
    let mut ceilings = BTreeMap::new();
    for (resource, user) in setting.uses() {
        ceilings.insert((resource, user.home), BELOW_EVERY_PRIORITY);
    }
    for (resource, user) in setting.uses() {
        for ((_, cpu), ceiling) in ceilings.range_mut((resource, 0)..=(resource, usize::MAX)) {
            if *cpu != user.home {
                *ceiling = user.spin.priority.min(*ceiling);
            }
        }
    }
    Ok(Box::new(Mpcp { ceilings }))
}

impl Protocol for Mpcp {
    fn rank(&self, claim: &Claim, claims: &Claims) -> Rank {
        if claim.is_held() {
            Rank::boosted(self.ceilings[&(claim.resource, claim.domain)].into())
        } else {
            claims.base(claim)
        }
    }

    fn turn(&self, claim: &Claim, claims: &Claims) -> Rank {
        claims.base(claim)
    }
}
