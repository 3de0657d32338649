//! `--baseline`: each experiment against the one that differs only in the baseline's parameter.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, ensure};
use exps_common::command::runs::WALL_TIME;
use exps_common::text::units;
use exps_common::tree::Over;
use exps_common::{Value, stats, text, ui};

use crate::design::{self, Design, Dimension};
use crate::experiment::{self, Experiment};
use crate::summary::{Field, Stat};

const MEAN: &str = "geomean";

/// Adds the fields, and an experiment for each geometric mean. Returns those means as a table.
pub fn apply(
    baseline: &str,
    options: &design::Options,
    stats: &[Stat],
    experiments: &mut Vec<Experiment>,
) -> Result<String> {
    let design = Design::new(experiments, options)?;
    let (name, pattern) = baseline
        .split_once('=')
        .context("write it as PARAM=VALUE, such as opt=O1")?;
    let key = design
        .find(name)
        .with_context(|| format!("{name} does not vary among these experiments"))?;
    let bases: Vec<Option<u32>> = key
        .levels
        .iter()
        .map(|level| base_of(level, pattern, &key.levels))
        .collect();
    ensure!(
        bases.iter().any(Option::is_some),
        "no experiment has {baseline}; {name} is one of {}",
        key.levels.join(", ")
    );

    let others = design.groups(design.beside(key));
    let mut peers: BTreeMap<(u32, u32), Vec<usize>> = BTreeMap::new();
    for (index, level) in key
        .of
        .iter()
        .enumerate()
        .filter_map(|(index, level)| Some((index, (*level)?)))
    {
        if !experiments[index].is_duplicate {
            peers
                .entry((others.of[index], level))
                .or_default()
                .push(index);
        }
    }
    // CPU times are often 0, and say little that the elapsed time does not.
    let mut compared: Vec<String> = experiment::fields(experiments)
        .into_iter()
        .map(|(name, _)| name.to_owned())
        .collect();
    compared.retain(|name| name != "user-time" && name != "sys-time");
    let higher = where_higher_is_better(experiments);
    let mut alone = Vec::new();
    for index in 0..experiments.len() {
        let base =
            key.of[index].and_then(|level| peers.get(&(others.of[index], bases[level as usize]?)));
        let base = of_the_same_trial(base.map_or(&[], Vec::as_slice), index, experiments);
        let before = experiments[index].summary.fields.len();
        for name in &compared {
            let theirs: Vec<&Field> = base
                .iter()
                .filter_map(|peer| experiments[*peer].summary.field(name))
                .collect();
            let ratio = experiments[index]
                .summary
                .field(name)
                .and_then(|field| ratio(field, &theirs, base == [index]));
            if let Some((ratio, error)) = ratio {
                // From here on a ratio is a cost, of which less is better.
                let cost = if higher.contains(name) {
                    1.0 / ratio
                } else {
                    ratio
                };
                add_fields(&mut experiments[index], name, cost, error, stats);
            }
        }
        if before > 0 && before == experiments[index].summary.fields.len() {
            alone.push(experiments[index].name());
        }
    }
    if let Some(first) = alone.first() {
        ui::warn(format_args!(
            "no baseline with a result for {}, such as {first}",
            text::count(alone.len(), "experiment")
        ));
    }
    Ok(add_means(&design, key, &compared, experiments, stats))
}

/// The fields of which more is better. Warns of rates that are not among them.
fn where_higher_is_better(experiments: &[Experiment]) -> BTreeSet<String> {
    let higher: BTreeSet<String> = experiments
        .iter()
        .flat_map(|experiment| experiment.higher.clone())
        .collect();
    for (name, field) in experiment::fields(experiments) {
        if units::is_rate(&field.unit) && !higher.contains(name) {
            ui::warn(format_args!(
                "{name} is in {}, and less is taken to be better; if more is, give --higher {name}",
                field.unit
            ));
        }
    }
    higher
}

/// Those of `peers` that have the trial of experiment `index`, or all if none has.
fn of_the_same_trial(peers: &[usize], index: usize, experiments: &[Experiment]) -> Vec<usize> {
    let trial = |index: usize| {
        experiments[index]
            .params
            .get("trial")
            .cloned()
            .unwrap_or(0.into())
    };
    let same: Vec<usize> = peers
        .iter()
        .copied()
        .filter(|peer| trial(*peer) == trial(index))
        .collect();
    if same.is_empty() {
        peers.to_vec()
    } else {
        same
    }
}

/// The level that `level` is compared with. For `*_native`, the one with the same prefix.
fn base_of(level: &str, pattern: &str, levels: &[String]) -> Option<u32> {
    let same = |level: &String| {
        level == pattern
            || Value::from(level.as_str()).canonical() == Value::from(pattern).canonical()
    };
    let by_prefix = || {
        let suffix = pattern.strip_prefix('*')?;
        let (prefix, _) = level.split_once(suffix.chars().next()?)?;
        levels
            .iter()
            .position(|level| *level == format!("{prefix}{suffix}"))
    };
    let exact = levels.iter().position(|level| level == pattern);
    exact
        .or_else(|| levels.iter().position(same))
        .or_else(by_prefix)
        .map(|index| index as u32)
}

/// The ratio of the means, and its relative error to first order.
fn ratio(field: &Field, theirs: &[&Field], is_itself: bool) -> Option<(f64, Option<f64>)> {
    let base = stats::mean(&theirs.iter().map(|field| field.avg()).collect::<Vec<_>>());
    let relative = |field: &Field| Some(field.half_width? / field.avg());
    let error = match theirs {
        [only] if !is_itself => relative(field).zip(relative(only)).map(|(a, b)| a.hypot(b)),
        _ => None,
    };
    (base > 0.0 && field.avg() > 0.0).then(|| (field.avg() / base, error))
}

fn field_name(kind: &str, compared: &str) -> String {
    if compared == WALL_TIME {
        kind.into()
    } else {
        format!("{kind}-{compared}")
    }
}

fn add_fields(
    experiment: &mut Experiment,
    compared: &str,
    ratio: f64,
    error: Option<f64>,
    stats: &[Stat],
) {
    for (kind, value, scale) in [
        ("speedup", 1.0 / ratio, 1.0 / ratio),
        ("overhead", ratio - 1.0, ratio),
    ] {
        let field = Field::new(Over::Experiment, vec![value], stats).map(|field| Field {
            half_width: error.map(|error| error * scale),
            ..field
        });
        // Less memory is no speedup.
        experiment.summary.add(
            &field_name(kind, compared),
            field.filter(|_| kind == "overhead" || compared != "max-rss"),
        );
    }
}

/// The parameter that most likely names the benchmarks.
fn benchmark_dimension<'a>(design: &'a Design, key: &'a Dimension) -> Option<&'a Dimension> {
    let is_named = |dimension: &Dimension| {
        let name = dimension.name.to_lowercase();
        ["bench", "program", "workload", "app"]
            .iter()
            .any(|word| name.contains(word))
    };
    let candidates = design
        .beside(key)
        .filter(|dimension| dimension.levels.len() > 1);
    candidates.min_by_key(|dimension| (!is_named(dimension), dimension.numeric))
}

/// The geometric mean of the ratios of the field `name`, with each benchmark counted once. A mean
/// over fewer than all would flatter whatever failed on the hard ones, so then there is none.
fn mean_ratio(
    name: &str,
    members: &[usize],
    benchmark: &Dimension,
    experiments: &[Experiment],
) -> Option<f64> {
    let mut logs: BTreeMap<Option<u32>, Vec<f64>> = BTreeMap::new();
    for index in members {
        if let Some(overhead) = experiments[*index]
            .summary
            .field(&field_name("overhead", name))
        {
            logs.entry(benchmark.of[*index])
                .or_default()
                .push(overhead.avg().ln_1p());
        }
    }
    let means: Vec<f64> = logs.values().map(|logs| stats::mean(logs)).collect();
    (means.len() >= benchmark.levels.len()).then(|| stats::mean(&means).exp())
}

fn add_means(
    design: &Design,
    key: &Dimension,
    compared: &[String],
    experiments: &mut Vec<Experiment>,
    stats: &[Stat],
) -> String {
    let Some(benchmark) = benchmark_dimension(design, key) else {
        return String::new();
    };
    let groups = design.groups(design.beside(benchmark));
    let mut rows = vec![vec![
        format!("Geometric mean over {}", benchmark.name),
        "field".into(),
        "speedup".into(),
        "overhead".into(),
    ]];
    let mut means = Vec::new();
    let mut members = vec![Vec::new(); groups.labels.len()];
    for (index, group) in groups
        .of
        .iter()
        .enumerate()
        .filter(|(index, _)| !experiments[*index].is_duplicate)
    {
        members[*group as usize].push(index);
    }
    for (label, members) in groups
        .labels
        .iter()
        .zip(members)
        .filter(|(_, members)| !members.is_empty())
    {
        let mut mean = Experiment {
            is_mean: true,
            ..experiments[members[0]].clone()
        };
        mean.params.retain(|name, _| {
            design.find(name).is_none() || label.iter().any(|(labelled, _)| labelled == name)
        });
        mean.params.insert(benchmark.name.clone(), MEAN.into());
        mean.summary = Default::default();
        let shown = label
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect::<Vec<_>>()
            .join(" ");
        for name in compared {
            if let Some(ratio) = mean_ratio(name, &members, benchmark, experiments) {
                add_fields(&mut mean, name, ratio, None, stats);
                if name != "max-rss" {
                    rows.push(vec![
                        shown.clone(),
                        name.clone(),
                        text::rounded(1.0 / ratio),
                        format!("{:+.1}%", (ratio - 1.0) * 100.0),
                    ]);
                }
            } else if name == WALL_TIME {
                rows.push(vec![
                    shown.clone(),
                    name.clone(),
                    format!("none: not every {} has a result", benchmark.name),
                ]);
            }
        }
        means.push(mean);
    }
    // A word among the numbers would turn a numeric axis into bars.
    experiments.extend(
        means
            .into_iter()
            .filter(|mean| !benchmark.numeric && !mean.summary.fields.is_empty()),
    );
    ui::columns(&rows)
}
