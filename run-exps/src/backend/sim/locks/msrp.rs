//! The MSRP (Gai, Lipari and Di Natale, RTSS 2001). A job spins for a resource that several CPUs use, in
//! the order of requests, and is not preempted until it unlocks. Other resources follow the SRP.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use super::srp::Srp;
use super::{Claim, Claims, Protocol, Setting};
use crate::backend::sim::task::{Rank, Task};

struct Msrp {
    global: BTreeSet<usize>,
    srp: Srp,
}

pub(super) fn make(setting: &Setting) -> Result<Box<dyn Protocol>> {
    let mut first_cpus = BTreeMap::new();
    let mut global = BTreeSet::new();
    for (resource, user) in setting.uses() {
        if *first_cpus.entry(resource).or_insert(user.home) != user.home {
            global.insert(resource);
        }
    }
    let srp = Srp::new(setting, |resource| !global.contains(&resource));
    Ok(Box::new(Msrp { global, srp }))
}

impl Protocol for Msrp {
    fn rank(&self, claim: &Claim, claims: &Claims) -> Rank {
        if self.spins(claim.resource) {
            Rank::boosted(0)
        } else {
            claims.base(claim)
        }
    }

    fn spins(&self, resource: usize) -> bool {
        self.global.contains(&resource)
    }

    fn may_start(&self, task: &Task, claims: &Claims) -> bool {
        self.srp.may_start(task, claims)
    }
}
