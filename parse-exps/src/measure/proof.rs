//! The fields of an analysis.

use exps_common::figures::Proof;
use exps_common::schedule::{Schedule, Task};
use exps_common::time::Nanos;
use exps_common::tree::{Over, SCHEDULABLE};

use crate::summary::{Field, Stat, Summary};

/// With the `schedule`, each task's own values are noted too.
pub fn add(proof: &Proof, schedule: Option<&Schedule>, stats: &[Stat], summary: &mut Summary) {
    let verdict = |is_proved: bool| {
        Field::new(
            Over::Experiment,
            vec![f64::from(u8::from(is_proved))],
            stats,
        )
    };
    summary.add(SCHEDULABLE, verdict(proof.schedulable));
    for (test, is_proved) in &proof.tests {
        summary.add(&format!("{SCHEDULABLE}-{test}"), verdict(*is_proved));
    }
    summary.add("schedulable-soft", proof.soft.and_then(verdict));
    summary.health.given_up = usize::from(!proof.gave_up.is_empty());

    summary.add(
        "test-time",
        Field::new(Over::Experiment, Vec::from_iter(proof.micros), stats),
    );
    for (name, number) in &proof.numbers {
        summary.add(name, Field::new(Over::Experiment, vec![*number], stats));
    }

    let order = schedule
        .map(|schedule| order(proof, schedule))
        .unwrap_or_default();
    let pid = |place: usize| order.get(place).map_or(0, |(_, task)| *task as u16 + 1);
    let mut add = |name: &str, values: &mut dyn Iterator<Item = f64>| {
        summary.add_of_tasks(
            name,
            values.enumerate().map(|(place, value)| (pid(place), value)),
            stats,
        );
    };
    add(
        "max-response",
        &mut proof.responses.iter().map(|bound| Nanos(*bound).ms()),
    );
    add("max-tard", &mut proof.tardiness.iter().copied());
    add(
        "blocking-bound",
        &mut proof.blocking.iter().map(|bound| Nanos(*bound).ms()),
    );
    for (name, numbers) in &proof.task_numbers {
        add(name, &mut numbers.iter().copied());
    }
    for (place, (domain, task)) in order.iter().enumerate() {
        let bound = proof.some_responses.get(place).copied().flatten();
        if let Some(bound) = bound {
            summary.note_task(pid(place), "max-response", Nanos(bound).ms());
        }
        // Older results, and tests of the user's, do not say which domains fail.
        let is_elsewhere =
            !proof.failed_domains.is_empty() && !proof.failed_domains.contains(domain);
        let is_proved = match proof.failed_task {
            Some(failed) if failed != *task => continue,
            _ => proof.schedulable || bound.is_some() || is_elsewhere,
        };
        summary.note_task(pid(place), SCHEDULABLE, f64::from(u8::from(is_proved)));
    }
}

/// The domain and the index of each task, in the order in which `proof` lists them.
fn order(proof: &Proof, schedule: &Schedule) -> Vec<(usize, usize)> {
    let domain = |task: &Task| task.line().and_then(|line| line.domain).unwrap_or(0);
    let mut order: Vec<_> = schedule.tasks.iter().map(domain).zip(0..).collect();
    if !proof.in_order {
        order.sort_unstable();
    }
    order
}
