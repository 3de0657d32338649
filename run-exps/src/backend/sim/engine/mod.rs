//! The event loop. Everything that happens at one instant is applied first, and only then does
//! each domain give its CPUs to its most urgent jobs, so no job runs for no time.

mod locking;

use anyhow::Result;
use exps_common::scheduler::{Ranking, Scheduler};
use exps_common::time::Nanos;
use exps_common::trace::sched::Event;

use super::domain::{Domain, Entry};
use super::locks::Locks;
use super::task::{Goal, Rank, State, Task};
use super::timers::{Timer, Timers};
use crate::backend::shared::trace_writer::{Records, Span, Unfinished};
use crate::system::signals::Stop;

/// A timer's kind, after those of [`Goal`].
const RELEASE: u64 = 3;
/// How many instants pass between two looks at whether to stop.
const INSTANTS_IN_A_ROUND: u64 = 1 << 14;

/// What holds for all tasks of a simulation.
#[derive(Clone, Copy)]
pub struct Rules {
    pub scheduler: Scheduler,
    pub is_preemptive: bool,
    pub master: Option<usize>,
    pub span: Span,
}

/// With `IS_ALONE` there is one domain and no lock, and the compiler leaves out all that is for more.
pub struct Engine<'a, R, const IS_ALONE: bool> {
    rules: Rules,
    tasks: Vec<Task>,
    domains: Vec<Domain>,
    /// The domains that are due to be dispatched.
    changed: Vec<usize>,
    /// A task's is for its next release while it is asleep, and for the end of its stretch while it runs.
    timers: Timers,
    locks: Option<Locks>,
    /// The tasks that asked for a lock at this instant, and did not get it at once.
    new_waiters: Vec<usize>,
    now: Nanos,
    trace: &'a mut R,
}

impl<'a, R: Records, const IS_ALONE: bool> Engine<'a, R, IS_ALONE> {
    /// `cpus` has those of each domain.
    pub fn new(
        rules: Rules,
        cpus: &[Vec<usize>],
        mut tasks: Vec<Task>,
        locks: Option<Locks>,
        trace: &'a mut R,
    ) -> Self {
        for task in &mut tasks {
            task.cpu = cpus[task.home][0];
            task.lead = rules.scheduler.lead(task.spin.wcet, cpus[task.home].len());
        }
        Self {
            rules,
            domains: cpus.iter().map(|cpus| Domain::new(cpus)).collect(),
            changed: Vec::new(),
            timers: Timers::new(tasks.len(), rules.span.start),
            tasks,
            locks,
            new_waiters: Vec::new(),
            now: rules.span.start,
            trace,
        }
    }

    pub fn run(mut self, stop: &Stop) -> Result<()> {
        for task in &self.tasks {
            self.trace.describe(task.job.task, &task.spin, task.cpu);
        }
        for task in 0..self.tasks.len() {
            self.await_release(task);
        }
        let end = self.rules.span.end;
        for instant in 1u64.. {
            while let Some(timer) = self.timers.due(self.now) {
                self.fire(timer);
            }
            if self.now == end {
                break;
            }
            if IS_ALONE {
                self.dispatch(0);
            } else {
                while let Some(domain) = self.changed.pop() {
                    self.dispatch(domain);
                }
                self.record_new_waiters();
            }
            self.now = self.timers.advance(end);
            if instant % INSTANTS_IN_A_ROUND == 0 {
                stop.check().and_then(|()| self.trace.check())?;
            }
        }
        for task in 0..self.tasks.len() {
            self.cut_off(task);
        }
        Ok(())
    }

    fn cut_off(&mut self, index: usize) {
        let task = &mut self.tasks[index];
        if task.state == State::Running {
            task.charge(self.now);
        }
        let executed = task.executed;
        if matches!(task.state, State::Running | State::Spinning) {
            // Just after the end, so that the job's forced completion comes no later.
            let at = self.now + Nanos(1);
            self.record(index, Event::SwitchAway { at, executed });
        }
        let task = &self.tasks[index];
        let left = Unfinished {
            first: task.job,
            executed,
            is_released: task.state != State::Asleep,
            releases: task.releases.clone(),
        };
        self.trace.cut_off(left, &task.spin, task.cpu, self.now);
    }

    #[inline(always)]
    fn domain_of(task: &Task) -> usize {
        if IS_ALONE { 0 } else { task.domain }
    }

    #[inline(always)]
    fn record(&mut self, task: usize, event: Event) {
        let task = &self.tasks[task];
        self.trace.write(task.job.record(task.cpu, event));
    }

    #[inline(always)]
    fn fire(&mut self, timer: Timer) {
        let index = timer.task;
        if timer.kind == RELEASE {
            return self.release(index, self.now);
        }
        self.tasks[index].charge(self.now);
        if !IS_ALONE && self.tasks[index].goal != Goal::Finish && !self.reach_lock_or_unlock(index)
        {
            return;
        }
        let task = &self.tasks[index];
        if task.left > Nanos::ZERO && !task.is_out_of_budget() {
            self.arm(index);
        } else {
            self.complete(index);
        }
    }

    /// A job whose predecessor ran late is released as soon as that completes.
    #[inline(always)]
    fn await_release(&mut self, index: usize) {
        match self.tasks[index].releases.peek() {
            None => self.timers.clear(index),
            Some(at) if at <= self.now => self.release_late(index, at),
            Some(at) => self.timers.set(index, at, RELEASE),
        }
    }

    /// Apart, to keep a second copy of [`Self::release`] out of the loop.
    #[inline(never)]
    fn release_late(&mut self, index: usize, at: Nanos) {
        self.release(index, at);
    }

    #[inline(always)]
    fn release(&mut self, index: usize, at: Nanos) {
        self.timers.clear(index);
        let task = &mut self.tasks[index];
        let cpu = self.rules.master.unwrap_or(task.cpu);
        self.trace.write(task.job.release(cpu, &task.spin, at));
        task.base = Rank::ordinary(match self.rules.scheduler.ranking {
            Ranking::FixedPriority => task.spin.priority.into(),
            _ => (at + task.spin.deadline - task.lead).0,
        });
        task.rank = task.base;
        task.draw_work();
        self.make_ready(index);
        if !IS_ALONE && self.locks.is_some() {
            self.release_among_locks(index);
        }
    }

    #[inline(always)]
    fn complete(&mut self, index: usize) {
        let task = &self.tasks[index];
        let completion = Event::Completion {
            at: self.now,
            executed: task.executed,
            forced: task.left > Nanos::ZERO,
        };
        self.leave_cpu(index, State::Asleep);
        self.record(index, completion);
        let task = &mut self.tasks[index];
        task.job.index += 1;
        task.releases.next();
        task.executed = Nanos::ZERO;
        if !IS_ALONE && task.goal != Goal::Unlock {
            task.domain = task.home;
        }
        self.await_release(index);
    }

    #[inline(always)]
    fn make_ready(&mut self, index: usize) {
        let task = &mut self.tasks[index];
        task.state = State::Ready;
        let domain = Self::domain_of(task);
        self.domains[domain].add_ready(Entry {
            rank: task.rank,
            task: index,
        });
        self.touch(domain);
    }

    #[inline(always)]
    fn touch(&mut self, domain: usize) {
        if !IS_ALONE && !std::mem::replace(&mut self.domains[domain].has_changed, true) {
            self.changed.push(domain);
        }
    }

    /// Takes a running task, which has been charged, off its CPU. Its timer is left to the caller.
    #[inline(always)]
    fn leave_cpu(&mut self, index: usize, state: State) {
        let task = &mut self.tasks[index];
        task.state = state;
        let domain = Self::domain_of(task);
        let executed = task.executed;
        self.domains[domain].free_cpu(task.cpu);
        self.touch(domain);
        self.record(
            index,
            Event::SwitchAway {
                at: self.now,
                executed,
            },
        );
    }

    /// Starts the clock of a task that is on a CPU.
    #[inline(always)]
    fn arm(&mut self, index: usize) {
        let task = &mut self.tasks[index];
        task.since = self.now;
        let due = self.now + task.stretch();
        let goal = task.goal;
        self.timers.set(index, due, goal as u64);
    }

    #[inline(always)]
    fn dispatch(&mut self, number: usize) {
        while let Some(next) = self.domains[number].most_urgent_ready() {
            let domain = &mut self.domains[number];
            let mut victim = None;
            if !domain.has_idle_cpu() {
                victim = domain
                    .victim_of(next.rank)
                    .filter(|_| self.rules.is_preemptive);
                if victim.is_none() {
                    break;
                }
            }
            domain.remove_most_urgent();
            let index = next.task;
            if !IS_ALONE && self.locks.is_some() && !self.passes_the_locks(index) {
                continue;
            }
            if let Some(victim) = victim {
                self.preempt(victim);
            }
            self.start(index);
        }
        self.domains[number].has_changed = false;
    }

    fn preempt(&mut self, index: usize) {
        self.tasks[index].charge(self.now);
        self.timers.clear(index);
        self.leave_cpu(index, State::Ready);
        self.make_ready(index);
    }

    #[inline(always)]
    fn start(&mut self, index: usize) {
        let task = &mut self.tasks[index];
        let domain = &mut self.domains[Self::domain_of(task)];
        task.cpu = domain.take_cpu(task.cpu);
        task.state = State::Running;
        domain.set_running(
            task.cpu,
            Entry {
                rank: task.rank,
                task: index,
            },
        );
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
}
