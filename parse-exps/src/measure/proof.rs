//! The fields of an analysis.

use exps_common::figures::Proof;
use exps_common::schedule::Schedule;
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

    let order = schedule.map(Proof::order_of).unwrap_or_default();
    let pid = |place: usize| order.get(place).map_or(0, |(_, task)| *task as u16 + 1);
    let bounds = proof.responses.iter().enumerate();
    summary.add_of_tasks(
        "max-response",
        bounds.map(|(place, bound)| (pid(place), Nanos(*bound).ms())),
        stats,
    );
    for (place, (domain, _)) in order.iter().enumerate() {
        let bound = proof.some_responses.get(place).copied().flatten();
        if let Some(bound) = bound {
            summary.note_task(pid(place), "max-response", Nanos(bound).ms());
        }
        // Older results do not say which domains fail.
        let is_elsewhere =
            !proof.failed_domains.is_empty() && !proof.failed_domains.contains(domain);
        let is_proved = proof.schedulable || bound.is_some() || is_elsewhere;
        summary.note_task(pid(place), SCHEDULABLE, f64::from(u8::from(is_proved)));
    }
}
