//! Response times with locks under partitioned fixed priorities, for preemptive sporadic tasks with
//! distinct priorities, deadlines at most their periods, and critical sections that are part of the cost.
//!
//! A protocol says for how long a job suspends and how long it is held up on its own CPU. A task that
//! suspends delays lower ones as if its jitter were its response less its cost. Older papers took its
//! suspension for that, which is unsafe (Chen et al., "Many suspensions, many problems", 2019).

mod dpcp;
mod fmlp;
mod mpcp;
mod msrp;
mod set;

use anyhow::{Result, ensure};

use self::set::Set;
use crate::figures::Proof;
use crate::protocol::{Homes, Protocol, Reach};
use crate::rtspin::Line;

/// What locks cost one job.
#[derive(Clone, Copy, Default)]
struct Terms {
    /// The time that it is suspended for other CPUs' sake.
    suspension: u64,
    /// The time that it loses to lower tasks on its own CPU.
    local: u64,
    /// The time that it spins, which delays lower tasks as its cost does.
    spin: u64,
}

/// Gives the terms of a task from all tasks' responses so far, unless it waits past its deadline.
type Blocking<'a> = Box<dyn FnMut(usize, &[u64]) -> Option<Terms> + 'a>;

type Bound = fn(&Set) -> Blocking;

/// The bound of each protocol. With no resource that CPUs share, the MSRP's is that of the PCP and the SRP.
const BOUNDS: [(&str, Bound); 6] = [
    ("PCP", msrp::blocking),
    ("SRP", msrp::blocking),
    ("MSRP", msrp::blocking),
    ("MPCP", mpcp::blocking),
    ("DPCP", dpcp::blocking),
    ("FMLP", fmlp::blocking),
];

pub fn check(lines: &[Line], protocol: Protocol, homes: &Homes) -> Result<()> {
    const UNCOVERED: &str = "with locks, the analysis does not cover";
    let mut priorities = Vec::from_iter(lines.iter().map(|line| line.priority));
    priorities.sort_unstable();
    ensure!(
        priorities.windows(2).all(|pair| pair[0] != pair[1]),
        "{UNCOVERED} equal priorities, even on different CPUs; give each task a -q of its own"
    );
    for (line, number) in lines.iter().zip(1..) {
        ensure!(
            line.relative_deadline() <= line.period,
            "task {number}: {UNCOVERED} a deadline beyond the period; lower -d"
        );
        ensure!(
            line.time_in_sections() <= line.cost,
            "task {number}: its critical sections are longer than its cost, of which they are a part; raise WCET"
        );

        ensure!(
            !line.may_use_up_its_budget(),
            "task {number}: {UNCOVERED} a budget that may run out (-e), as that can stop a holder; drop -e, or lower -s"
        );
        for request in line
            .requests()
            .iter()
            .filter(|_| protocol.reach == Reach::Distributed)
        {
            homes.of(request.resource)?;
        }
    }
    Ok(())
}

/// There is none if no task locks.
pub fn prove(lines: &[Line], homes: &Homes) -> Option<Proof> {
    let protocol = Protocol::named(lines.iter().find_map(|line| line.protocol.as_deref())?)?;
    let (_, bound) = BOUNDS.iter().find(|(name, _)| *name == protocol.name)?;
    let set = Set::new(lines, homes);
    let mut proof = Proof {
        in_order: true,
        ..Proof::default()
    };
    match responses(&set, bound(&set)) {
        Ok((responses, terms)) => {
            proof.schedulable = true;
            proof.responses = vec![0; lines.len()];
            proof.blocking = vec![0; lines.len()];
            proof.tardiness = vec![0.0; lines.len()];
            for ((task, response), terms) in set.tasks.iter().zip(responses).zip(terms) {
                proof.responses[task.place] = response;
                proof.blocking[task.place] = terms.suspension + terms.local + terms.spin;
            }
        }
        Err(failed) => {
            proof.failed_task = Some(set.tasks[failed].place);
            proof.failed_domains = vec![set.tasks[failed].cpu];
        }
    }
    Some(proof)
}

/// Fails with the first task that is found to be late. All terms grow with the responses, so those
/// are raised, over all CPUs, until none changes.
fn responses(set: &Set, mut blocking: Blocking) -> Result<(Vec<u64>, Vec<Terms>), usize> {
    let mut responses: Vec<u64> = set.tasks.iter().map(|task| task.cost).collect();
    let mut terms = vec![Terms::default(); responses.len()];
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for (index, task) in set.tasks.iter().enumerate() {
            let own = blocking(index, &responses).ok_or(index)?;
            terms[index] = own;
            let alone = task.cost + own.spin + own.suspension + own.local;
            loop {
                let mut response = alone;
                for higher in set.local_above(index) {
                    let cost = set.tasks[higher].cost + terms[higher].spin;
                    let jitter = if terms[higher].suspension > 0 {
                        responses[higher] - cost
                    } else {
                        0
                    };
                    response +=
                        (responses[index] + jitter).div_ceil(set.tasks[higher].period) * cost;
                }
                if response > task.deadline {
                    return Err(index);
                } else if response == responses[index] {
                    break;
                }
                responses[index] = response;
                has_changed = true;
            }
        }
    }
    Ok((responses, terms))
}
