//! Whether experiments that are plotted together measured the same thing.

use std::collections::{BTreeMap, BTreeSet};

use crate::experiment::Experiment;

/// What differs among `experiments` that were built in the same way.
pub fn mixed<'a>(experiments: impl Iterator<Item = &'a Experiment>) -> Option<String> {
    let mut files: BTreeMap<(&str, &str), BTreeSet<&String>> = BTreeMap::new();
    let mut commits: BTreeMap<&str, BTreeSet<&String>> = BTreeMap::new();
    for experiment in experiments.filter(|experiment| !experiment.is_mean) {
        for (file, digests) in &experiment.summary.health.versions {
            files
                .entry((file, &experiment.built_by))
                .or_default()
                .extend(digests);
        }
        commits
            .entry(&experiment.built_by)
            .or_default()
            .extend(&experiment.commits);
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
