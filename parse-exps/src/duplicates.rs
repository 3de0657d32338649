//! Results that are the same experiment under different names. Pooled as trials, they would make
//! an interval narrower than the data allows.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use exps_common::bundle::{self, Reader};
use exps_common::identity::{Identity, Point, TRIAL, Trial};
use exps_common::schedule::Schedule;

use crate::experiment::{Experiment, Kind, Role};

/// What the user is to be told, a line for each case.
#[derive(Default)]
pub struct Findings {
    pub duplicates: Vec<String>,
    /// Points that have the results of several seeds.
    pub seeds: Vec<String>,
}

/// Marks all but one of each set of duplicates.
pub fn mark(experiments: &mut [Experiment]) -> Findings {
    let mut points: BTreeMap<Point, BTreeMap<u64, Vec<usize>>> = BTreeMap::new();
    for (index, experiment) in experiments
        .iter()
        .enumerate()
        .filter(|(_, experiment)| can_repeat(experiment))
    {
        let seeds = points
            .entry(experiment.identity.point().clone())
            .or_default();
        seeds
            .entry(experiment.identity.draw().seed)
            .or_default()
            .push(index);
    }
    let mut findings = Findings::default();
    for seeds in points.into_values() {
        if seeds.len() > 1 {
            let example = |(seed, members): (&u64, &Vec<usize>)| {
                format!("{} has seed {seed}", experiments[members[0]].path.display())
            };
            findings
                .seeds
                .push(Vec::from_iter(seeds.iter().map(example)).join(", "));
        }
        for members in seeds.into_values().filter(|members| members.len() > 1) {
            mark_among(members, experiments, &mut findings.duplicates);
        }
    }
    findings.duplicates.sort();
    findings
}

/// Whether running it again makes no new trial. Repeats of someone's own schedule are trials unless
/// they have the same `trial`, or are not measured and so come out the same.
fn can_repeat(experiment: &Experiment) -> bool {
    let is_certain = experiment.is_simulated() || experiment.is_analysed();
    match experiment.kind {
        Kind::Command(_) => experiment.is_generated,
        Kind::TaskSet(_) => {
            experiment.is_generated || is_certain || experiment.params.contains_key(TRIAL)
        }
        Kind::Bundle(_) => true,
    }
}

/// `members` have one point and one seed.
fn mark_among(mut members: Vec<usize>, experiments: &mut [Experiment], reports: &mut Vec<String>) {
    // The one with most trials, or most good runs, is kept.
    members.sort_by_key(|index| {
        let experiment = &experiments[*index];
        Reverse(match &experiment.kind {
            Kind::Bundle(bundle) => (1, bundle.numbers.len() as u64),
            Kind::Command(_) => (
                0,
                experiment
                    .summary
                    .fields
                    .first()
                    .map_or(0, |(_, field)| field.count),
            ),
            Kind::TaskSet(_) => (0, 0),
        })
    });
    let trials: BTreeSet<Trial> = members
        .iter()
        .map(|index| trial_of(&experiments[*index]))
        .collect();
    let mut bundles: Vec<usize> = Vec::new();
    // For each trial that some member starts with: the kept experiments that hold it, and what they ran.
    let mut holders: HashMap<Trial, Vec<(usize, Option<Identity>)>> = HashMap::new();
    for index in members {
        let experiment = &experiments[index];
        let others = holders.entry(trial_of(experiment)).or_default();
        let original = match experiment.kind {
            Kind::Bundle(_) => bundles
                .iter()
                .copied()
                .find(|kept| is_the_start_of(experiment, &experiments[*kept])),
            _ => others.iter_mut().find_map(|(kept, theirs)| {
                let theirs = theirs.get_or_insert_with(|| with_content(&experiments[*kept]));
                with_content(experiment)
                    .ran_the_same_as(theirs)
                    .then_some(*kept)
            }),
        };
        if let Some(original) = original.filter(|_| tells_what_it_ran(experiment)) {
            let verb = match experiments[original].kind {
                Kind::Bundle(_) => "is in",
                _ => "repeats",
            };
            let [copy, original] = [index, original].map(|index| experiments[index].path.display());
            reports.push(format!("{copy} {verb} {original}"));
            experiments[index].role = Role::Duplicate;
            continue;
        }
        let namesakes: Vec<usize> = others.iter().map(|(kept, _)| *kept).collect();
        if let Kind::Bundle(_) = experiment.kind {
            bundles.push(index);
            for (trial, identity) in held_by_bundle(experiment, &trials) {
                holders
                    .entry(trial)
                    .or_default()
                    .push((index, Some(identity)));
            }
        } else {
            others.push((index, None));
        }
        if experiment.is_generated && !namesakes.is_empty() {
            mark_as_versions(&[&namesakes[..], &[index]].concat(), experiments);
        }
    }
}

fn trial_of(experiment: &Experiment) -> Trial {
    experiment.identity.draw().trial.clone()
}

fn tells_what_it_ran(experiment: &Experiment) -> bool {
    experiment
        .path
        .join(experiment.identity.kind().file())
        .exists()
}

/// Schedules are read only now, since most experiments have no namesake.
fn with_content(experiment: &Experiment) -> Identity {
    let identity = experiment.identity.clone();
    match (&experiment.kind, Schedule::of_result(&experiment.path)) {
        (Kind::TaskSet(_), Some(schedule)) => identity.with_schedule(&schedule),
        _ => identity,
    }
}

fn trials_in(bundle: &Experiment) -> impl Iterator<Item = bundle::Trial> {
    Reader::open(&bundle.path.join(bundle::FILE))
        .into_iter()
        .flatten()
        .flatten()
}

fn is_the_start_of(smaller: &Experiment, larger: &Experiment) -> bool {
    let mut pairs = trials_in(smaller).zip(trials_in(larger));
    smaller.identity.ran_the_same_as(&larger.identity)
        && pairs.all(|(one, other)| one.text == other.text)
}

/// Those of the `wanted` trials that a bundle has.
fn held_by_bundle(bundle: &Experiment, wanted: &BTreeSet<Trial>) -> Vec<(Trial, Identity)> {
    let is_before_the_end =
        |trial: &bundle::Trial| Some(&Trial::Number(trial.number)) <= wanted.last();
    let mut held = Vec::new();
    for trial in trials_in(bundle).take_while(is_before_the_end) {
        let number = Trial::Number(trial.number);
        if wanted.contains(&number)
            && let Ok(schedule) = trial.schedule()
        {
            held.push((
                number,
                bundle
                    .identity
                    .of_trial(trial.number)
                    .with_schedule(&schedule),
            ));
        }
    }
    held
}

/// They stand for one trial and ran different things, so whatever pools them mixes versions.
fn mark_as_versions(namesakes: &[usize], experiments: &mut [Experiment]) {
    let known_versions = |index: &usize| &experiments[*index].summary.health.versions;
    let distinct: BTreeSet<_> = namesakes.iter().map(known_versions).collect();
    if distinct.len() == namesakes.len() && experiments[namesakes[0]].is_analysed() {
        // The file that differs has been noted already.
        return;
    }
    for (version, index) in namesakes.iter().enumerate() {
        let experiment = &mut experiments[*index];
        let what = experiment
            .command()
            .map_or("a trial's task set", |_| "the command");
        let versions = &mut experiment.summary.health.versions;
        versions.insert(what.into(), [version.to_string()].into());
    }
}
