//! Linux's mutex with priority inheritance. A holder has the rank of its most urgent waiter. That waiter
//! is woken next, and until it runs, only a more urgent job can take the lock from it.

use anyhow::Result;

use super::{Claim, Claims, Protocol, Setting};
use crate::backend::sim::task::Rank;

struct Inheritance;

pub(super) fn make(_: &Setting) -> Result<Box<dyn Protocol>> {
    Ok(Box::new(Inheritance))
}

impl Protocol for Inheritance {
    fn rank(&self, claim: &Claim, claims: &Claims) -> Rank {
        claims.inherited(claim)
    }

    fn admits(&self, claim: &Claim, claims: &Claims) -> bool {
        if claims.holder(claim.resource).is_some() {
            return false;
        }
        let rivals = claims
            .all
            .iter()
            .filter(|rival| rival.resource == claim.resource);
        let first = rivals.min_by_key(|rival| claims.base(rival));
        first.is_some_and(|first| first.task == claim.task)
    }

    fn hands_over(&self) -> bool {
        false
    }
}
