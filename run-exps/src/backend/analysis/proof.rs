//! Chooses the tests for each domain, and joins their verdicts.

use exps_common::figures::Proof;
use exps_common::scheduler::Ranking;

use super::charge::Charges;
use super::model::{GaveUp, Task};
use super::{baruah, fixed_priority, gfb, global_rta, qpa, soft};

pub struct Domain {
    pub cpus: u64,
    pub tasks: Vec<Task>,
}

#[derive(Default)]
struct Verdicts {
    /// The tests that prove it. That for one CPU is exact, and stands in for all others.
    proved_by: Vec<&'static str>,
    is_soft: bool,
    /// Empty if no task has a bound.
    responses: Vec<Option<u64>>,
    gave_up: Vec<&'static str>,
}

const EXACT_TESTS: [&str; 2] = ["QPA", "response-time analysis"];

impl Verdicts {
    fn add(&mut self, test: &'static str, verdict: Result<bool, GaveUp>) {
        match verdict {
            Ok(true) => self.proved_by.push(test),
            Ok(false) => {}
            Err(GaveUp) => self.gave_up.push(test),
        }
    }

    fn add_bounds(&mut self, test: &'static str, bounds: Result<Vec<Option<u64>>, GaveUp>) {
        let verdict = bounds.map(|bounds| {
            self.responses = bounds;
            self.responses.iter().all(Option::is_some)
        });
        self.add(test, verdict);
    }
}

pub fn prove(domains: &[Domain], ranking: Ranking, charges: Option<&Charges>) -> Proof {
    let used = domains.iter().filter(|domain| !domain.tasks.is_empty());
    let all: Vec<Verdicts> = used.map(|domain| judge(domain, ranking, charges)).collect();
    let is_edf = ranking == Ranking::Deadline;
    let mut proof = Proof::default();
    proof.schedulable = all.iter().all(|domain| !domain.proved_by.is_empty());
    if domains.iter().any(|domain| domain.cpus > 1) {
        let tests: &[&str] = if is_edf {
            &["GFB", "RTA", "Baruah"]
        } else {
            &["RTA"]
        };
        for test in tests {
            let counts = |prover: &&str| prover == test || EXACT_TESTS.contains(prover);
            proof.tests.push((
                test.to_string(),
                all.iter().all(|domain| domain.proved_by.iter().any(counts)),
            ));
        }
    }
    proof.soft = is_edf.then(|| all.iter().all(|domain| domain.is_soft));
    proof.gave_up = all
        .iter()
        .flat_map(|domain| &domain.gave_up)
        .map(ToString::to_string)
        .collect();
    proof.gave_up.sort();
    proof.gave_up.dedup();
    let used = domains
        .iter()
        .enumerate()
        .filter(|(_, domain)| !domain.tasks.is_empty());
    for ((number, domain), mut verdicts) in used.zip(all) {
        proof
            .failed_domains
            .extend(verdicts.proved_by.is_empty().then_some(number));
        verdicts.responses.resize(domain.tasks.len(), None);
        proof.some_responses.append(&mut verdicts.responses);
    }
    if proof
        .some_responses
        .iter()
        .all(|bound| bound.is_some() == proof.some_responses[0].is_some())
    {
        proof.responses = proof.some_responses.drain(..).flatten().collect();
    }
    proof
}

fn judge(domain: &Domain, ranking: Ranking, charges: Option<&Charges>) -> Verdicts {
    let cpus = domain.cpus;
    let mut verdicts = Verdicts::default();
    if cpus == 1 && ranking == Ranking::FixedPriority {
        let (tasks, interrupts) = match charges {
            Some(charges) => charges.with_interrupts(&domain.tasks),
            None => (domain.tasks.clone(), Vec::new()),
        };
        verdicts.add_bounds(
            EXACT_TESTS[1],
            fixed_priority::responses(&tasks, &interrupts),
        );
        return verdicts;
    }
    let tasks = match charges {
        Some(charges) => charges.inflate(&domain.tasks, cpus),
        None => Some(domain.tasks.clone()),
    };
    let Some(tasks) = tasks.filter(|tasks| soft::is_bounded(tasks, cpus)) else {
        return verdicts;
    };
    verdicts.is_soft = true;
    if tasks.iter().any(|task| task.cost > task.deadline) {
        return verdicts;
    } else if cpus == 1 {
        verdicts.add(EXACT_TESTS[0], qpa::is_schedulable(&tasks));
        return verdicts;
    } else if ranking == Ranking::Deadline {
        verdicts.add("GFB", Ok(gfb::proves(&tasks, cpus)));
        verdicts.add("Baruah", baruah::proves(&tasks, cpus));
    }
    verdicts.add_bounds(
        "RTA",
        global_rta::responses(&tasks, cpus, ranking).map(|bounds| {
            bounds.map_or(vec![None], |bounds| bounds.into_iter().map(Some).collect())
        }),
    );
    for response in verdicts.responses.iter_mut().flatten() {
        *response += charges.map_or(0, Charges::release_latency);
    }
    verdicts
}
