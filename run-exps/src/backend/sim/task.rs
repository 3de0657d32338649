//! A simulated `rtspin`.

use exps_common::time::Nanos;

use crate::backend::shared::jobs::{Demands, Releases};
use crate::backend::shared::spin::Spin;

/// Lower runs first. A tie preempts nothing, and goes to the task that is first in the schedule.
pub type Priority = (u64, u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Between jobs.
    Asleep,
    Ready,
    Running,
    /// Waiting for a lock.
    Blocked,
}

/// What ends the stretch of work that a task is in. At one instant, they happen in this order, so
/// that a lock which is given up is free for a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Goal {
    Unlock,
    Finish,
    Lock,
}

pub struct Task {
    pub spin: Spin,
    pub domain: usize,
    /// How long before its deadline lies the time by which a job ranks.
    pub lead: Nanos,
    pub state: State,
    /// The CPU that it runs on, or last ran on.
    pub cpu: usize,
    /// Its present job, or its next one while it is asleep.
    pub job: u64,
    /// Its job's own priority.
    pub base: Priority,
    /// The same, or what a lock has raised it to.
    pub priority: Priority,
    pub executed: Nanos,
    /// When it last started running, or was last charged.
    pub since: Nanos,
    /// When its CPU's timer is set to; any other event for it is stale.
    pub due: Nanos,
    pub goal: Goal,
    /// The work up to the goal.
    pub left: Nanos,
    /// The work after the critical section.
    pub after_lock: Nanos,
    /// Those of `job` and the jobs after it.
    pub releases: Releases,
    demands: Demands,
}

impl Task {
    pub fn new(spin: Spin, domain: usize, releases: Releases, demands: Demands) -> Self {
        Self {
            spin,
            domain,
            lead: Nanos::ZERO,
            state: State::Asleep,
            cpu: 0,
            job: 0,
            base: Default::default(),
            priority: Default::default(),
            executed: Nanos::ZERO,
            since: Nanos::ZERO,
            due: Nanos::ZERO,
            goal: Goal::Finish,
            left: Nanos::ZERO,
            after_lock: Nanos::ZERO,
            releases,
            demands,
        }
    }

    /// Draws the work of a job, unless the last one was cut short by its budget and left some.
    /// The critical section lies at a random point in it, as in `rtspin`.
    #[inline]
    pub fn draw_work(&mut self) {
        if self.left > Nanos::ZERO {
            return;
        }
        self.goal = Goal::Finish;
        self.left = self.demands.draw(&self.spin);
        if let Some(lock) = self.spin.lock {
            let outside = self.left - lock.length;
            self.goal = Goal::Lock;
            self.left = self.demands.share_of(outside).max(Nanos(1));
            self.after_lock = outside - self.left;
        }
    }

    /// Charges it for running up to `now`.
    #[inline]
    pub fn charge(&mut self, now: Nanos) {
        let ran = now - std::mem::replace(&mut self.since, now);
        self.executed += ran;
        self.left -= ran;
    }

    pub fn is_out_of_budget(&self) -> bool {
        self.spin.enforced && self.executed >= self.spin.wcet
    }

    /// How long it can run before something happens to it.
    #[inline]
    pub fn stretch(&self) -> Nanos {
        if self.spin.enforced {
            self.left.min(self.spin.wcet - self.executed)
        } else {
            self.left
        }
    }
}
