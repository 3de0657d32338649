//! A simulated `rtspin`.

use exps_common::time::Nanos;

use crate::backend::shared::jobs::{Demands, Releases, Section};
use crate::backend::shared::spin::Spin;
use crate::backend::shared::trace_writer::JobId;

/// Lower runs first. A tie preempts nothing, and goes to the task that is first in the schedule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank(pub u64);

impl Rank {
    /// That of a job with this priority or deadline.
    pub fn ordinary(order: u64) -> Self {
        Self(1 << 63 | order)
    }

    /// Above every ordinary one.
    pub fn boosted(order: u64) -> Self {
        Self(order)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Between jobs.
    Asleep,
    Ready,
    Running,
    /// On a CPU, and waiting for a lock.
    Spinning,
    /// Off its CPU, and waiting for a lock.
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
    /// Its present job, or its next one while it is asleep.
    pub job: JobId,
    /// The domain that it was placed in.
    pub home: usize,
    /// The one that it is in: its home, unless it has gone to use a resource.
    pub domain: usize,
    /// How long before its deadline lies the time by which a job ranks.
    pub lead: Nanos,
    pub state: State,
    /// The CPU that it runs on, or last ran on.
    pub cpu: usize,
    /// Its job's own rank.
    pub base: Rank,
    /// The same, or what a lock has raised it to.
    pub rank: Rank,
    pub executed: Nanos,
    /// When it last started running, or was last charged.
    pub since: Nanos,
    pub goal: Goal,
    /// The work up to the goal.
    pub left: Nanos,
    /// The critical sections that it has not finished, from the last to the next.
    sections: Vec<Section>,
    after_sections: Nanos,
    /// Those of `job` and the jobs after it.
    pub releases: Releases,
    demands: Demands,
}

impl Task {
    /// `number` is its place in the schedule.
    pub fn new(
        number: usize,
        spin: Spin,
        home: usize,
        releases: Releases,
        demands: Demands,
    ) -> Self {
        Self {
            spin,
            job: JobId {
                task: number,
                index: 0,
            },
            home,
            domain: home,

            lead: Nanos::ZERO,
            state: State::Asleep,
            cpu: 0,
            base: Rank::default(),
            rank: Rank::default(),
            executed: Nanos::ZERO,
            since: Nanos::ZERO,
            goal: Goal::Finish,
            left: Nanos::ZERO,
            sections: Vec::new(),
            after_sections: Nanos::ZERO,
            releases,
            demands,
        }
    }

    /// Draws the work of a job, unless the last one was cut short by its budget and left some.
    #[inline(always)]
    pub fn draw_work(&mut self) {
        if self.left > Nanos::ZERO {
            return;
        }
        self.left = self.demands.draw(&self.spin);
        if !self.spin.requests.is_empty() {
            self.after_sections =
                self.demands
                    .place_sections(&self.spin, self.left, &mut self.sections);
            self.head_for_next_section();
        }
    }

    fn head_for_next_section(&mut self) {
        (self.goal, self.left) = match self.sections.last() {
            Some(next) => (Goal::Lock, next.before),
            None => (Goal::Finish, self.after_sections),
        };
    }

    /// Returns the resource that it needs for that.
    pub fn begin_section(&mut self) -> usize {
        let section = self.sections.last().copied().unwrap_or_default();
        self.goal = Goal::Unlock;
        self.left = section.length;
        section.resource
    }

    /// Returns the resource that it is done with.
    pub fn end_section(&mut self) -> usize {
        let section = self.sections.pop().unwrap_or_default();
        self.head_for_next_section();
        section.resource
    }

    /// Charges it for running up to `now`.
    #[inline]
    pub fn charge(&mut self, now: Nanos) {
        let ran = now - std::mem::replace(&mut self.since, now);
        self.executed += ran;
        self.left -= ran;
    }

    #[inline]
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
