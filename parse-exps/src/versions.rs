//! Whether experiments that are plotted together measured the same thing.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use exps_common::generator::Record;
use exps_common::identity::GENERATOR;
use exps_common::{analysis, digest};

use crate::experiment::{Experiment, Role};

/// Notes which version of a generator of the user's the result in `dir` is from.
pub fn add_that_of_the_generator(dir: &Path, experiment: &mut Experiment) -> Result<()> {
    if let Some(name) = experiment.params.get(GENERATOR)
        && let Some(record) = Record::load(dir)?
    {
        let versions = &mut experiment.summary.health.versions;
        versions.insert(name.to_string(), [record.digest].into());
    }
    Ok(())
}

/// Notes which overhead table and which test of the user's the proofs in `dir` rest on.
pub fn add_those_of_the_analysis(dir: &Path, experiment: &mut Experiment) -> Result<()> {
    for (name, saved) in [
        (
            analysis::table_name(&experiment.params),
            analysis::SAVED_TABLE,
        ),
        (analysis::own_test(&experiment.params), analysis::SAVED_TEST),
    ] {
        let copy = dir.join(saved);
        let Some(name) = name.filter(|_| copy.is_file()) else {
            continue;
        };
        let bytes = fs::read(&copy).with_context(|| format!("cannot read {}", copy.display()))?;
        let version = digest::hex(bytes, 24);
        let identity = experiment.identity.clone();
        experiment.identity = identity.with_input(&format!("{name} has changed"), &version);
        let versions = &mut experiment.summary.health.versions;
        versions.insert(name, [version].into());
    }
    Ok(())
}

/// What differs among `experiments` that were built in the same way.
pub fn mixed<'a>(experiments: impl Iterator<Item = &'a Experiment>) -> Option<String> {
    let mut files: BTreeMap<(&str, &str), BTreeSet<&String>> = BTreeMap::new();
    let mut commits: BTreeMap<&str, BTreeSet<&String>> = BTreeMap::new();
    for experiment in experiments.filter(|experiment| experiment.role == Role::Counted) {
        let command = experiment.command();
        let built_by = command.map_or("", |command| &command.built_by);
        for (file, digests) in &experiment.summary.health.versions {
            files.entry((file, built_by)).or_default().extend(digests);
        }
        let own = command.into_iter().flat_map(|command| &command.commits);
        commits.entry(built_by).or_default().extend(own);
    }
    let mut mixes = BTreeSet::new();
    for ((file, _), digests) in files.into_iter().filter(|(_, digests)| digests.len() > 1) {
        mixes.insert(format!("{} versions of {file}", digests.len()));
    }
    for commits in commits.into_values().filter(|commits| commits.len() > 1) {
        let short: Vec<_> = commits
            .into_iter()
            .map(|commit| abbreviated(commit))
            .collect();
        mixes.insert(format!("the commits {}", short.join(" and ")));
    }
    (!mixes.is_empty()).then(|| Vec::from_iter(mixes).join(", "))
}

fn abbreviated(commit: &str) -> String {
    let state = if commit.ends_with("-dirty") {
        "-dirty"
    } else {
        ""
    };
    commit.chars().take(10).chain(state.chars()).collect()
}
