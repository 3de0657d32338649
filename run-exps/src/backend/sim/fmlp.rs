//! The long-resource locks of the FMLP (Block et al., RTCSA 2007): waiting tasks suspend, and are
//! served in the order of their requests. Under global EDF the holder inherits the priority of
//! its most urgent waiter. Under the others it is boosted above all that hold no lock, in the
//! order of requests, as in the FMLP+ (Brandenburg, 2011) of LITMUS^RT's partitioned plugins.

use std::collections::{BTreeMap, VecDeque};

use exps_common::time::Nanos;

use super::task::{Priority, Task};

pub struct Locks {
    inherit: bool,
    /// For each resource, its holder and then its waiters, with the times of their requests.
    queues: BTreeMap<usize, VecDeque<(usize, Nanos)>>,
}

impl Locks {
    pub fn new(inherit: bool) -> Self {
        Self {
            inherit,
            queues: BTreeMap::new(),
        }
    }

    /// Queues `task`, and returns the holder, which may be `task` itself.
    pub fn request(&mut self, resource: usize, task: usize, now: Nanos) -> usize {
        let queue = self.queues.entry(resource).or_default();
        queue.push_back((task, now));
        queue[0].0
    }

    /// Returns the next holder.
    pub fn release(&mut self, resource: usize) -> Option<usize> {
        let queue = self.queues.get_mut(&resource)?;
        queue.pop_front();
        queue.front().map(|(task, _)| *task)
    }

    /// The priority that `task` runs at.
    #[inline]
    pub fn priority(&self, task: usize, tasks: &[Task]) -> Priority {
        let queue = tasks[task]
            .spin
            .lock
            .and_then(|lock| self.queues.get(&lock.resource));
        match queue.filter(|queue| queue.front().is_some_and(|(holder, _)| *holder == task)) {
            Some(queue) if self.inherit => queue
                .iter()
                .map(|(waiter, _)| tasks[*waiter].base)
                .min()
                .unwrap_or(tasks[task].base),
            Some(queue) => (queue[0].1.0, task as u32),
            None => tasks[task].base,
        }
    }
}
