//! The DPCP (Rajkumar, Sha and Lehoczky, RTSS 1988): a job suspends while an agent runs its section on
//! the resource's CPU, above all tasks. Agents share that CPU by the PCP. A job's own sections are in
//! neither term, which is safe because its cost includes them.

use std::cmp::Reverse;

use super::set::{self, Request, Set};
use super::{Blocking, Terms};

pub fn blocking(set: &Set) -> Blocking<'_> {
    // By CPU: all requests for the resources there, the longest first.
    let mut served: Vec<Vec<Request>> = vec![Vec::new(); set.cpus.len()];
    for resource in &set.resources {
        served.resize(served.len().max(resource.home + 1), Vec::new());
        served[resource.home].extend(&resource.requests);
    }
    for requests in &mut served {
        requests.sort_by_key(|request| Reverse(request.length));
    }
    Box::new(move |index, responses| {
        let sections = |request: &Request| {
            (
                set.overlapping_jobs(index, request.task, responses) * request.count,
                request.length,
            )
        };
        let all = |(count, length): (u64, u64)| count * length;
        let mut terms = Terms::default();
        for (cpu, requests) in served.iter().enumerate() {
            let own: u64 = requests
                .iter()
                .filter(|request| request.task == index)
                .map(|request| request.count)
                .sum();
            if cpu == set.tasks[index].cpu {
                terms.local = requests
                    .iter()
                    .filter(|request| request.task != index)
                    .map(sections)
                    .map(all)
                    .sum();
            } else if own > 0 {
                let higher = requests.iter().filter(|request| request.task < index);
                let can_block = |request: &&Request| {
                    request.task > index && set.resources[request.resource].ceiling() <= index
                };
                terms.suspension += higher.map(sections).map(all).sum::<u64>();
                terms.suspension +=
                    set::first_sections(own, requests.iter().filter(can_block).map(sections));
            }
        }
        Some(terms)
    })
}
