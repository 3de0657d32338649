//! Follows the eligible jobs of each domain through time.

use super::Suffered;
use super::changes::{Change, Step};
use super::setting::Placement;
use crate::time::Nanos;

#[derive(Clone, Copy)]
struct Pending {
    /// Lower is more urgent.
    rank: u64,
    is_counted: bool,
}

#[derive(Default)]
struct Task {
    job: Option<Pending>,
    is_blocked: bool,
    cpu: Option<u64>,
    /// Its rank in its domain's list of eligible jobs, while it is there.
    listed: Option<u64>,
    inverted_since: Option<Nanos>,
    suffered: Suffered,
}

impl Task {
    /// An uncounted job suffers nothing, but the CPU that it holds is rightly taken.
    fn rank_if_eligible(&self) -> Option<u64> {
        let job = self.job.filter(|_| !self.is_blocked)?;
        (job.is_counted || self.cpu.is_some()).then_some(job.rank)
    }

    fn end_inversion(&mut self, now: Nanos) {
        let Some(since) = self.inverted_since.take() else {
            return;
        };
        let length = now - since;
        self.suffered.total += length;
        if length > self.suffered.longest {
            self.suffered.longest = length;
            self.suffered.longest_from = since;
        }
    }
}

#[derive(Default)]
struct Domain {
    cpus: usize,
    /// Ranks and tasks, sorted.
    eligible: Vec<(u64, usize)>,
    inverted: Vec<usize>,
    has_changed: bool,
}

pub struct Sweep {
    tasks: Vec<Task>,
    domains: Vec<Domain>,
    placement: Placement,
    /// The domains that have changed at `now`.
    changed: Vec<usize>,
    now: Nanos,
}

impl Sweep {
    pub fn new(pids: &[u16], placement: Placement) -> Self {
        let task = |pid: &u16| Task {
            suffered: Suffered {
                pid: *pid,
                ..Suffered::default()
            },
            ..Task::default()
        };
        let domain = |cpus: &usize| Domain {
            cpus: *cpus,
            ..Domain::default()
        };
        Self {
            tasks: pids.iter().map(task).collect(),
            domains: placement.sizes.iter().map(domain).collect(),
            placement,
            changed: Vec::new(),
            now: Nanos::ZERO,
        }
    }

    /// Changes must come in the order of time.
    pub fn apply(&mut self, index: usize, change: Change) {
        if change.at > self.now {
            self.judge_changed();
            self.now = change.at;
        }
        let task = &mut self.tasks[index];
        match change.step {
            Step::Begins | Step::BeginsUncounted => {
                let priority = self
                    .placement
                    .priorities
                    .as_ref()
                    .map(|all| all[index].into());
                let rank = priority.unwrap_or(change.value);
                task.job = Some(Pending {
                    rank,
                    is_counted: change.step == Step::Begins,
                });
            }
            Step::Completes => {
                task.job = None;
                task.end_inversion(self.now);
            }
            Step::Blocks => task.is_blocked = true,
            Step::Resumes => task.is_blocked = false,
            Step::Arrives => task.cpu = Some(change.value),
            Step::Leaves => task.cpu = task.cpu.filter(|cpu| *cpu != change.value),
        }
        self.relist(index);
    }

    fn relist(&mut self, index: usize) {
        let task = &mut self.tasks[index];
        let home = self.placement.homes[index];
        let domain = &mut self.domains[home];
        let rank = task.rank_if_eligible();
        if rank != task.listed {
            if let Some(old) = task.listed {
                let place = domain
                    .eligible
                    .partition_point(|entry| *entry < (old, index));
                domain.eligible.remove(place);
            }
            if let Some(new) = rank {
                let place = domain
                    .eligible
                    .partition_point(|entry| *entry < (new, index));
                domain.eligible.insert(place, (new, index));
            }
            task.listed = rank;
        }
        if !domain.has_changed {
            domain.has_changed = true;
            self.changed.push(home);
        }
    }

    /// Begins and ends inversions, once all that happens at `now` has been applied.
    fn judge_changed(&mut self) {
        for home in self.changed.drain(..) {
            let domain = &mut self.domains[home];
            domain.has_changed = false;
            // Fewer than m others are as urgent as a job that is ahead of the (m + 1)th.
            let first_out = domain.eligible.get(domain.cpus).map(|(rank, _)| *rank);
            let is_inverted = |task: &Task| {
                let is_entitled = |rank: u64| first_out.is_none_or(|first_out| rank < first_out);
                task.cpu.is_none() && task.listed.is_some_and(is_entitled)
            };
            for index in domain.inverted.drain(..) {
                if !is_inverted(&self.tasks[index]) {
                    self.tasks[index].end_inversion(self.now);
                }
            }
            for (_, index) in domain.eligible.iter().take(domain.cpus) {
                if is_inverted(&self.tasks[*index]) {
                    self.tasks[*index].inverted_since.get_or_insert(self.now);
                    domain.inverted.push(*index);
                }
            }
        }
    }

    /// Every counted job has completed by now, and so has ended its inversion.
    pub fn finish(self) -> Vec<Suffered> {
        self.tasks.into_iter().map(|task| task.suffered).collect()
    }
}
