//! The MPCP with suspension (Rajkumar, ICDCS 1990), by the bound of Lakshmanan, de Niz and Rajkumar (RTSS
//! 2009). Waiters are served by priority. A holder runs above all tasks that hold nothing, and ranks by
//! its resource's highest user on another CPU.

use super::set::{Request, Set};
use super::{Blocking, Terms};

pub fn blocking(set: &Set) -> Blocking<'_> {
    let rank = |request: &Request| {
        let mut users = set.resources[request.resource]
            .requests
            .iter()
            .map(|other| other.task);
        users
            .find(|user| set.tasks[*user].cpu != set.tasks[request.task].cpu)
            .unwrap_or(usize::MAX)
    };
    let ranked: Vec<Vec<(usize, u64)>> = set
        .tasks
        .iter()
        .map(|task| {
            task.requests
                .iter()
                .map(|request| (rank(request), request.length))
                .collect()
        })
        .collect();
    // A section cannot preempt one of equal rank, so it waits for that too.
    let holding_time = |request: &Request| {
        let own_rank = rank(request);
        let others = set.cpus[set.tasks[request.task].cpu]
            .iter()
            .filter(|other| **other != request.task);
        let delays =
            others.filter_map(|other| ranked[*other].iter().find(|(rank, _)| *rank <= own_rank));
        request.length + delays.map(|(_, length)| length).sum::<u64>()
    };
    let held: Vec<Vec<u64>> = set
        .resources
        .iter()
        .map(|resource| resource.requests.iter().map(holding_time).collect())
        .collect();

    let terms = |index: usize| {
        let task = &set.tasks[index];
        let mut suspension = 0;
        for request in &task.requests {
            suspension += request.count * wait(set, request, &held[request.resource])?;
        }
        let longest = set
            .local_below(index)
            .filter_map(|lower| set.tasks[lower].requests.first());
        let local = (task.request_count() + 1) * longest.map(|request| request.length).sum::<u64>();
        Some(Terms {
            suspension,
            local,
            spin: 0,
        })
    };
    let all: Vec<Option<Terms>> = (0..set.tasks.len()).map(terms).collect();
    Box::new(move |index, _| all[index])
}

/// The longest wait of one request, unless that is past its deadline. `held` is by the resource's users.
fn wait(set: &Set, request: &Request, held: &[u64]) -> Option<u64> {
    let users = &set.resources[request.resource].requests;
    let place = users.partition_point(|user| user.task < request.task);
    let by_lower = held[place + 1..].iter().copied().max().unwrap_or(0);
    let mut wait: u64 = 0;
    while wait <= set.tasks[request.task].deadline {
        let mut next = by_lower;
        for (higher, held) in users[..place].iter().zip(held) {
            let jobs = wait.div_ceil(set.tasks[higher.task].period) + 1;
            next = next.saturating_add((jobs * higher.count).saturating_mul(*held));
        }
        if next == wait {
            return Some(wait);
        }
        wait = next;
    }
    None
}
