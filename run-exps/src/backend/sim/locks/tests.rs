//! The protocols against a real kernel: given its log of requests and unlocks, they must grant what it did.

use exps_common::backend::Backend;
use exps_common::schedule::Schedule;
use exps_common::trace::sched::LockStep;
use exps_common::{protocol, scheduler};

use super::*;
use crate::backend::shared::jobs::{Demands, Releases};
use crate::backend::shared::spin::Spin;
use crate::backend::sim::SUPPORT;

/// A task logs a request before it enters the kernel, where one that is this little later can pass it.
const RACE: u64 = 300_000;

#[derive(Clone, Copy)]
struct Logged {
    task: usize,
    resource: usize,
    request: u64,
    acquired: u64,
    unlock: u64,
}

fn log(dir: &std::path::Path) -> Vec<Logged> {
    let text = std::fs::read_to_string(dir.join("exec-out.txt")).unwrap();
    let mut log = Vec::new();
    for line in text.lines().filter_map(|line| line.strip_prefix("LOCK ")) {
        let values: Vec<u64> = line
            .split(' ')
            .map(|pair| pair.split_once('=').unwrap().1.parse().unwrap())
            .collect();
        let [pid, resource, _, request, acquired, unlock] = values[..] else {
            panic!("{line}")
        };
        log.push(Logged {
            task: pid as usize,
            resource: resource as usize,
            request,
            acquired,
            unlock,
        });
    }
    // Tasks start in the order of their lines, and the first one locks.
    let first_pid = log.iter().map(|entry| entry.task).min().unwrap();
    for entry in &mut log {
        entry.task -= first_pid;
    }
    log.sort_by_key(|entry| (entry.resource, entry.request));
    for later in 1..log.len() {
        let [first, second] = [log[later - 1], log[later]];
        if first.resource == second.resource
            && second.request.abs_diff(first.request) < RACE
            && second.acquired < first.acquired
        {
            log[later - 1].request = second.request;
            log[later].request = first.request;
        }
    }
    log
}

/// Returns how many requests had to wait, or else the first on which `name` and the kernel differ.
fn replay(trace: &str, plugin: &str, name: &str) -> Result<usize, String> {
    let dir = testkit::fixture("traces/locks").join(trace);
    let mut tasks = Vec::new();
    for (number, line) in Schedule::of_result(&dir).unwrap().tasks.iter().enumerate() {
        let spin = Spin::parse(&line.args, SUPPORT, &dir).unwrap();
        let releases = Releases::new(&spin, 0, Nanos::ZERO, Nanos::ZERO);
        let mut task = Task::new(
            number,
            spin.clone(),
            spin.domain.unwrap_or(0),
            releases,
            Demands::new(&spin, 0),
        );
        task.base = Rank::ordinary(spin.priority.into());
        tasks.push(task);
    }
    let homes = Homes::new(None, &[vec![0]]).unwrap();
    let setting = Setting {
        scheduler: Scheduler::named(plugin).unwrap(),
        tasks: &tasks,
        homes: &homes,
    };
    let mut locks = Locks::new(name, &setting).unwrap();
    let mut steps = Vec::new();
    for entry in log(&dir) {
        steps.push((entry.request, LockStep::Request, entry));
        steps.push((entry.acquired, LockStep::Acquire, entry));
        steps.push((entry.unlock, LockStep::Unlock, entry));
    }
    steps.sort_by_key(|(at, step, _)| (*at, *step));
    let mut waits = 0;
    for (at, step, Logged { task, resource, .. }) in steps {
        let now = Nanos(at);
        match step {
            LockStep::Request => {
                waits += usize::from(!locks.request(task, resource, now, &tasks).is_held())
            }
            LockStep::Unlock => _ = locks.unlock(task, now, &tasks),
            _ => {
                let is_asleep = locks
                    .claims
                    .iter()
                    .any(|claim| claim.task == task && claim.status == Status::Waiting);
                if is_asleep || matches!(locks.enter(task, now, &tasks), Entrance::Barred) {
                    return Err(format!(
                        "the kernel gave resource {resource} to task {task} at {at}"
                    ));
                }
            }
        }
    }
    Ok(waits)
}

#[test]
fn locks_are_handed_over_in_the_kernels_order() {
    for (trace, plugin, name) in [
        ("gsn-edf-fmlp", "GSN-EDF", "FMLP"),
        ("psn-edf-fmlp", "PSN-EDF", "FMLP"),
        ("p-fp-fmlp", "P-FP", "FMLP"),
        ("p-fp-mpcp", "P-FP", "MPCP"),
    ] {
        let waits = replay(trace, plugin, name).unwrap();
        assert!(waits > 130, "{trace}: {waits}");
    }
    assert!(replay("p-fp-mpcp", "P-FP", "FMLP").is_err());
    assert!(replay("p-fp-fmlp", "P-FP", "MPCP").is_err());
}

#[test]
fn the_ceiling_stops_the_requests_that_the_kernel_stopped() {
    // Without a wait, the call returns within 10 µs.
    let log = log(&testkit::fixture("traces/locks/p-fp-pcp"));
    let waited = log
        .iter()
        .filter(|entry| entry.acquired - entry.request > 100_000)
        .count();
    assert_eq!(replay("p-fp-pcp", "P-FP", "PCP"), Ok(waited));
    assert_ne!(replay("p-fp-pcp", "P-FP", "PI"), Ok(waited));
}

#[test]
fn every_protocol_that_is_promised_is_there() {
    for known in protocol::ALL {
        let is_promised = scheduler::ALL
            .iter()
            .any(|scheduler| known.is_on(Backend::Sim, scheduler.plugin));
        assert_eq!(
            is_promised,
            PROTOCOLS.iter().any(|(name, _)| *name == known.name),
            "{}",
            known.name
        );
    }
}
