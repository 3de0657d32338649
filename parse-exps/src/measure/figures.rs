//! The summary of an experiment that has figures in place of traces: an analysis, or a bundle.

use std::fs::File;
use std::io::{BufRead, BufReader, Lines};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use exps_common::condition::Condition;
use exps_common::figures::{FILE, Figures, Header, Proof, Totals};
use exps_common::identity::{self, TRIAL};
use exps_common::schedule::Schedule;
use exps_common::{Value, ui};

use super::Reading;
use super::task_fields::{self, Standing};
use crate::bundle::Bundle;
use crate::experiment::{Experiment, Kind, Role};
use crate::selection;
use crate::summary::{Columns, Stat, Summary, TaskValues};

const AGAIN: &str = "run the experiment again with -f";

/// The header, and the lines after it.
fn open(path: &Path) -> Result<(Header, Lines<BufReader<File>>)> {
    let mut lines = BufReader::new(File::open(path)?).lines();
    let first = lines
        .next()
        .with_context(|| format!("it is empty; {AGAIN}"))??;
    Ok((serde_json::from_str(&first).context("line 1")?, lines))
}

pub fn kind(dir: &Path) -> Result<identity::Kind> {
    let path = dir.join(FILE);
    let (header, _) = open(&path).with_context(|| path.display().to_string())?;
    Ok(header
        .trials
        .map_or(identity::Kind::TaskSet, |_| identity::Kind::Bundle))
}

/// The trials of a bundle must meet the `conditions`.
pub fn read(
    reading: &Reading,
    dir: &Path,
    conditions: &[&Condition],
    experiment: &mut Experiment,
) -> Result<()> {
    if reading.options.keeps_jobs || reading.options.inversions.is_some() {
        ui::warn_once(
            "bundles and analyses have no traces, and so no jobs or inversions; to get those, take a trial out with `gen_exps --unbundle`",
        );
    }
    let path = dir.join(FILE);
    let seconds = experiment.params.get("duration").and_then(Value::number);
    let is_void = experiment.is_analysed() && was_proved_despite_overruns(dir, experiment);
    if let Some(ran) = experiment.ran.as_mut().filter(|_| is_void) {
        ran.caveats
            .push("ignored an old proof for jobs that can run longer than their cost".into());
    }
    let stats = reading.stats;
    let summarize = |figures: &mut Figures| {
        if let Some(proof) = figures.proof.as_mut().filter(|_| is_void) {
            withdraw(proof);
        }
        summarize(figures, seconds, stats, None)
    };
    let read = if experiment.identity.kind() == identity::Kind::Bundle {
        read_bundle(reading, &path, summarize, conditions, experiment)
    } else {
        for_each_line(&path, |_, mut figures| {
            experiment.summary = summarize(&mut figures);
            Ok(())
        })
    };
    read.with_context(|| path.display().to_string())
}

/// Version 0.1.0 proved tasks at their cost even if `-s` had their jobs run longer.
fn was_proved_despite_overruns(dir: &Path, experiment: &Experiment) -> bool {
    if experiment
        .ran
        .as_ref()
        .is_none_or(|ran| ran.version != "0.1.0")
    {
        return false;
    }
    let first_trial = || {
        let mut trials =
            exps_common::bundle::Reader::open(&dir.join(exps_common::bundle::FILE)).ok()?;
        trials.next()?.ok()?.schedule().ok()
    };
    let schedule = first_trial()
        .or_else(|| Schedule::of_result(dir))
        .unwrap_or_default();
    let mut lines = schedule.tasks.iter().filter_map(|task| task.line());
    lines.any(|line| line.scale > Some(1.0) && !line.enforced)
}

fn withdraw(proof: &mut Proof) {
    proof.schedulable = false;
    proof.soft = proof.soft.map(|_| false);
    proof.responses.clear();
    proof.some_responses.clear();
    for (_, is_proved) in &mut proof.tests {
        *is_proved = false;
    }
}

/// Calls `visit` with the number and the figures of each task set.
pub fn for_each_line(
    path: &Path,
    mut visit: impl FnMut(usize, Figures) -> Result<()>,
) -> Result<()> {
    let (header, lines) = open(path)?;
    let mut count = 0;
    for line in lines {
        let damaged = || format!("line {} is damaged; {AGAIN}", count + 2);
        visit(count, serde_json::from_str(&line?).with_context(damaged)?)?;
        count += 1;
    }
    let expected = header.trials.unwrap_or(1);
    ensure!(
        count == expected,
        "it has the figures of {count} task sets, and not of {expected}; {AGAIN}"
    );
    Ok(())
}

fn read_bundle(
    reading: &Reading,
    path: &Path,
    summarize: impl Fn(&mut Figures) -> Summary,
    conditions: &[&Condition],
    experiment: &mut Experiment,
) -> Result<()> {
    let mut bundle = Bundle::new(Columns::new(reading.trial_spool()?));
    for_each_line(path, |number, mut figures| {
        if !conditions.is_empty() {
            let mut own_params = figures.outcomes.clone();
            own_params.insert(TRIAL.into(), number.into());
            if !selection::keeps_trial(conditions, &own_params, experiment) {
                bundle.rule_out(own_params);
                return Ok(());
            }
        }
        let summary = summarize(&mut figures);
        experiment
            .summary
            .absorb(&summary, bundle.numbers.is_empty());
        bundle.add(number, figures.outcomes);
        bundle.columns.push(summary.fields)
    })?;
    experiment.summary.fields = bundle.columns.finish()?;
    let outcomes = bundle
        .param_names()
        .filter(|name| *name != TRIAL && !experiment.params.contains_key(*name));
    experiment.derived.extend(outcomes.map(String::from));
    if bundle.numbers.is_empty() {
        experiment.role = Role::RuledOut;
    }
    experiment.kind = Kind::Bundle(bundle.into());
    Ok(())
}

/// Calls `visit` with the schedule and the tasks of each trial of an experiment that has figures.
/// They are read again, since those of a million trials would not fit in memory.
pub fn for_each_task_set(
    experiment: &Experiment,
    mut visit: impl FnMut(usize, &Schedule, Summary) -> Result<()>,
) -> Result<()> {
    let dir = &experiment.path;
    let is_void = experiment.is_analysed() && was_proved_despite_overruns(dir, experiment);
    let mut trials = match &experiment.kind {
        Kind::Bundle(bundle) => Some((
            &bundle.numbers,
            exps_common::bundle::Reader::open(&dir.join(exps_common::bundle::FILE))?,
        )),
        Kind::Command(_) | Kind::TaskSet(_) => None,
    };
    for_each_line(&dir.join(FILE), |number, mut figures| {
        let (place, schedule) = match &mut trials {
            Some((numbers, reader)) => {
                let trial = reader
                    .next()
                    .context("its bundle has fewer trials than figures")??;
                let Ok(place) = numbers.binary_search(&(number as u32)) else {
                    return Ok(());
                };
                (place, trial.schedule()?)
            }
            None => (0, Schedule::read(&dir.join(exps_common::schedule::FILE))?),
        };
        if let Some(proof) = figures.proof.as_mut().filter(|_| is_void) {
            withdraw(proof);
        }
        visit(
            place,
            &schedule,
            summarize(&figures, None, &[], Some(&schedule)),
        )
    })
}

/// With the `schedule`, it has each task's values too, under the number of its line from 1.
fn summarize(
    figures: &Figures,
    seconds: Option<f64>,
    stats: &[Stat],
    schedule: Option<&Schedule>,
) -> Summary {
    let numbered = |schedule: &Schedule| {
        let pids = (1..=u16::MAX).take(schedule.tasks.len());
        pids.map(|pid| TaskValues {
            pid,
            ..TaskValues::default()
        })
        .collect()
    };
    let mut summary = Summary {
        tasks: schedule.map(numbered),
        ..Summary::default()
    };
    if let Some(proof) = &figures.proof {
        super::proof::add(proof, schedule, stats, &mut summary);
        return summary;
    }
    let task = |(totals, pid): (&Totals, u16)| task_fields::Task {
        pid,
        totals: *totals,
        ..Default::default()
    };
    let tasks: Vec<_> = figures.tasks.iter().zip(1..=u16::MAX).map(task).collect();
    task_fields::add(&tasks, true, stats, &mut summary);
    for task in &tasks {
        summary.health.unfinished_jobs = summary
            .health
            .unfinished_jobs
            .saturating_add(task.unfinished());
        if task.standing() == Standing::Starved {
            summary.health.starved.push(task.pid);
        }
    }
    summary.observation.seconds = seconds.map(|seconds| (seconds * 1e3).round() / 1e3);
    summary.observation.demand = figures.demand;
    summary
}
