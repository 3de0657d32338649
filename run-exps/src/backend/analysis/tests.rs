//! The tests against slow, plain versions and against another implementation.

use std::hint::black_box;
use std::time::Instant;

use exps_common::scheduler::Ranking;
use rand::RngExt;
use response_time_analysis::arrival::Sporadic;
use response_time_analysis::demand::RBF;
use response_time_analysis::fixed_priority::fully_preemptive::dedicated_uniproc_rta;
use response_time_analysis::time::{Duration, Service};
use response_time_analysis::wcet::Scalar;
use testkit::fuzz::{self, Rng};

use super::model::Task;
use super::proof::{self, Domain};
use super::{fixed_priority, global_rta, qpa};

/// Highest priority first. Deadlines go up to `stretch` periods.
fn task_set(rng: &mut Rng, count: u16, load: f64, longest_period: u64, stretch: u64) -> Vec<Task> {
    let task = |priority| {
        let period = rng.random_range(2..=longest_period);
        let cost = ((period as f64 * rng.random_range(0.0..2.0) * load / f64::from(count)) as u64)
            .clamp(1, period);
        Task {
            cost,
            period,
            deadline: rng.random_range(cost..=period * stretch),
            jitter: 0,
            priority,
        }
    };
    (0..count).map(task).collect()
}

fn peer_responses(tasks: &[Task]) -> Option<Vec<u64>> {
    let demand = |task: &Task| {
        RBF::new(
            Sporadic::new_zero_jitter(Duration::from(task.period)),
            Scalar::new(Service::from(task.cost)),
        )
    };
    let demands: Vec<_> = tasks.iter().map(demand).collect();
    let limit = Duration::from(tasks.iter().map(|task| task.period).max()? * 1000);
    let bound = |(index, task): (usize, &Task)| {
        let response = dedicated_uniproc_rta(&demands[index], &demands[..index], limit).ok()?;
        Some(u64::from(response)).filter(|response| *response <= task.deadline)
    };
    tasks.iter().enumerate().map(bound).collect()
}

#[test]
fn fuzzed_fixed_priority_responses_are_those_of_another_implementation() {
    fuzz::cases(2000, |rng| {
        let tasks = task_set(rng, 4, 0.8, 60, 4);
        if tasks.iter().map(Task::utilization).sum::<f64>() < 0.99 {
            assert_eq!(
                fixed_priority::responses(&tasks, &[]).map(|bounds| bounds.into_iter().collect()),
                Ok(peer_responses(&tasks)),
                "{tasks:?}"
            );
        }
    });
}

#[test]
fn fuzzed_edf_verdicts_are_those_of_trying_every_window() {
    fuzz::cases(2000, |rng| {
        let tasks = task_set(rng, 3, 1.1, 10, 2);
        // Every period divides 2520.
        let work: u64 = tasks
            .iter()
            .map(|task| 2520 / task.period * task.cost)
            .sum();
        let due = |window: u64, task: &Task| {
            (task.deadline..=window)
                .step_by(task.period as usize)
                .size_hint()
                .0 as u64
                * task.cost
        };
        let fits = work <= 2520
            && (1..2560)
                .all(|window| tasks.iter().map(|task| due(window, task)).sum::<u64>() <= window);
        assert_eq!(qpa::is_schedulable(&tasks), Ok(fits), "{tasks:?}");
    });
}

/// The paper's iteration, a unit at a time.
fn creeping_responses(tasks: &[Task], cpus: u64) -> Option<Vec<u64>> {
    let mut bounds: Vec<Option<u64>> = vec![None; tasks.len()];
    for _ in 0..100 {
        let before = bounds.clone();
        for (index, task) in tasks.iter().enumerate() {
            let delay = |window: u64, other: usize| {
                let rival = &tasks[other];
                let slack = bounds[other].map_or(0, |bound| rival.deadline - bound);
                let by_deadline = task.deadline / rival.period * rival.cost
                    + rival
                        .cost
                        .min((task.deadline % rival.period).saturating_sub(slack));
                rival
                    .workload(window + rival.deadline - rival.cost - slack)
                    .min(by_deadline)
                    .min(window - task.cost + 1)
            };
            let others = || (0..tasks.len()).filter(|other| *other != index);
            bounds[index] = (task.cost..=task.deadline).find(|window| {
                task.cost + others().map(|other| delay(*window, other)).sum::<u64>() / cpus
                    <= *window
            });
        }
        if bounds == before {
            break;
        }
    }
    bounds.into_iter().collect()
}

#[test]
fn fuzzed_global_responses_are_those_of_the_papers_iteration() {
    fuzz::cases(1000, |rng| {
        let cpus = rng.random_range(2..5);
        let tasks = task_set(rng, 6, cpus as f64 * 0.3, 200, 1);
        assert_eq!(
            global_rta::responses(&tasks, cpus, Ranking::Deadline),
            Ok(creeping_responses(&tasks, cpus)),
            "{tasks:?}"
        );
    });
}

/// The recorded sets of one scheduler that are charged no overheads.
fn recorded(scheduler: &str) -> Vec<Domain> {
    let text = std::fs::read_to_string(testkit::fixture("analysis/sets.jsonl")).unwrap();
    let mut domains = Vec::new();
    for case in text
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap())
    {
        if case["scheduler"] == scheduler && case["overheads"] != true {
            let times: Vec<[u64; 3]> = serde_json::from_value(case["tasks"].clone()).unwrap();
            let task = |(times, priority): (&[u64; 3], u16)| {
                let [cost, period, deadline] = times.map(|micros| micros * 1000);
                Task {
                    cost,
                    period,
                    deadline,
                    jitter: 0,
                    priority,
                }
            };
            domains.push(Domain {
                cpus: case["cpus"].as_u64().unwrap(),
                tasks: times.iter().zip(1..).map(task).collect(),
            });
        }
    }
    domains
}

fn micros_for_each<T>(domains: &[Domain], work: impl Fn(&Domain) -> T) -> f64 {
    let round = |_| {
        let began = Instant::now();
        for domain in domains {
            black_box(work(black_box(domain)));
        }
        began.elapsed().as_secs_f64() * 1e6 / domains.len() as f64
    };
    (0..15).map(round).fold(f64::MAX, f64::min)
}

#[test]
#[ignore = "a benchmark, which fixtures/bench.py runs"]
fn benchmark() {
    let global = recorded("GSN-EDF");
    let all_three = micros_for_each(&global, |domain| {
        proof::prove(std::slice::from_ref(domain), Ranking::Deadline, None)
    });
    println!(
        "bench: the three global tests take {all_three:.0} us a set, on {} sets (target: 250)",
        global.len()
    );
    let fixed = recorded("P-FP");
    let ours = micros_for_each(&fixed, |domain| {
        fixed_priority::responses(&domain.tasks, &[])
    });
    let theirs = micros_for_each(&fixed, |domain| peer_responses(&domain.tasks));
    println!(
        "bench: fixed priorities take {ours:.2} us a set, {:.2} x response-time-analysis (target: at most 1)",
        ours / theirs
    );
}

#[test]
fn fuzzed_small_round_sets_get_the_same_verdicts_at_every_scale() {
    fuzz::cases(1500, |rng| {
        let cpus = rng.random_range(1..=3);
        let ranking = [Ranking::Deadline, Ranking::FixedPriority][rng.random_range(0..2)];
        let count = rng.random_range(3..=5);
        let tasks = task_set(rng, count, cpus as f64 * 0.75, 10, 1);
        let verdicts = |unit: u64| {
            let scaled = |task: &Task| Task {
                cost: task.cost * unit,
                period: task.period * unit,
                deadline: task.deadline * unit,
                ..*task
            };
            let tasks = tasks.iter().map(scaled).collect();
            let proof = proof::prove(&[Domain { cpus, tasks }], ranking, None);
            (proof.schedulable, proof.tests, proof.gave_up)
        };
        let in_ms = verdicts(1_000_000);
        assert!(in_ms.2.is_empty(), "{in_ms:?} on {cpus} CPUs: {tasks:?}");
        for unit in [10_000_000, 100_000_000] {
            assert_eq!(verdicts(unit), in_ms, "on {cpus} CPUs: {tasks:?}");
        }
    });
}
