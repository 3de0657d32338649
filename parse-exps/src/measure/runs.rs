//! The summary of a command's runs, or of one of fig's executions.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use exps_common::command::metrics::{self, Finder, OUTPUT_MAP};
use exps_common::command::runs::{self, ALWAYS_MEASURED, Outcome, Status, WALL_TIME};
use exps_common::command::{self, Command};
use exps_common::tree::Over;
use exps_common::{Value, names, stored, text};

use super::Reading;
use crate::cache::Cache;
use crate::discover::{OPTIONS_MAP, Source};
use crate::experiment::Experiment;
use crate::summary::{Field, Summary};

pub fn read_command(reading: &Reading, source: &Source, experiment: &mut Experiment) -> Result<()> {
    let command: Command = stored::read(&source.dir.join(command::FILE))?;
    let dirs: Vec<_> = runs::list(&source.dir)?.into_values().collect();
    let status = |dir: &Path| {
        let status = Status::load(dir)?;
        ensure!(
            status.is_whole(dir),
            "{} has lost part of its output; remove that run, and run_exps will make another",
            dir.display()
        );
        Ok(status)
    };
    experiment.summary = summarize(reading, source, &dirs, command.metrics, status)?;
    experiment.place = Some(command.place.into());
    Ok(())
}

pub fn read_execution(
    reading: &Reading,
    source: &Source,
    experiment: &mut Experiment,
) -> Result<()> {
    let map = |name| {
        Some(source.dir.join(name))
            .filter(|path| path.exists())
            .map_or(Ok(Vec::new()), |path| metrics::read_map(&path))
    };
    // fig's own options name the execution's directory, and would set every one apart.
    let options = map(OPTIONS_MAP)?
        .into_iter()
        .filter(|(key, _)| !key.starts_with("exec.") && !key.starts_with("log."));
    experiment.params.extend(options.map(|(key, value)| (key, Value::from_typed(&value))));
    let failed = map(OUTPUT_MAP)?
        .iter()
        .any(|(key, value)| key == "exec.status" && !value.eq_ignore_ascii_case("done"));
    let status = |_: &Path| {
        Ok(Status {
            outcome: if failed { Outcome::Failed } else { Outcome::Ok },
            ..Status::default()
        })
    };
    experiment.summary =
        summarize(reading, source, std::slice::from_ref(&source.dir), BTreeMap::new(), status)?;
    experiment.place = Some(Box::default());
    Ok(())
}

fn summarize(
    reading: &Reading,
    source: &Source,
    dirs: &[PathBuf],
    mut patterns: BTreeMap<String, String>,
    status: impl Fn(&Path) -> Result<Status>,
) -> Result<Summary> {
    let cli = reading.cli;
    patterns.extend(reading.patterns.clone());
    let mut files: Vec<_> =
        dirs.iter().flat_map(names::entries).map(|entry| entry.path()).collect();
    files.retain(|file| !file.ends_with("tmp"));
    files.sort();
    let cache = Cache::new(
        source,
        &format!("{:?}", (&patterns, cli.decimal_comma, &reading.stats, &cli.extract)),
        files.into_iter(),
    );
    // What a script prints may depend on anything, so it is never taken from the cache.
    reading.cached(
        &cache,
        |_| cli.extract.is_empty(),
        || {
            let finder = Finder::new(&patterns, cli.decimal_comma)?;
            let (mut summary, mut problems) = (Summary::default(), BTreeSet::new());
            let mut series: BTreeMap<String, Vec<f64>> = BTreeMap::new();
            for dir in dirs {
                let status = status(dir)?;
                *summary.health.runs.entry(status.outcome).or_default() += 1;
                if status.outcome != Outcome::Ok {
                    continue;
                }
                let mut found = finder.find(dir)?;
                found.values.extend(status.measured);
                problems.extend(found.problems.into_iter().chain(status.note));
                for script in &cli.extract {
                    let extracted = finder.extract(script, Path::new("."), dir)?;
                    found.values.extend(extracted.values);
                    problems.extend(extracted.problems);
                }
                found
                    .values
                    .into_iter()
                    .for_each(|(name, value)| series.entry(name).or_default().push(value));
            }
            let mut series = Vec::from_iter(series);
            let rank = |name: &str| ALWAYS_MEASURED.iter().position(|(own, _)| *own == name);
            series.sort_by_key(|(name, _)| rank(name).unwrap_or(usize::MAX));
            for (name, values) in series {
                // CPU times and memory move in coarse steps, which would look like outliers.
                if (name == WALL_TIME || metrics::unit(&name).is_empty())
                    && let Some(outlier) = outlier(&values)
                {
                    summary.health.outliers.push(format!("{name} {outlier}"));
                }
                summary.add(&name, Field::new(Over::Runs, values, &reading.stats));
            }
            summary.health.problems = problems.into_iter().take(8).collect();
            Ok(summary)
        },
    )
}

/// Describes the value furthest from the median, if it is both ten robust standard deviations
/// and a quarter of the median away.
fn outlier(values: &[f64]) -> Option<String> {
    let median = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
    };
    let middle = median(values.get(3).map(|_| values.to_vec())?);
    let distance = |value: &f64| (value - middle).abs();
    let spread = 1.4826 * median(values.iter().map(distance).collect());
    let furthest = values.iter().max_by(|a, b| distance(a).total_cmp(&distance(b)))?;
    let is_far = distance(furthest) > (10.0 * spread).max(middle.abs() / 4.0);
    is_far.then(|| {
        format!("{} against a median of {}", text::rounded(*furthest), text::rounded(middle))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_value_far_from_the_rest_is_an_outlier() {
        assert_eq!(outlier(&[1.0, 1.02, 5.0, 0.98, 1.0]).unwrap(), "5 against a median of 1");
        for values in [&[1.0, 1.0, 1.0, 1.1][..], &[1.0, 2.0, 3.0, 4.0, 5.0], &[1.0, 9.0]] {
            assert_eq!(outlier(values), None);
        }
    }
}
