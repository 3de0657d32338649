//! Who holds and who waits for each resource. Each protocol is a file that says where it differs
//! from the defaults of [`Protocol`].

mod claims;
mod dpcp;
mod fmlp;
mod inheritance;
mod mpcp;
mod msrp;
mod pcp;
mod plain;
mod srp;
#[cfg(test)]
mod tests;

use anyhow::{Context, Result};
use exps_common::protocol::Homes;
use exps_common::scheduler::Scheduler;
use exps_common::time::Nanos;

pub use self::claims::Claim;
use self::claims::{Claims, Status};
use super::task::{Rank, Task};

type Make = fn(&Setting) -> Result<Box<dyn Protocol>>;

/// By their names in [`exps_common::protocol::ALL`].
const PROTOCOLS: [(&str, Make); 8] = [
    ("FMLP", fmlp::make),
    ("MPCP", mpcp::make),
    ("DPCP", dpcp::make),
    ("PCP", pcp::make),
    ("SRP", srp::make),
    ("MSRP", msrp::make),
    ("PI", inheritance::make),
    ("plain", plain::make),
];

/// What a protocol is made for.
pub struct Setting<'a> {
    pub scheduler: Scheduler,
    pub tasks: &'a [Task],
    pub homes: &'a Homes,
}

impl Setting<'_> {
    /// Each resource with each of its users.
    fn uses(&self) -> impl Iterator<Item = (usize, &Task)> {
        self.tasks.iter().flat_map(|task| {
            task.spin
                .requests
                .iter()
                .map(move |request| (request.resource, task))
        })
    }
}

/// The rules of a locking protocol. By default, waiters suspend and are handed the lock in the order of
/// their requests, and ranks do not change.
trait Protocol {
    /// The rank of a task that holds a resource or waits for it.
    fn rank(&self, claim: &Claim, claims: &Claims) -> Rank {
        claims.base(claim)
    }

    /// Waiters are served by rising turn, and then in the order of their requests.
    fn turn(&self, _claim: &Claim, _claims: &Claims) -> Rank {
        Rank::default()
    }

    /// Whether a claim can be granted now.
    fn admits(&self, claim: &Claim, claims: &Claims) -> bool {
        claims.holder(claim.resource).is_none()
    }

    /// Whether the end of `ended` is a chance for `waiter`.
    fn concerns(&self, waiter: &Claim, ended: &Claim) -> bool {
        waiter.resource == ended.resource
    }

    /// Whether a waiter wakes with the lock. If not, it tries for it once it can run.
    fn hands_over(&self) -> bool {
        true
    }

    /// Whether a waiter keeps its CPU.
    fn spins(&self, _resource: usize) -> bool {
        false
    }

    /// The domain to which a task goes to use a resource.
    fn home(&self, _resource: usize) -> Option<usize> {
        None
    }

    /// Whether a job that has not run yet may begin.
    fn may_start(&self, _task: &Task, _claims: &Claims) -> bool {
        true
    }
}

/// What becomes of a ready task when a CPU is there for it.
pub enum Entrance {
    Free,
    /// It has now got the lock that it was woken for.
    Granted(Claim),
    /// It sleeps until a lock is given up.
    Barred,
}

pub struct Locks {
    protocol: Box<dyn Protocol>,
    /// In the order of their requests.
    claims: Vec<Claim>,
    /// The tasks whose jobs were not allowed to begin.
    held_back: Vec<usize>,
}

impl Locks {
    pub fn new(name: &str, setting: &Setting) -> Result<Self> {
        let known = PROTOCOLS.iter().find(|(known, _)| *known == name);
        let (_, make) = known.with_context(|| format!("the simulator has no {name}"))?;
        Ok(Self {
            protocol: make(setting)?,
            claims: Vec::new(),
            held_back: Vec::new(),
        })
    }

    pub fn spins(&self, resource: usize) -> bool {
        self.protocol.spins(resource)
    }

    /// A task that must go to another domain tries for the lock once it can run there.
    pub fn request(&mut self, task: usize, resource: usize, now: Nanos, tasks: &[Task]) -> Claim {
        let here = tasks[task].domain;
        let domain = self.protocol.home(resource).unwrap_or(here);
        let position = self.claims.len();
        self.claims.push(Claim {
            task,
            resource,
            domain,
            requested: now,
            status: Status::Awake,
        });
        if domain == here {
            self.try_for(position, now, tasks);
        }
        self.claims[position]
    }

    fn try_for(&mut self, position: usize, now: Nanos, tasks: &[Task]) {
        let is_admitted = self
            .protocol
            .admits(&self.claims[position], &Claims::new(&self.claims, tasks));
        self.claims[position].status = if is_admitted {
            Status::Held { since: now }
        } else {
            Status::Waiting
        };
    }

    /// Ends a task's claim. Returns that of the waiter who goes on.
    pub fn unlock(&mut self, task: usize, now: Nanos, tasks: &[Task]) -> Option<Claim> {
        let position = self.claims.iter().position(|claim| claim.task == task)?;
        let ended = self.claims.remove(position);
        let claims = Claims::new(&self.claims, tasks);
        let can_go_on = |(_, claim): &(usize, &Claim)| {
            claim.status == Status::Waiting
                && self.protocol.concerns(claim, &ended)
                && self.protocol.admits(claim, &claims)
        };
        let candidates = self.claims.iter().enumerate().filter(can_go_on);
        let (next, _) = candidates.min_by_key(|(_, claim)| self.protocol.turn(claim, &claims))?;
        self.claims[next].status = if self.protocol.hands_over() {
            Status::Held { since: now }
        } else {
            Status::Awake
        };
        Some(self.claims[next])
    }

    /// The tasks that may try again to begin their jobs.
    pub fn take_held_back(&mut self) -> Vec<usize> {
        std::mem::take(&mut self.held_back)
    }

    pub fn enter(&mut self, task: usize, now: Nanos, tasks: &[Task]) -> Entrance {
        let Some(position) = self.claims.iter().position(|claim| claim.task == task) else {
            let has_begun = tasks[task].executed > Nanos::ZERO;
            if has_begun
                || self
                    .protocol
                    .may_start(&tasks[task], &Claims::new(&self.claims, tasks))
            {
                return Entrance::Free;
            }
            self.held_back.push(task);
            return Entrance::Barred;
        };
        if self.claims[position].is_held() {
            return Entrance::Free;
        }
        self.try_for(position, now, tasks);
        let claim = self.claims[position];
        if claim.is_held() {
            Entrance::Granted(claim)
        } else {
            Entrance::Barred
        }
    }

    /// The task of the claim at `position`, and the rank that it should have.
    pub fn ranked(&self, position: usize, tasks: &[Task]) -> Option<(usize, Rank)> {
        let claim = self.claims.get(position)?;
        Some((
            claim.task,
            self.protocol.rank(claim, &Claims::new(&self.claims, tasks)),
        ))
    }
}
