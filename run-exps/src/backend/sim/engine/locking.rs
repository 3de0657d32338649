//! The engine's part in locking: it does to the tasks what the protocol has decided.

use exps_common::time::Nanos;
use exps_common::trace::sched::{Event, LockStep};

use super::Engine;
use crate::backend::shared::trace_writer::Records;
use crate::backend::sim::domain::Entry;
use crate::backend::sim::locks::{Claim, Entrance};
use crate::backend::sim::task::{Goal, State};

impl<R: Records, const IS_ALONE: bool> Engine<'_, R, IS_ALONE> {
    /// Handles a timer of a task that has a critical section ahead or at hand, and has been
    /// charged. Returns whether it is still running.
    #[inline(never)]
    pub(super) fn reach_lock_or_unlock(&mut self, index: usize) -> bool {
        let task = &mut self.tasks[index];
        match task.goal {
            // With the budget gone too, the request waits for the next job.
            Goal::Lock if task.is_out_of_budget() => task.left = task.left.max(Nanos(1)),
            _ if task.left > Nanos::ZERO => {}
            Goal::Lock => self.request(index),
            Goal::Unlock => self.unlock(index),
            Goal::Finish => {}
        }
        self.tasks[index].state == State::Running
    }

    fn request(&mut self, index: usize) {
        let Some(locks) = &mut self.locks else { return };
        let resource = self.tasks[index].begin_section();
        let claim = locks.request(index, resource, self.now, &self.tasks);
        let spins = locks.spins(resource);
        self.mark(index, LockStep::Request, resource);
        if claim.is_held() {
            self.mark(index, LockStep::Acquire, resource);
        } else {
            self.timers.clear(index);
            self.new_waiters.push(index);
            if claim.domain != self.tasks[index].domain {
                self.migrate(index, claim.domain);
            } else if spins {
                self.tasks[index].state = State::Spinning;
            } else {
                self.leave_cpu(index, State::Blocked);
            }
        }
        self.rerank_claimants();
    }

    fn unlock(&mut self, index: usize) {
        let Some(locks) = &mut self.locks else { return };
        let resource = self.tasks[index].end_section();
        let successor = locks.unlock(index, self.now, &self.tasks);
        let held_back = locks.take_held_back();
        self.mark(index, LockStep::Unlock, resource);
        if let Some(claim) = successor {
            self.wake(claim);
        }
        for task in held_back {
            self.make_ready(task);
        }
        let task = &mut self.tasks[index];
        task.rank = task.base;
        self.requeue(index);
        self.rerank_claimants();
        let task = &self.tasks[index];
        let goes_on = task.left > Nanos::ZERO && !task.is_out_of_budget();
        if goes_on && task.domain != task.home {
            let home = task.home;
            self.timers.clear(index);
            self.migrate(index, home);
        }
    }

    /// Lets a waiter go on, with its lock or to try for it again.
    fn wake(&mut self, claim: Claim) {
        if claim.is_held() {
            self.record_grant(claim);
        }
        if self.tasks[claim.task].state == State::Spinning {
            self.tasks[claim.task].state = State::Running;
            self.arm(claim.task);
        } else {
            self.make_ready(claim.task);
        }
    }

    /// Whether a ready task, which is out of its queue, may have the CPU that it is about to get.
    #[inline(never)]
    pub(super) fn passes_the_locks(&mut self, index: usize) -> bool {
        let Some(locks) = &mut self.locks else {
            return true;
        };
        // It is in no queue, and so must not be put back when ranks change.
        self.tasks[index].state = State::Blocked;
        match locks.enter(index, self.now, &self.tasks) {
            Entrance::Free => true,
            Entrance::Granted(claim) => {
                self.record_grant(claim);
                self.rerank_claimants();
                true
            }
            Entrance::Barred => {
                self.rerank_claimants();
                false
            }
        }
    }

    /// A job may begin with the lock that its predecessor held when its budget ran out.
    #[inline(never)]
    pub(super) fn release_among_locks(&mut self, index: usize) {
        if self.tasks[index].goal == Goal::Unlock {
            self.rerank_claimants();
        }
    }

    /// Only now is it known who must wait, since a task may have got its lock on another CPU.
    pub(super) fn record_new_waiters(&mut self) {
        while let Some(task) = self.new_waiters.pop() {
            self.record(task, Event::Block { at: self.now });
        }
    }

    fn record_grant(&mut self, claim: Claim) {
        match self.new_waiters.iter().position(|task| *task == claim.task) {
            Some(position) => _ = self.new_waiters.remove(position),
            None => self.record(claim.task, Event::Resume { at: self.now }),
        }
        self.mark(claim.task, LockStep::Acquire, claim.resource);
    }

    fn mark(&mut self, index: usize, step: LockStep, resource: usize) {
        let task = &self.tasks[index];
        self.trace
            .write(task.job.lock(task.cpu, self.now, step, resource));
    }

    /// Takes a running task off its CPU, and has it compete in another domain.
    fn migrate(&mut self, index: usize, domain: usize) {
        self.leave_cpu(index, State::Ready);
        self.tasks[index].domain = domain;
        self.make_ready(index);
    }

    /// Brings the ranks of all holders and waiters up to date.
    fn rerank_claimants(&mut self) {
        let mut position = 0;
        while let Some((index, rank)) = self
            .locks
            .as_ref()
            .and_then(|locks| locks.ranked(position, &self.tasks))
        {
            if std::mem::replace(&mut self.tasks[index].rank, rank) != rank {
                self.requeue(index);
            }
            position += 1;
        }
    }

    /// Tells a task's domain of its rank.
    fn requeue(&mut self, index: usize) {
        let task = &self.tasks[index];
        match task.state {
            State::Ready => {
                self.domains[task.domain].remove_ready(index);
                self.make_ready(index);
            }
            State::Running | State::Spinning => {
                self.domains[task.domain].set_running(
                    task.cpu,
                    Entry {
                        rank: task.rank,
                        task: index,
                    },
                );
                self.touch(task.domain);
            }
            State::Asleep | State::Blocked => {}
        }
    }
}
