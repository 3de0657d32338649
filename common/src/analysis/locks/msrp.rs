//! The MSRP (Gai, Lipari and Di Natale, RTSS 2001): a job spins for a global resource in FIFO order, and
//! is not preempted until it gives that up. Local resources follow the SRP (Baker, 1991), whose bound is
//! also that of the PCP (Sha, Rajkumar and Lehoczky, 1990).

use super::set::Set;
use super::{Blocking, Terms};

pub fn blocking(set: &Set) -> Blocking<'_> {
    // By resource and CPU: the longest section there.
    let mut longest = vec![vec![0; set.cpus.len()]; set.resources.len()];
    for request in set.resources.iter().flat_map(|resource| &resource.requests) {
        let longest = &mut longest[request.resource][set.tasks[request.task].cpu];
        *longest = request.length.max(*longest);
    }
    Box::new(move |index, _| {
        let task = &set.tasks[index];
        let spin =
            |resource: usize| longest[resource].iter().sum::<u64>() - longest[resource][task.cpu];
        let mut local = 0;
        for request in set
            .local_below(index)
            .flat_map(|lower| &set.tasks[lower].requests)
        {
            let resource = &set.resources[request.resource];
            if resource.is_global || resource.ceiling() <= index {
                local = local.max(spin(request.resource) + request.length);
            }
        }
        let spin = task
            .requests
            .iter()
            .map(|request| request.count * spin(request.resource))
            .sum();
        Some(Terms {
            suspension: 0,
            local,
            spin,
        })
    })
}
