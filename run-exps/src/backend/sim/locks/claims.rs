//! The requests that have not ended, as a protocol sees them.

use exps_common::time::Nanos;

use crate::backend::sim::task::{Rank, Task};

/// One task's request for a resource, until it unlocks.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub task: usize,
    pub resource: usize,
    /// Where the critical section runs.
    pub domain: usize,
    pub requested: Nanos,
    pub status: Status,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Waiting,
    /// It will try for the lock when it next runs.
    Awake,
    Held {
        since: Nanos,
    },
}

impl Claim {
    pub fn is_held(&self) -> bool {
        matches!(self.status, Status::Held { .. })
    }
}

pub struct Claims<'a> {
    /// In the order of their requests.
    pub all: &'a [Claim],
    tasks: &'a [Task],
}

impl<'a> Claims<'a> {
    pub fn new(all: &'a [Claim], tasks: &'a [Task]) -> Self {
        Self { all, tasks }
    }

    /// The rank that the claim's job has without it.
    pub fn base(&self, claim: &Claim) -> Rank {
        self.tasks[claim.task].base
    }

    /// The fixed priority of the claim's task.
    pub fn priority(&self, claim: &Claim) -> u16 {
        self.tasks[claim.task].spin.priority
    }

    pub fn holder(&self, resource: usize) -> Option<&Claim> {
        self.all
            .iter()
            .find(|claim| claim.resource == resource && claim.is_held())
    }

    pub fn held_in(&self, domain: usize) -> impl Iterator<Item = &Claim> {
        self.all
            .iter()
            .filter(move |claim| claim.domain == domain && claim.is_held())
    }

    /// A holder's rank if it inherits from those who want its resource, and anyone else's own.
    pub fn inherited(&self, claim: &Claim) -> Rank {
        let mut rank = self.base(claim);
        if claim.is_held() {
            for rival in self
                .all
                .iter()
                .filter(|rival| rival.resource == claim.resource)
            {
                rank = rank.min(self.base(rival));
            }
        }
        rank
    }
}
