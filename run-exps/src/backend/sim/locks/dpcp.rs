//! The DPCP (Rajkumar, Sha and Lehoczky, RTSS 1988). A job moves to the resource's CPU, and runs there
//! above all tasks. Such jobs share that CPU by the PCP.

use std::collections::BTreeMap;

use anyhow::Result;

use super::pcp::Pcp;
use super::{Claim, Claims, Protocol, Setting};
use crate::backend::sim::task::Rank;

struct Dpcp {
    pcp: Pcp,
    /// The CPU of each resource.
    homes: BTreeMap<usize, usize>,
}

pub(super) fn make(setting: &Setting) -> Result<Box<dyn Protocol>> {
    let mut homes = BTreeMap::new();
    for (resource, _) in setting.uses() {
        homes.insert(resource, setting.homes.of(resource)?);
    }
    Ok(Box::new(Dpcp {
        pcp: Pcp::new(setting),
        homes,
    }))
}

impl Protocol for Dpcp {
    fn rank(&self, claim: &Claim, claims: &Claims) -> Rank {
        Rank::boosted(self.pcp.priority(claim, claims).into())
    }

    fn turn(&self, claim: &Claim, claims: &Claims) -> Rank {
        self.pcp.turn(claim, claims)
    }

    fn admits(&self, claim: &Claim, claims: &Claims) -> bool {
        self.pcp.admits(claim, claims)
    }

    fn concerns(&self, waiter: &Claim, ended: &Claim) -> bool {
        self.pcp.concerns(waiter, ended)
    }

    fn hands_over(&self) -> bool {
        self.pcp.hands_over()
    }

    fn home(&self, resource: usize) -> Option<usize> {
        self.homes.get(&resource).copied()
    }
}
