//! Runs the tests of each domain, and joins their verdicts.

use super::model::{Domain, GaveUp, Platform, Policy, Test, Verdict};
use super::{
    baruah, da_lc, ff_dbf, fixed_priority, gfb, global_rta, np_edf, np_fixed_priority, pfair, qpa,
    soft, tardiness,
};
use crate::figures::Proof;

/// Every test. Those of one platform have their fields in this order.
pub const TESTS: &[Test] = &[
    qpa::TEST,
    fixed_priority::TEST,
    np_edf::TEST,
    np_fixed_priority::TEST,
    gfb::TEST,
    global_rta::TEST,
    baruah::TEST,
    ff_dbf::TEST,
    da_lc::TEST,
    tardiness::TEST,
    pfair::TEST,
];

/// The tests of a platform. One CPU has an exact test, which stands in for the `only` one that is asked for.
pub fn tests_of<'a>(
    platform: &'a Platform,
    only: Option<&'a str>,
) -> impl Iterator<Item = &'static Test> + 'a {
    let is_asked_for =
        move |test: &Test| platform.cpus == 1 || only.is_none_or(|name| name == test.name);
    TESTS
        .iter()
        .filter(move |test| (test.suits)(platform) && is_asked_for(test))
}

/// A domain with its number, and the place of each of its tasks in the schedule.
pub struct Part {
    pub number: usize,
    pub places: Vec<usize>,
    pub platform: Platform,
    /// Absent if overheads leave no time.
    pub domain: Option<Domain>,
    /// What to add to a response.
    pub latency: u64,
}

/// The verdict of each test that covers the domain, one at a time.
pub fn verdicts<'a>(
    domain: &'a Domain,
    only: Option<&'a str>,
) -> impl Iterator<Item = (&'static str, Result<Verdict, GaveUp>)> + 'a {
    let Domain {
        platform, tasks, ..
    } = domain;
    let has_long_deadlines = tasks.iter().any(|task| task.deadline > task.period);
    // The tests of fixed priorities on one CPU tell which tasks fail, however hopeless the set is.
    let has_hope = platform.is_single(Policy::FixedPriority)
        || (soft::is_bounded(tasks, platform.cpus)
            && tasks.iter().all(|task| task.cost <= task.deadline));
    let covering = tests_of(platform, only)
        .filter(move |test| has_hope && (test.takes_long_deadlines || !has_long_deadlines));
    covering.map(|test| (test.name, (test.run)(domain)))
}

/// `periods` are those of the schedule's tasks.
pub fn prove(parts: &[Part], only: Option<&str>, periods: &[u64]) -> Proof {
    let mut proof = Proof {
        in_order: true,
        ..Proof::default()
    };
    if only.is_none()
        && let Some(part) = parts.iter().find(|part| part.platform.cpus > 1)
    {
        // Where a platform has one test, or bounds that are for tardiness, `schedulable` says it all.
        let listed = tests_of(&part.platform, None)
            .filter(|test| ![tardiness::TEST.name, pfair::TEST.name].contains(&test.name));
        proof.tests = listed.map(|test| (test.name.to_owned(), true)).collect();
    }
    let has_soft_bounds =
        |part: &Part| matches!(part.platform.policy, Policy::Edf | Policy::FairLateness);
    proof.soft = (only.is_none() && parts.iter().all(has_soft_bounds)).then_some(true);
    let mut responses = vec![None; periods.len()];
    let mut tardiness = vec![None; periods.len()];

    for part in parts.iter().filter(|part| !part.places.is_empty()) {
        let mut proved_by = Vec::new();
        for (test, verdict) in part.domain.iter().flat_map(|domain| verdicts(domain, only)) {
            let Ok(verdict) = verdict else {
                proof.gave_up.push(test.into());
                continue;
            };
            proved_by.extend(verdict.is_proved.then_some(test));
            for (place, bound) in part.places.iter().zip(verdict.responses) {
                responses[*place] = responses[*place].or(bound.map(|bound| bound + part.latency));
            }
        }
        for (test, is_proved) in &mut proof.tests {
            *is_proved &= proved_by
                .iter()
                .any(|prover| prover == test || part.platform.cpus == 1);
        }
        let bounded = part
            .domain
            .as_ref()
            .filter(|domain| soft::is_bounded(&domain.tasks, part.platform.cpus));
        proof.soft = proof.soft.map(|so_far| so_far && bounded.is_some());

        if !proved_by.is_empty() {
            for place in &part.places {
                tardiness[*place] = Some(0.0);
            }
            continue;
        }
        proof.failed_domains.push(part.number);
        let wants_bounds = has_soft_bounds(part)
            && part.platform.is_preemptive
            && only.is_none_or(|name| name == tardiness::TEST.name);
        if let Some(domain) = bounded.filter(|_| wants_bounds) {
            for ((place, task), bound) in part
                .places
                .iter()
                .zip(&domain.tasks)
                .zip(tardiness::responses(domain))
            {
                tardiness[*place] =
                    Some(bound.saturating_sub(task.deadline) as f64 / periods[*place] as f64);
            }
        }
    }

    proof.schedulable = proof.failed_domains.is_empty();
    proof.gave_up.sort();
    proof.gave_up.dedup();
    proof.tardiness = tardiness
        .into_iter()
        .collect::<Option<_>>()
        .unwrap_or_default();
    match responses.iter().copied().collect() {
        Some(all) => proof.responses = all,
        None if responses.iter().any(Option::is_some) => proof.some_responses = responses,
        None => {}
    }
    proof
}
