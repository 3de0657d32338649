//! A group of CPUs, and the jobs that compete for them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::select_unpredictable;

use super::task::Rank;

/// A task with its rank. The lower of two is the more urgent.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    pub rank: Rank,
    pub task: usize,
}

#[derive(Clone, Copy, Default)]
struct Cpu {
    /// The job that runs here, or last did.
    job: Entry,
    /// Where it is among the idle ones, if it is there.
    position: usize,
}

pub struct Domain {
    /// By their numbers less `lowest`. Those in between that are not the domain's are never used.
    cpus: Vec<Cpu>,
    lowest: usize,
    /// The numbers of the idle CPUs.
    idle: Vec<usize>,
    /// The most urgent ready job. It is often the only one, which then needs no work in the heap.
    first_ready: Option<Entry>,
    other_ready: BinaryHeap<Reverse<Entry>>,
    /// No running job is less urgent than this, which spares most searches for one.
    laxest: Rank,
    /// Whether it is due to be dispatched.
    pub has_changed: bool,
}

impl Domain {
    pub fn new(cpus: &[usize]) -> Self {
        let lowest = cpus.iter().copied().min().unwrap_or(0);
        let highest = cpus.iter().copied().max().unwrap_or(0);
        let mut domain = Self {
            cpus: vec![Cpu::default(); highest - lowest + 1],
            lowest,
            idle: Vec::with_capacity(cpus.len()),
            first_ready: None,
            other_ready: BinaryHeap::new(),
            laxest: Rank::default(),
            has_changed: false,
        };
        for cpu in cpus.iter().rev() {
            domain.free_cpu(*cpu);
        }
        domain
    }

    #[inline]
    pub fn add_ready(&mut self, entry: Entry) {
        let Some(first) = self.first_ready else {
            self.first_ready = Some(entry);
            return;
        };
        self.first_ready = Some(first.min(entry));
        self.other_ready.push(Reverse(first.max(entry)));
    }

    pub fn remove_ready(&mut self, task: usize) {
        self.other_ready.retain(|Reverse(entry)| entry.task != task);
        if self.first_ready.is_some_and(|first| first.task == task) {
            self.remove_most_urgent();
        }
    }

    #[inline]
    pub fn most_urgent_ready(&self) -> Option<Entry> {
        self.first_ready
    }

    #[inline]
    pub fn remove_most_urgent(&mut self) {
        self.first_ready = None;
        if !self.other_ready.is_empty() {
            self.first_ready = self.other_ready.pop().map(|Reverse(entry)| entry);
        }
    }

    #[inline]
    pub fn set_running(&mut self, cpu: usize, job: Entry) {
        self.cpus[cpu - self.lowest].job = job;
        self.laxest = self.laxest.max(job.rank);
    }

    #[inline]
    pub fn has_idle_cpu(&self) -> bool {
        !self.idle.is_empty()
    }

    /// The task that must make way for a job of this rank, while no CPU is idle.
    #[inline]
    pub fn victim_of(&mut self, rank: Rank) -> Option<usize> {
        if rank >= self.laxest {
            return None;
        }
        self.laxest = self.cpus.iter().map(|cpu| cpu.job.rank.0).max().map(Rank)?;
        if rank >= self.laxest {
            return None;
        }
        let task_if_laxest =
            |cpu: &Cpu| select_unpredictable(cpu.job.rank == self.laxest, cpu.job.task, 0);
        self.cpus.iter().map(task_if_laxest).max()
    }

    #[inline]
    pub fn free_cpu(&mut self, cpu: usize) {
        self.cpus[cpu - self.lowest].position = self.idle.len();
        self.idle.push(cpu);
    }

    /// An idle CPU, of which there must be one: the task's `last` if it can be, as LITMUS^RT prefers.
    #[inline]
    pub fn take_cpu(&mut self, last: usize) -> usize {
        let end = self.idle.len() - 1;
        if self.cpus.len() == 1 {
            self.idle.clear();
            return self.lowest;
        }
        let known = self.cpus.get(last.wrapping_sub(self.lowest));
        let guess = known.map_or(end, |cpu| cpu.position.min(end));
        let position = select_unpredictable(self.idle[guess] == last, guess, end);
        self.cpus[self.idle[end] - self.lowest].position = position;
        self.idle.swap_remove(position)
    }
}
