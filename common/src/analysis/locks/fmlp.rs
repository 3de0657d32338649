//! The preemptive FMLP+ (chapter 6 of Brandenburg's dissertation, UNC, 2011). Waiters are served in FIFO
//! order. A holder runs above all tasks that hold nothing, and ranks by the time of its request. So one
//! that a job waits for may be kept from its CPU by an earlier request there for any resource.

use super::set::{self, Set};
use super::{Blocking, Terms};

pub fn blocking(set: &Set) -> Blocking<'_> {
    let mut jobs = vec![0; set.tasks.len()];
    // By CPU: its requests that can be ahead of the job's, and the job's that can have one of those ahead.
    let mut ahead = vec![0; set.cpus.len()];
    let mut exposed = vec![0; set.cpus.len()];
    let mut is_used_on = vec![false; set.cpus.len()];
    Box::new(move |index, responses| {
        let task = &set.tasks[index];
        for (other, jobs) in jobs
            .iter_mut()
            .enumerate()
            .filter(|(other, _)| !set.tasks[*other].requests.is_empty())
        {
            *jobs = set.overlapping_jobs(index, other, responses);
        }
        ahead.fill(0);
        exposed.fill(0);
        for own in &task.requests {
            is_used_on.fill(false);
            for request in set.resources[own.resource]
                .requests
                .iter()
                .filter(|request| request.task != index)
            {
                let cpu = set.tasks[request.task].cpu;
                ahead[cpu] += own.count.min(jobs[request.task] * request.count);
                if !std::mem::replace(&mut is_used_on[cpu], true) {
                    exposed[cpu] += own.count;
                }
            }
        }
        let longest = |count: u64, other: usize| {
            let requests = set.tasks[other].requests.iter();
            set::first_sections(
                count,
                requests.map(|request| (jobs[other] * request.count, request.length)),
            )
        };
        let mut terms = Terms::default();
        for (cpu, others) in set
            .cpus
            .iter()
            .enumerate()
            .filter(|(cpu, _)| *cpu != task.cpu && ahead[*cpu] > 0)
        {
            terms.suspension += others
                .iter()
                .map(|other| longest(ahead[cpu].min(exposed[cpu]), *other))
                .sum::<u64>();
        }
        let chances = 1 + task.request_count().min(ahead.iter().sum());
        terms.local = set
            .local_below(index)
            .map(|lower| longest(chances, lower))
            .sum();
        Some(terms)
    })
}
