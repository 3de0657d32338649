//! The line of JSON that a test of the user's is given for a task set, and the one that it answers.

use anyhow::{Context, Result, bail, ensure};
use exps_common::figures::Proof;
use exps_common::params::Params;
use exps_common::protocol::{Homes, Protocol, RESOURCE_CPUS, Reach};
use exps_common::rtspin::Line;
use exps_common::time::Nanos;
use exps_common::tree;
use serde::Serialize;
use serde_json::Value;

use crate::backend::shared::layout::Layout;
use crate::experiment::RealTime;

/// Times are nanoseconds.
#[derive(Serialize)]
struct Question<'a> {
    scheduler: String,
    /// Those that run tasks.
    cpus: usize,
    /// The CPUs of each.
    domains: Vec<usize>,
    preemptive: bool,
    params: &'a Params,
    trial: Option<usize>,
    tasks: Vec<Task<'a>>,
}

#[derive(Serialize)]
struct Task<'a> {
    cost: u64,
    period: u64,
    deadline: u64,
    domain: usize,
    priority: Option<u16>,
    protocol: Option<&'a str>,
    requests: Vec<Request>,
}

#[derive(Serialize)]
struct Request {
    resource: usize,
    count: u32,
    length: u64,
    /// The resource's domain, under a distributed protocol.
    #[serde(skip_serializing_if = "Option::is_none")]
    home: Option<usize>,
}

/// `lines` have their overheads charged.
pub fn ask(experiment: RealTime, layout: &Layout, lines: &[Line]) -> Result<String> {
    let homes = Homes::new(experiment.param(RESOURCE_CPUS), &layout.domains)?;
    let mut tasks = Vec::new();
    for (line, domain) in lines.iter().zip(&layout.homes) {
        let protocol = line.protocol.as_deref();
        let has_homes = protocol
            .and_then(Protocol::named)
            .is_some_and(|known| known.reach == Reach::Distributed);
        let mut requests = Vec::new();
        for request in line.requests() {
            let home = has_homes.then(|| homes.of(request.resource)).transpose()?;
            requests.push(Request {
                resource: request.resource,
                count: request.count,
                length: request.length.0,
                home,
            });
        }
        let (cost, period, deadline) = (line.cost.0, line.period.0, line.relative_deadline().0);
        tasks.push(Task {
            cost,
            period,
            deadline,
            domain: *domain,
            priority: line.priority,
            protocol,
            requests,
        });
    }
    let domains: Vec<usize> = layout.domains.iter().map(Vec::len).collect();
    let question = Question {
        scheduler: experiment.scheduler(),
        cpus: domains.iter().sum(),
        domains,
        preemptive: experiment.is_preemptive()?,
        params: &experiment.experiment.params,
        trial: experiment.trial.or(experiment
            .param("trial")
            .and_then(exps_common::Value::whole)),
        tasks,
    };
    Ok(serde_json::to_string(&question)? + "\n")
}

/// `latency` is added to the responses of its so many `tasks`.
pub fn read_answer(answer: &str, tasks: usize, latency: Nanos) -> Result<Proof> {
    const FORM: &str = "answer each set with one line such as {\"schedulable\": true}, and print all else to standard error";
    let mut entries: serde_json::Map<String, Value> =
        serde_json::from_str(answer).ok().context(FORM)?;
    let mut proof = Proof::default();
    proof.in_order = true;
    proof.schedulable = entries
        .remove("schedulable")
        .and_then(|verdict| verdict.as_bool())
        .context(FORM)?;
    let number = |value: &Value| {
        value
            .as_f64()
            .or(value.as_bool().map(|truth| f64::from(u8::from(truth))))
    };
    for (name, value) in entries
        .iter()
        .filter(|(_, value)| !value.is_null() && !value.is_string())
    {
        let of_tasks = || {
            let numbers = value.as_array().filter(|list| list.len() == tasks);
            let numbers =
                numbers.and_then(|list| list.iter().map(number).collect::<Option<Vec<f64>>>());
            numbers.with_context(|| {
                format!("`{name}` is not a number for each of the {tasks} tasks; correct it")
            })
        };
        let is_taken = name.is_empty()
            || tree::field_unit(name).is_some()
            || ["diff-", "speedup", "overhead"]
                .iter()
                .any(|start| name.starts_with(start));
        if name == "responses" {
            // An iteration that stopped at a deadline has no bounds to give.
            if proof.schedulable {
                let bounds = of_tasks()?;
                ensure!(
                    bounds.iter().all(|bound| *bound > 0.0),
                    "a response is not above 0; give nanoseconds"
                );
                proof.responses = bounds
                    .iter()
                    .map(|bound| (Nanos(bound.ceil() as u64) + latency).0)
                    .collect();
            }
        } else if is_taken {
            bail!(
                "`{name}` is a field of exps; give yours another name, and bounds as `responses`"
            );
        } else if let Some(number) = number(value) {
            proof.numbers.push((name.clone(), number));
        } else {
            proof.task_numbers.push((name.clone(), of_tasks()?));
        }
    }
    Ok(proof)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fuzzed_answers_are_a_verdict_only_if_they_say_so() {
        let samples =
            [r#"{"schedulable": true, "responses": [5, 7.5], "slack": [0, 1], "steps": 3}"#];
        assert_eq!(
            read_answer(samples[0], 2, Nanos(1)).unwrap().responses,
            [6, 9]
        );
        testkit::fuzz::text(&samples, |answer| {
            if let Ok(proof) = read_answer(answer, 2, Nanos::ZERO) {
                assert!(
                    answer.contains("\"schedulable\"")
                        && answer.contains(&proof.schedulable.to_string())
                );
                assert!([0, 2].contains(&proof.responses.len()));
            }
        });
    }
}
