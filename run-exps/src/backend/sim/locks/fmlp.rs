//! The long-resource locks of the FMLP (Block et al., RTCSA 2007). Waiters suspend, and are served in
//! the order of their requests. What a holder gains follows LITMUS^RT's plugins.

use anyhow::Result;
use exps_common::scheduler::{Placing, Ranking};

use super::{Claim, Claims, Protocol, Setting, Status};
use crate::backend::sim::task::Rank;

enum Fmlp {
    /// Under global schedulers, a holder has the rank of its most urgent waiter.
    Inherits,
    /// Under PSN-EDF it is boosted, and the earlier grant wins.
    BoostedByGrant,
    /// Elsewhere it is boosted, and the earlier request wins: the FMLP+ (Brandenburg, 2011).
    BoostedByRequest,
}

pub(super) fn make(setting: &Setting) -> Result<Box<dyn Protocol>> {
    Ok(Box::new(
        match (setting.scheduler.placing, setting.scheduler.ranking) {
            (Placing::Global, _) => Fmlp::Inherits,
            (Placing::Partitioned, Ranking::Deadline) => Fmlp::BoostedByGrant,
            _ => Fmlp::BoostedByRequest,
        },
    ))
}

impl Protocol for Fmlp {
    fn rank(&self, claim: &Claim, claims: &Claims) -> Rank {
        let Status::Held { since } = claim.status else {
            return claims.base(claim);
        };
        match self {
            Self::Inherits => claims.inherited(claim),
            Self::BoostedByGrant => Rank::boosted(since.0),
            Self::BoostedByRequest => Rank::boosted(claim.requested.0),
        }
    }
}
