//! Whether experiments that are plotted together measured the same thing.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::Result;
use exps_common::generator::Record;
use exps_common::identity::GENERATOR;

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
