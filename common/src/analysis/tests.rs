//! The tests against slow, plain versions and against another implementation.

use super::Analysis;
use crate::params::Params;
use crate::rtspin::{Line, Request};
use crate::scheduler::Scheduler;
use crate::time::Nanos;
use std::hint::black_box;
use std::time::Instant;

use rand::RngExt;
use response_time_analysis::arrival::Sporadic;
use response_time_analysis::demand::RBF;
use response_time_analysis::fixed_priority::fully_preemptive::dedicated_uniproc_rta;
use response_time_analysis::time::{Duration, Service};
use response_time_analysis::wcet::Scalar;
use testkit::fuzz::{self, Rng};

use super::model::{Domain, Platform, Policy, Task};
use super::proof::{self, Part};
use super::{fixed_priority, global_rta, qpa};

fn part(cpus: u64, policy: Policy, tasks: Vec<Task>) -> Part {
    let platform = Platform {
        cpus,
        policy,
        is_preemptive: true,
    };
    let places = (0..tasks.len()).collect();
    Part {
        number: 0,
        places,
        platform,
        domain: Some(Domain {
            platform,
            tasks,
            interrupts: Vec::new(),
        }),
        latency: 0,
    }
}

fn prove(part: &Part) -> crate::figures::Proof {
    proof::prove(
        std::slice::from_ref(part),
        None,
        &vec![1; part.places.len()],
    )
}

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
            lead: 0,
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
            global_rta::responses(&tasks, cpus, Policy::Edf),
            Ok(creeping_responses(&tasks, cpus)),
            "{tasks:?}"
        );
    });
}

fn cases(name: &str) -> Vec<serde_json::Value> {
    let text = std::fs::read_to_string(testkit::fixture("analysis").join(name)).unwrap();
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// The recorded sets of one scheduler that are charged no overheads.
fn recorded(scheduler: &str, policy: Policy) -> Vec<Part> {
    let mut parts = Vec::new();
    for case in cases("sets.jsonl")
        .iter()
        .filter(|case| case["scheduler"] == scheduler && case["overheads"] != true)
    {
        let times: Vec<[u64; 3]> = serde_json::from_value(case["tasks"].clone()).unwrap();
        let task = |(times, priority): (&[u64; 3], u16)| {
            let [cost, period, deadline] = times.map(|micros| micros * 1000);
            Task {
                cost,
                period,
                deadline,
                priority,
                ..Task::default()
            }
        };
        parts.push(part(
            case["cpus"].as_u64().unwrap(),
            policy,
            times.iter().zip(1..).map(task).collect(),
        ));
    }
    parts
}

/// A recorded set under a scheduler and perhaps a protocol.
fn problem(
    case: &serde_json::Value,
    scheduler: &str,
    protocol: &str,
    mut params: Params,
) -> (Analysis, Vec<Line>) {
    let mut lines = Vec::new();
    for task in case["tasks"].as_array().unwrap() {
        let time = |key: &str| Nanos(task[key].as_u64().unwrap() * 1000);
        let mut line = Line::new(time("C"), time("T"));
        line.deadline = Some(time("D"));
        line.domain = task["cpu"].as_u64().map(|cpu| cpu as usize);
        line.priority = task["prio"].as_u64().map(|priority| priority as u16);
        let requests: Vec<[u64; 3]> =
            serde_json::from_value(task["requests"].clone()).unwrap_or_default();
        for [resource, count, micros] in requests {
            line.locks.push(Request::new(
                resource as usize,
                count as u32,
                Nanos(micros * 1000),
            ));
            line.protocol = Some(protocol.into());
        }
        lines.push(line);
    }
    if let Some(homes) = case["resource_cpu"].as_object() {
        let home =
            |resource: usize| (homes[&resource.to_string()].as_u64().unwrap() as usize).into();
        params.insert(
            "resource_cpus".into(),
            crate::Value::List((0..homes.len()).map(home).collect()),
        );
    }
    let scheduler = Scheduler::named(scheduler).unwrap();
    let cpus: Vec<usize> = (0..case["cpus"].as_u64().unwrap_or(1) as usize).collect();
    let analysis = Analysis::new(
        scheduler,
        &params,
        &scheduler.placing.groups(&cpus, 1),
        false,
        None,
    )
    .unwrap();
    analysis.check(&lines).unwrap();
    (analysis, lines)
}

fn proved(
    case: &serde_json::Value,
    scheduler: &str,
    protocol: &str,
    params: Params,
) -> crate::figures::Proof {
    let (analysis, lines) = problem(case, scheduler, protocol, params);
    analysis.prove(&lines)
}

fn times(recorded: &serde_json::Value, unit: u64) -> Vec<u64> {
    let times = recorded.as_array().into_iter().flatten();
    times.map(|time| time.as_u64().unwrap() * unit).collect()
}

#[test]
fn every_recorded_response_with_locks_is_met() {
    for case in cases("locks.jsonl") {
        for (protocol, expected) in case["expected"].as_object().unwrap() {
            let proof = proved(&case, "P-FP", protocol, Params::new());
            assert_eq!(
                expected["schedulable"], proof.schedulable,
                "{protocol} {}",
                case["id"]
            );
            assert_eq!(
                proof.responses,
                times(&expected["response"], 1000),
                "{protocol} {}",
                case["id"]
            );
        }
    }
}

#[test]
fn every_recorded_verdict_without_preemption_is_met() {
    for case in cases("np.jsonl") {
        for (name, scheduler) in [("NP-FP", "P-FP"), ("NP-EDF", "PSN-EDF")] {
            let proof = proved(
                &case,
                scheduler,
                "",
                [("preemptive".into(), crate::Value::Bool(false))].into(),
            );
            let expected = &case["expected"][name];
            assert_eq!(
                expected["schedulable"], proof.schedulable,
                "{name} {}",
                case["id"]
            );
            assert!(
                !proof.schedulable || proof.responses == times(&expected["response_ns"], 1),
                "{}",
                case["id"]
            );
        }
    }
}

#[test]
fn every_recorded_tardiness_is_met() {
    for case in cases("tardiness.jsonl") {
        for (prefix, scheduler) in [("G-EDF", "GSN-EDF"), ("G-FL", "G-FL")] {
            let (analysis, lines) = problem(&case, scheduler, "", Params::new());
            let proof = analysis.prove(&lines);
            let bounds = || {
                case["expected"]
                    .as_object()
                    .unwrap()
                    .iter()
                    .filter(|(name, _)| name.starts_with(prefix))
            };
            assert!(bounds().all(|(_, bound)| bound["bounded"].as_bool() == proof.soft));
            assert_eq!(proof.soft, Some(!proof.tardiness.is_empty()));
            for (index, (line, share)) in lines
                .iter()
                .zip(&proof.tardiness)
                .enumerate()
                .filter(|_| !proof.schedulable)
            {
                let response = bounds()
                    .map(|(_, bound)| times(&bound["response"], 1000)[index])
                    .min()
                    .unwrap();
                let expected = (Nanos(response) - line.relative_deadline()).0 as f64;
                assert!(
                    (share * line.period.0 as f64 - expected).abs() <= 2000.0,
                    "{prefix} {}",
                    case["id"]
                );
            }
        }
    }
}

#[test]
fn every_recorded_verdict_of_ff_dbf_and_the_optimal_order_is_met() {
    let only = |test: &str| Params::from([("test".into(), test.into())]);
    for case in cases("global.jsonl") {
        assert_eq!(
            case["expected"]["FF-DBF"],
            proved(&case, "GSN-EDF", "", only("FF-DBF")).schedulable,
            "{}",
            case["id"]
        );
        let (analysis, mut lines) = problem(&case, "G-FP", "", only("DA-LC"));
        for (task, priority) in analysis.optimal_order(&lines).into_iter().zip(1..) {
            lines[task].priority = Some(priority);
        }
        assert_eq!(
            case["expected"]["G-FP/OPA"],
            analysis.prove(&lines).schedulable,
            "{}",
            case["id"]
        );
    }
}

fn micros_for_each<S, T>(sets: &[S], work: impl Fn(&S) -> T) -> f64 {
    let round = |_| {
        let began = Instant::now();
        for set in sets {
            black_box(work(black_box(set)));
        }
        began.elapsed().as_secs_f64() * 1e6 / sets.len() as f64
    };
    (0..15).map(round).fold(f64::MAX, f64::min)
}

#[test]
#[ignore = "a benchmark, which fixtures/bench.py runs"]
fn benchmark() {
    let global = recorded("GSN-EDF", Policy::Edf);
    let battery = micros_for_each(&global, prove);
    let first_three = micros_for_each(&global, |part| {
        proof::verdicts(part.domain.as_ref().unwrap(), None)
            .take(3)
            .count()
    });
    println!(
        "bench: all tests of G-EDF take {battery:.1} us a set, {:.2} x GFB, RTA and Baruah alone, on {} sets",
        battery / first_three,
        global.len()
    );
    let fixed = Vec::from_iter(
        recorded("P-FP", Policy::FixedPriority)
            .into_iter()
            .flat_map(|part| part.domain),
    );
    let ours = micros_for_each(&fixed, |domain| {
        fixed_priority::responses(&domain.tasks, &[])
    });
    let theirs = micros_for_each(&fixed, |domain| peer_responses(&domain.tasks));
    println!(
        "bench: fixed priorities take {ours:.2} us a set, {:.2} x response-time-analysis",
        ours / theirs
    );
    for protocol in ["MSRP", "MPCP", "DPCP", "FMLP+"] {
        let sets = Vec::from_iter(
            cases("locks.jsonl")
                .iter()
                .map(|case| problem(case, "P-FP", protocol, Params::new())),
        );
        let micros = micros_for_each(&sets, |(analysis, lines)| analysis.prove(lines));
        println!(
            "bench: the {protocol} takes {micros:.1} us a set, {:.1} x fixed priorities without locks",
            micros / ours
        );
    }
}

#[test]
fn fuzzed_small_round_sets_get_the_same_verdicts_at_every_scale() {
    fuzz::cases(1500, |rng| {
        let cpus = rng.random_range(1..=3);
        let ranking = [Policy::Edf, Policy::FixedPriority][rng.random_range(0..2)];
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
            let proof = prove(&part(cpus, ranking, tasks));
            (proof.schedulable, proof.tests, proof.gave_up)
        };
        let in_ms = verdicts(1_000_000);
        assert!(in_ms.2.is_empty(), "{in_ms:?} on {cpus} CPUs: {tasks:?}");
        for unit in [10_000_000, 100_000_000] {
            assert_eq!(verdicts(unit), in_ms, "on {cpus} CPUs: {tasks:?}");
        }
    });
}
