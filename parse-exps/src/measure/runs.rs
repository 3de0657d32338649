//! The summary of a command's runs, or of one of fig's executions.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use exps_common::command::metrics::{self, Finder, Found, OUTPUT_MAP, Treatment};
use exps_common::command::runs::{self, ALWAYS_MEASURED, Outcome, Status, WALL_TIME};
use exps_common::command::{self, Command, Work, template};
use exps_common::meta::Run;
use exps_common::params::Params;
use exps_common::text::units;
use exps_common::tree::Over;
use exps_common::{Value, names, stored, text};

use super::Reading;
use crate::cache::Cache;
use crate::discover::{OPTIONS_MAP, Source};
use crate::experiment::{self, Experiment, Kind};
use crate::summary::{Field, Health, Stat, Summary};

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
    let treatment = command.treatment.with(&reading.options.treatment);
    experiment.summary = summarize(reading, source, &dirs, command.metrics, &treatment, status)?;
    experiment.identity = experiment.identity.clone().with_work(&command.work);
    let built_by = built_by(&command.work, &experiment.params);
    // Each batch of runs that was added has a record of its own.
    let added = names::listed(&source.dir).filter(|name| name.starts_with("added-"));
    let mut commits = BTreeSet::new();
    for dir in added.chain([String::new()]) {
        commits.extend(Run::load(&source.dir.join(dir))?.and_then(|run| run.git_commit));
    }
    experiment.kind = Kind::Command(Box::new(experiment::Command {
        place: command.place,
        built_by,
        commits,
        higher: treatment.higher,
        ..Default::default()
    }));
    Ok(())
}

/// What prepares the runs. Where that differs, they are meant to measure different builds.
fn built_by(work: &Work, params: &Params) -> String {
    let values = template::values(params, "");
    let scripts = work
        .setup
        .iter()
        .map(|setup| &setup.run)
        .chain(&work.prepare);
    scripts
        .map(|script| template::word(script, &values) + "\n")
        .collect()
}

/// One of the files of fig's executions; empty if it is missing.
fn read_map(source: &Source, name: &str) -> Result<Vec<(String, String)>> {
    Some(source.dir.join(name))
        .filter(|path| path.exists())
        .map_or(Ok(Vec::new()), |path| metrics::read_map(&path))
}

pub fn options_of_execution(source: &Source) -> Result<Params> {
    // fig's own options name the execution's directory, and would set every one apart.
    let options = read_map(source, OPTIONS_MAP)?
        .into_iter()
        .filter(|(key, _)| !key.starts_with("exec.") && !key.starts_with("log."));
    Ok(options
        .map(|(key, value)| (key, Value::from_typed(&value)))
        .collect())
}

pub fn read_execution(
    reading: &Reading,
    source: &Source,
    experiment: &mut Experiment,
) -> Result<()> {
    let failed = read_map(source, OUTPUT_MAP)?
        .iter()
        .any(|(key, value)| key == "exec.status" && !value.eq_ignore_ascii_case("done"));
    let status = |_: &Path| {
        Ok(Status {
            outcome: if failed { Outcome::Failed } else { Outcome::Ok },
            ..Status::default()
        })
    };
    let treatment = &reading.options.treatment;
    let dirs = std::slice::from_ref(&source.dir);
    experiment.summary = summarize(reading, source, dirs, BTreeMap::new(), treatment, status)?;
    experiment.kind = Kind::Command(Box::new(experiment::Command {
        higher: treatment.higher.clone(),
        ..Default::default()
    }));
    Ok(())
}

fn summarize(
    reading: &Reading,
    source: &Source,
    dirs: &[PathBuf],
    mut patterns: BTreeMap<String, String>,
    treatment: &Treatment,
    status: impl Fn(&Path) -> Result<Status>,
) -> Result<Summary> {
    let options = reading.options;
    patterns.extend(reading.options.patterns.clone());
    let mut files: Vec<_> = dirs
        .iter()
        .flat_map(names::entries)
        .map(|entry| entry.path())
        .collect();
    files.retain(|file| !file.ends_with("tmp"));
    files.sort();
    let settings = (
        &patterns,
        options.decimal_comma,
        reading.stats,
        &options.extract,
        treatment,
    );
    let cache = Cache::new(source, &settings, files.into_iter());
    // What a script prints may depend on anything, so it is never taken from the cache.
    // The cache has no single runs, so it is of no use where those are wanted.
    let is_usable = |_: &Summary| options.extract.is_empty() && options.samples_dir.is_none();
    reading.cached(&cache, is_usable, || {
        let finder = Finder::new(&patterns, options.decimal_comma)?.with(treatment.clone());
        let mut runs = Runs::default();
        for dir in dirs {
            runs.add(dir, status(dir)?, &finder, &options.extract)?;
        }
        Ok(runs.into_summary(reading.stats, options.samples_dir.is_some()))
    })
}

/// One metric in one run.
struct Measurement {
    unit: String,
    samples: Vec<f64>,
    has_all_samples: bool,
}

#[derive(Default)]
struct Runs {
    health: Health,
    problems: BTreeSet<String>,
    metrics: BTreeMap<String, Vec<Measurement>>,
}

impl Runs {
    fn add(
        &mut self,
        dir: &Path,
        status: Status,
        finder: &Finder,
        scripts: &[String],
    ) -> Result<()> {
        let health = &mut self.health;
        *health.runs.entry(status.outcome).or_default() += 1;
        if status.outcome != Outcome::Ok {
            return Ok(());
        }
        health.runs_with_killed_work += usize::from(!status.killed.is_empty());
        if health.killed.is_empty() {
            health.killed.extend(status.killed);
        }
        for (file, digest) in status.depends_on {
            health.versions.entry(file).or_default().insert(digest);
        }
        self.problems.extend(status.note);
        let mut found = finder.find_noting(dir, &mut health.surroundings)?;
        let mut later = vec![Found {
            values: status.measured,
            units: status.units,
            ..Found::default()
        }];
        for script in scripts {
            later.push(finder.extract(script, Path::new("."), dir)?);
        }
        for other in later {
            for name in other.values.keys() {
                found.units.remove(name);
                found.samples.remove(name);
            }
            found.values.extend(other.values);
            found.units.extend(other.units);
            found.problems.extend(other.problems);
        }
        self.problems.extend(found.problems);
        for (name, count) in found.left_out {
            *health.samples_left_out.entry(name).or_default() += count;
        }
        for (name, value) in found.values {
            let all = found.samples.remove(&name);
            let measurement = Measurement {
                unit: found.units.remove(&name).unwrap_or_default(),
                has_all_samples: all.is_some(),
                samples: all.unwrap_or(vec![value]),
            };
            self.metrics.entry(name).or_default().push(measurement);
        }
        Ok(())
    }

    fn into_summary(mut self, stats: &[Stat], keeps_runs: bool) -> Summary {
        let mut metrics = Vec::from_iter(std::mem::take(&mut self.metrics));
        let rank = |name: &str| {
            ALWAYS_MEASURED
                .iter()
                .position(|(always, _)| *always == name)
        };
        metrics.sort_by_key(|(name, _)| rank(name).unwrap_or(usize::MAX));
        let mut summary = Summary::default();
        for (name, measurements) in metrics {
            summary.add(&name, self.field(&name, &measurements, stats));
            for run in measurements.into_iter().filter(|_| keeps_runs) {
                summary.keep_runs(&name, &run.unit, run.samples);
            }
        }
        self.health.problems = self.problems.into_iter().take(8).collect();
        Summary {
            health: self.health,
            ..summary
        }
    }

    fn field(&mut self, name: &str, measurements: &[Measurement], stats: &[Stat]) -> Option<Field> {
        let is_bare_zero = |run: &&Measurement| run.unit.is_empty() && run.samples == [0.0];
        let telling = measurements.iter().filter(|run| !is_bare_zero(run));
        let unit = units::common(telling.map(|run| run.unit.as_str()));
        let mut runs: Vec<Vec<f64>> = Vec::new();
        for run in measurements {
            match run
                .samples
                .iter()
                .map(|value| units::convert(*value, &run.unit, unit))
                .collect()
            {
                Some(samples) => runs.push(samples),
                None => {
                    self.problems.insert(format!("{name} is in `{}` in some runs and in `{unit}` in most; the former are left out", run.unit));
                }
            }
        }
        let means: Vec<f64> = runs
            .iter()
            .map(|run| exps_common::stats::mean(run))
            .collect();
        // CPU times and memory move in coarse steps, which would look like outliers.
        if (name == WALL_TIME || metrics::unit(name).is_empty())
            && let Some(outlier) = outlier(&means)
        {
            self.health.outliers.push(format!("{name} {outlier}"));
        }
        let field = if measurements.iter().any(|run| run.has_all_samples) {
            Field::of_samples(&runs, stats)
        } else {
            Field::new(Over::Runs, means, stats)
        };
        field.map(|field| Field {
            unit: unit.into(),
            ..field
        })
    }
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
    let furthest = values
        .iter()
        .max_by(|a, b| distance(a).total_cmp(&distance(b)))?;
    let is_far = distance(furthest) > (10.0 * spread).max(middle.abs() / 4.0);
    is_far.then(|| {
        format!(
            "{} against a median of {}",
            text::rounded(*furthest),
            text::rounded(middle)
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_value_far_from_the_rest_is_an_outlier() {
        assert_eq!(
            outlier(&[1.0, 1.02, 5.0, 0.98, 1.0]).unwrap(),
            "5 against a median of 1"
        );
        for values in [
            &[1.0, 1.0, 1.0, 1.1][..],
            &[1.0, 2.0, 3.0, 4.0, 5.0],
            &[1.0, 9.0],
        ] {
            assert_eq!(outlier(values), None);
        }
    }
}
