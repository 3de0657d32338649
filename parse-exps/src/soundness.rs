//! Holds each proof against the runs of the same task set. A simulation that misses a deadline or
//! exceeds a bound shows that the test is unsound. A measurement that misses shows more than the
//! test was charged.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use exps_common::bundle::Trial;
use exps_common::figures::{self, Figures, Proof};
use exps_common::identity::{CLOCK, TRIAL};
use exps_common::time::Nanos;
use exps_common::tree::SCHEDULABLE;
use exps_common::{analysis, backend, schedule, text, ui};
use rayon::prelude::*;

use crate::experiment::{Experiment, Kind, Role};
use crate::measure::figures::for_each_line;

/// A proof and a run may differ in these, and be of one system.
const OF_ONE_SIDE: [&str; 8] = [
    backend::PARAM,
    analysis::TEST,
    "overheads",
    "cache_delay",
    "duration",
    "tasks",
    CLOCK,
    TRIAL,
];

/// What was seen in one run of a task set.
struct Seen {
    experiment: usize,
    /// In a bundle.
    trial: Option<usize>,
    has_missed: bool,
    /// Each task's longest response in ms, and its tardiness in periods.
    tasks: Vec<(f64, f64)>,
}

/// The sets on which runs of one kind contradict one experiment's proofs.
#[derive(Clone, Copy)]
struct Finding {
    proof: usize,
    is_simulated: bool,
    sets: usize,
    /// The number of tasks, the experiment and the trial of the smallest such run.
    smallest: (usize, usize, Option<usize>),
}

/// Warns of each test that is contradicted, and has its plots say so.
pub fn check(experiments: &mut [Experiment]) -> Result<()> {
    if !experiments.iter().any(Experiment::is_analysed) {
        return Ok(());
    }
    let mut systems: BTreeMap<Vec<(&String, String)>, Vec<usize>> = BTreeMap::new();
    for (index, experiment) in experiments.iter().enumerate() {
        if experiment.role == Role::Counted && experiment.command().is_none() {
            let is_shared = |name: &String| {
                !OF_ONE_SIDE.contains(&name.as_str()) && !experiment.derived.contains(name)
            };
            let shared = experiment.params.iter().filter(|(name, _)| is_shared(name));
            systems
                .entry(
                    shared
                        .map(|(name, value)| (name, value.to_string()))
                        .collect(),
                )
                .or_default()
                .push(index);
        }
    }
    let systems: Vec<Vec<usize>> = systems.into_values().collect();
    let findings: Vec<Vec<Finding>> = systems
        .par_iter()
        .map(|members| compare(members, experiments))
        .collect::<Result<_>>()?;

    let mut by_test: BTreeMap<(String, bool), Finding> = BTreeMap::new();
    for finding in findings.into_iter().flatten() {
        let proof = &mut experiments[finding.proof];
        let test = proof
            .params
            .get(analysis::TEST)
            .map_or("the analysis".into(), |name| format!("the test {name}"));
        let footnote = match finding.is_simulated {
            true => format!("UNSOUND: simulation refutes {test}"),
            false => format!("proved by {test}, yet missed when measured"),
        };
        proof.summary.health.refuted.push((footnote, finding.sets));
        let total = by_test
            .entry((test, finding.is_simulated))
            .or_insert(Finding { sets: 0, ..finding });
        total.sets += finding.sets;
        total.smallest = total.smallest.min(finding.smallest);
    }
    for ((test, _), finding) in by_test {
        warn(&test, finding, experiments);
    }
    Ok(())
}

fn warn(test: &str, finding: Finding, experiments: &[Experiment]) {
    let (tasks, run, trial) = finding.smallest;
    let path = text::shell_quote(&experiments[run].path.to_string_lossy());
    let command = match trial {
        Some(trial) => format!(
            "gen_exps --unbundle {path} trial={trial} -o witness && run_exps witness --backend sim -o witness-data && plot_exps --schedule witness-data/* --first-miss"
        ),
        None => format!("plot_exps --schedule {path} --first-miss"),
    };
    let sets = text::count(finding.sets, "task set");
    let problem = match finding.is_simulated {
        true => format!(
            "{test} is unsound: simulation misses a deadline or exceeds a bound in {sets} for which it gave a proof or a bound"
        ),
        false => format!(
            "{test} proved {sets} that missed a deadline when measured, so the overheads that it was charged are likely too low"
        ),
    };
    ui::warn(format_args!(
        "{problem}. The smallest has {}; draw it with\n    {command}",
        text::count(tasks, "task")
    ));
}

/// `members` differ only in [`OF_ONE_SIDE`].
fn compare(members: &[usize], experiments: &[Experiment]) -> Result<Vec<Finding>> {
    let (proofs, runs): (Vec<usize>, Vec<usize>) = members
        .iter()
        .partition(|index| experiments[**index].is_analysed());
    if proofs.is_empty() || runs.is_empty() {
        return Ok(Vec::new());
    }
    // By the digest of the schedule.
    let mut seen: HashMap<String, Vec<Seen>> = HashMap::new();
    for run in runs {
        observe(run, &experiments[run], &mut seen)?;
    }
    let mut findings = Vec::new();
    for index in proofs {
        let mut found: [Option<Finding>; 2] = [None, None];
        for_each_set(&experiments[index], |_, digest, figures| {
            let Some((proof, runs)) = figures.proof.as_ref().zip(seen.get(&digest)) else {
                return;
            };
            for (finding, is_simulated) in found.iter_mut().zip([true, false]) {
                let of_kind = runs
                    .iter()
                    .filter(|run| experiments[run.experiment].is_simulated() == is_simulated);
                if let Some(run) = of_kind
                    .into_iter()
                    .find(|run| contradicts(run, proof, is_simulated))
                {
                    let smallest = (run.tasks.len(), run.experiment, run.trial);
                    let finding = finding.get_or_insert(Finding {
                        proof: index,
                        is_simulated,
                        sets: 0,
                        smallest,
                    });
                    finding.sets += 1;
                    finding.smallest = finding.smallest.min(smallest);
                }
            }
        })?;
        findings.extend(found.into_iter().flatten());
    }
    Ok(findings)
}

fn contradicts(run: &Seen, proof: &Proof, is_simulated: bool) -> bool {
    if proof.schedulable && run.has_missed {
        return true;
    }
    // A measurement is a little above any exact bound.
    let mut tasks = run
        .tasks
        .iter()
        .enumerate()
        .filter(|_| is_simulated && proof.in_order);
    tasks.any(|(task, (response, tardiness))| {
        let bound = proof
            .responses
            .get(task)
            .or(proof.some_responses.get(task).and_then(Option::as_ref));
        bound.is_some_and(|bound| *response > Nanos(*bound).ms())
            || proof
                .tardiness
                .get(task)
                .is_some_and(|bound| tardiness > bound)
    })
}

fn digest_of_schedule(experiment: &Experiment) -> Option<String> {
    let text = text::read(&experiment.path.join(schedule::FILE)).ok()?;
    Some(
        Trial {
            text,
            ..Trial::default()
        }
        .digest(),
    )
}

/// Calls `visit` with the number in its bundle, the digest and the figures of each set that `--where` has kept.
fn for_each_set(
    experiment: &Experiment,
    mut visit: impl FnMut(Option<usize>, String, Figures),
) -> Result<()> {
    for_each_line(
        &experiment.path.join(figures::FILE),
        |number, mut figures| {
            match &experiment.kind {
                Kind::Bundle(bundle) if bundle.numbers.binary_search(&(number as u32)).is_err() => {
                }
                Kind::Bundle(_) => {
                    visit(Some(number), std::mem::take(&mut figures.digest), figures)
                }
                _ => digest_of_schedule(experiment)
                    .into_iter()
                    .for_each(|digest| visit(None, digest, std::mem::take(&mut figures))),
            }
            Ok(())
        },
    )
}

fn observe(index: usize, run: &Experiment, seen: &mut HashMap<String, Vec<Seen>>) -> Result<()> {
    if let Kind::Bundle(_) = run.kind {
        return for_each_set(run, |trial, digest, figures| {
            let longest = |task: &figures::Totals| {
                (
                    task.response.max().ms(),
                    task.tardiness.max().share_of(task.period),
                )
            };
            let has_missed = figures.tasks.iter().any(|task| task.misses > 0);
            let tasks = figures.tasks.iter().map(longest).collect();
            seen.entry(digest).or_default().push(Seen {
                experiment: index,
                trial,
                has_missed,
                tasks,
            });
        });
    }
    let mut tasks = Vec::new();
    for task in run.summary.tasks.iter().flatten() {
        let value = |field: &str| {
            task.values
                .iter()
                .find(|(name, _)| name == field)
                .map_or(0.0, |(_, value)| *value)
        };
        tasks.push((value("max-response"), value("max-tard")));
    }
    let has_missed = run
        .summary
        .field(SCHEDULABLE)
        .is_some_and(|field| field.avg() == 0.0);
    if let Some(digest) = digest_of_schedule(run) {
        seen.entry(digest).or_default().push(Seen {
            experiment: index,
            trial: None,
            has_missed,
            tasks,
        });
    }
    Ok(())
}
