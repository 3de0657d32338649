//! The event loop. Everything that happens at one instant is applied first, and only then does
//! each domain give its CPUs to its most urgent jobs, so no job runs for no time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use anyhow::Result;
use exps_common::scheduler::{Placing, Ranking, Scheduler};
use exps_common::time::Nanos;
use exps_common::trace::sched::Event;

use super::fmlp::Locks;
use super::task::{Goal, Priority, State, Task};
use crate::backend::shared::layout::Layout;
use crate::backend::shared::trace_writer::{JobId, Records, Span, Unfinished};
use crate::system::signals::Stop;

/// The synchronous release.
pub const START: Nanos = Nanos(1_000_000_000);
/// Marks a priority as below every boosted one, which are times.
const UNBOOSTED: u64 = 1 << 63;
/// A timer's kind, after those of [`Goal`].
const RELEASE: u64 = 3;

struct Domain {
    cpus: Vec<usize>,
    idle: Vec<usize>,
    /// An entry is stale unless its task is ready at that very priority.
    ready: BinaryHeap<Reverse<(Priority, u32)>>,
    /// No running job is less urgent than this, which spares most searches for one.
    laxest: u64,
    changed: bool,
}

pub struct Engine<R> {
    fixed_priorities: bool,
    is_preemptive: bool,
    master: Option<usize>,
    tasks: Vec<Task>,
    domains: Vec<Domain>,
    changed: Vec<usize>,
    /// By CPU: the priority of the job on it, and its task.
    running: Vec<(Priority, usize)>,
    /// Time, kind and task, packed so that one comparison orders them.
    timers: BinaryHeap<Reverse<u128>>,
    locks: Locks,
    now: Nanos,
    span: Span,
    trace: R,
}

impl<R: Records> Engine<R> {
    pub fn new(
        scheduler: Scheduler,
        is_preemptive: bool,
        layout: &Layout,
        mut tasks: Vec<Task>,
        duration: Nanos,
        trace: R,
    ) -> Self {
        let domain = |cpus: &Vec<usize>| Domain {
            cpus: cpus.clone(),
            idle: cpus.iter().rev().copied().collect(),
            ready: BinaryHeap::new(),
            laxest: 0,
            changed: false,
        };
        for task in &mut tasks {
            task.lead = scheduler.lead(task.spin.wcet, layout.domains[task.domain].len());
        }
        let spins: Vec<_> = tasks.iter().map(|task| task.spin.clone()).collect();
        Self {
            fixed_priorities: scheduler.ranking == Ranking::FixedPriority,
            is_preemptive,
            master: layout.master,
            tasks,
            domains: layout.domains.iter().map(domain).collect(),
            changed: Vec::new(),
            running: vec![Default::default(); layout.cpus.last().map_or(0, |last| last + 1)],
            timers: BinaryHeap::new(),
            locks: Locks::new(scheduler.placing == Placing::Global),
            now: START,
            span: Span::new(START, duration, &spins),
            trace,
        }
    }

    pub fn run(mut self, stop: &Stop) -> Result<R> {
        for (index, task) in self.tasks.iter_mut().enumerate() {
            task.cpu = self.domains[task.domain].cpus[0];
            self.trace.describe(index, &task.spin, task.cpu);
        }
        for task in 0..self.tasks.len() {
            self.await_release(task);
        }
        for step in 0u64.. {
            while self.next_timer() == self.now {
                self.fire();
            }
            if self.now == self.span.end {
                break;
            }
            while let Some(domain) = self.changed.pop() {
                self.dispatch(domain);
            }
            self.now = self.next_timer().min(self.span.end);
            if step % (1 << 14) == (1 << 14) - 1 {
                stop.check().and_then(|()| self.trace.check())?;
            }
        }
        for index in 0..self.tasks.len() {
            if self.tasks[index].state == State::Running {
                // Just after the end, so that the job's forced completion comes no later.
                self.tasks[index].charge(self.span.end);
                self.record(
                    index,
                    Event::SwitchAway {
                        at: self.span.end + Nanos(1),
                        executed: self.tasks[index].executed,
                    },
                );
            }
            let task = &self.tasks[index];
            let left = Unfinished {
                first: JobId {
                    task: index,
                    index: task.job,
                },
                executed: task.executed,
                is_released: task.state != State::Asleep,
                releases: task.releases.clone(),
            };
            self.trace
                .cut_off(left, &task.spin, task.cpu, self.span.end);
        }
        Ok(self.trace)
    }

    #[inline]
    fn record(&mut self, task: usize, event: Event) {
        self.trace.write(
            JobId {
                task,
                index: self.tasks[task].job,
            }
            .record(self.tasks[task].cpu, event),
        );
    }

    #[inline]
    fn set_timer(&mut self, at: Nanos, kind: u64, task: usize) {
        self.timers.push(Reverse(
            u128::from(at.0) << 64 | u128::from(kind << 32 | task as u64),
        ));
    }

    #[inline]
    fn next_timer(&self) -> Nanos {
        self.timers
            .peek()
            .map_or(Nanos::NEVER, |Reverse(timer)| Nanos((timer >> 64) as u64))
    }

    fn fire(&mut self) {
        let Some(Reverse(timer)) = self.timers.pop() else {
            return;
        };
        let kind = (timer as u64) >> 32;
        let index = timer as u32 as usize;
        let task = &mut self.tasks[index];
        if kind == RELEASE {
            self.release(index, self.now);
        } else if task.state == State::Running && task.due == self.now {
            task.charge(self.now);
            self.reach_goal(index);
        }
    }

    /// A job whose predecessor ran late is released as soon as that completes.
    fn await_release(&mut self, index: usize) {
        match self.tasks[index].releases.peek() {
            None => {}
            Some(at) if at <= self.now => self.release(index, at),
            Some(at) => self.set_timer(at, RELEASE, index),
        }
    }

    fn release(&mut self, index: usize, at: Nanos) {
        let task = &mut self.tasks[index];
        let job = JobId {
            task: index,
            index: task.job,
        };
        self.trace
            .write(job.release(self.master.unwrap_or(task.cpu), &task.spin, at));
        let deadline = at + task.spin.deadline - task.lead;
        task.base = (
            UNBOOSTED
                | if self.fixed_priorities {
                    task.spin.priority.into()
                } else {
                    deadline.0
                },
            index as u32,
        );
        task.draw_work();
        task.state = State::Ready;
        self.reprioritize(index);
    }

    /// Brings a task's priority up to date, wherever the task is.
    #[inline]
    fn reprioritize(&mut self, index: usize) {
        let priority = self.locks.priority(index, &self.tasks);
        let task = &mut self.tasks[index];
        task.priority = priority;
        match task.state {
            State::Ready => self.domains[task.domain]
                .ready
                .push(Reverse((priority, index as u32))),
            State::Running => {
                self.running[task.cpu].0 = priority;
                let domain = &mut self.domains[task.domain];
                domain.laxest = domain.laxest.max(priority.0);
            }
            State::Asleep | State::Blocked => return,
        }
        self.touch(self.tasks[index].domain);
    }

    #[inline]
    fn touch(&mut self, domain: usize) {
        if !std::mem::replace(&mut self.domains[domain].changed, true) {
            self.changed.push(domain);
        }
    }

    /// Takes a running task, which has been charged, off its CPU.
    #[inline]
    fn leave_cpu(&mut self, index: usize, state: State) {
        let task = &mut self.tasks[index];
        task.state = state;
        let domain = task.domain;
        let executed = task.executed;
        self.domains[domain].idle.push(task.cpu);
        self.touch(domain);
        self.record(
            index,
            Event::SwitchAway {
                at: self.now,
                executed,
            },
        );
    }

    #[inline]
    fn arm(&mut self, index: usize) {
        let task = &mut self.tasks[index];
        task.since = self.now;
        task.due = self.now + task.stretch();
        let due = task.due;
        let goal = task.goal;
        self.set_timer(due, goal as u64, index);
    }

    fn reach_goal(&mut self, index: usize) {
        let task = &mut self.tasks[index];
        match (task.goal, task.spin.lock) {
            // With the budget gone too, the request waits for the next job.
            (Goal::Lock, _) if task.is_out_of_budget() => task.left = task.left.max(Nanos(1)),
            _ if task.left > Nanos::ZERO => {}
            (Goal::Lock, Some(lock)) => {
                task.goal = Goal::Unlock;
                task.left = lock.length;
                let holder = self.locks.request(lock.resource, index, self.now);
                self.reprioritize(holder);
                if holder != index {
                    self.leave_cpu(index, State::Blocked);
                    return self.record(index, Event::Block { at: self.now });
                }
            }
            (Goal::Unlock, Some(lock)) => {
                task.goal = Goal::Finish;
                task.left = task.after_lock;
                if let Some(next) = self.locks.release(lock.resource) {
                    self.tasks[next].state = State::Ready;
                    self.record(next, Event::Resume { at: self.now });
                    self.reprioritize(next);
                }
                self.reprioritize(index);
            }
            _ => {}
        }
        let task = &self.tasks[index];
        if task.left > Nanos::ZERO && !task.is_out_of_budget() {
            return self.arm(index);
        }
        let completion = Event::Completion {
            at: self.now,
            executed: task.executed,
            forced: task.left > Nanos::ZERO,
        };
        self.leave_cpu(index, State::Asleep);
        self.record(index, completion);
        let task = &mut self.tasks[index];
        task.job += 1;
        task.releases.next();
        task.executed = Nanos::ZERO;
        self.await_release(index);
    }

    fn dispatch(&mut self, number: usize) {
        while let Some(&Reverse((priority, index))) = self.domains[number].ready.peek() {
            let index = index as usize;
            let domain = &mut self.domains[number];
            if self.tasks[index].state != State::Ready || self.tasks[index].priority != priority {
                domain.ready.pop();
                continue;
            }
            let mut victim = None;
            if domain.idle.is_empty() {
                if !self.is_preemptive {
                    break;
                }
                if priority.0 < domain.laxest {
                    victim = domain.cpus.iter().map(|cpu| self.running[*cpu]).max();
                    domain.laxest = victim.map_or(0, |(priority, _)| priority.0);
                }
                if priority.0 >= domain.laxest {
                    break;
                }
            }
            domain.laxest = domain.laxest.max(priority.0);
            domain.ready.pop();
            if let Some((_, victim)) = victim {
                self.tasks[victim].charge(self.now);
                self.leave_cpu(victim, State::Ready);
                self.reprioritize(victim);
            }
            let task = &mut self.tasks[index];
            let idle = &mut self.domains[number].idle;
            // Its last CPU if that is free, as LITMUS^RT prefers.
            task.cpu = idle.swap_remove(
                idle.iter()
                    .position(|cpu| *cpu == task.cpu)
                    .unwrap_or(idle.len() - 1),
            );
            task.state = State::Running;
            self.running[task.cpu] = (priority, index);
            let executed = task.executed;
            self.record(
                index,
                Event::SwitchTo {
                    at: self.now,
                    executed,
                },
            );
            self.arm(index);
        }
        self.domains[number].changed = false;
    }
}
