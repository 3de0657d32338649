//! The summary of an experiment that has figures in place of traces: an analysis, or a bundle.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use exps_common::figures::{Figures, Header, Proof};
use exps_common::time::Nanos;
use exps_common::tree::{Over, SCHEDULABLE};
use exps_common::{Value, ui};

use super::Reading;
use super::task_fields::{self, Standing};
use crate::experiment::Experiment;
use crate::summary::{Field, Stat, Summary, Trials};

pub fn read(reading: &Reading, path: &Path, experiment: &mut Experiment) -> Result<()> {
    if reading.options.keeps_jobs || reading.options.inversions.is_some() {
        ui::warn_once(
            "bundles and analyses have no traces, and so no jobs or inversions; to get those, take a trial out with `gen_exps --unbundle`",
        );
    }
    read_lines(reading.stats, path, experiment).with_context(|| path.display().to_string())
}

fn read_lines(stats: &[Stat], path: &Path, experiment: &mut Experiment) -> Result<()> {
    const AGAIN: &str = "run the experiment again with -f";
    let mut lines = BufReader::new(File::open(path)?).lines();
    let first = lines
        .next()
        .with_context(|| format!("it is empty; {AGAIN}"))??;
    let header: Header = serde_json::from_str(&first).context("line 1")?;
    let seconds = experiment.params.get("duration").and_then(Value::number);
    let mut trials = Trials::default();
    for (line, number) in lines.zip(2..) {
        let figures: Figures = serde_json::from_str(&line?)
            .with_context(|| format!("line {number} is damaged; {AGAIN}"))?;
        let summary = summarize(&figures, seconds, stats);
        trials.add(summary, figures.outcomes, &mut experiment.summary);
    }
    let expected = header.trials.unwrap_or(1);
    ensure!(
        trials.len() == expected,
        "it has the figures of {} task sets, and not of {expected}; {AGAIN}",
        trials.len()
    );
    trials.shrink();
    experiment.trials = header.trials.map(|_| trials.into());
    Ok(())
}

fn summarize(figures: &Figures, seconds: Option<f64>, stats: &[Stat]) -> Summary {
    let mut summary = Summary::default();
    if let Some(proof) = &figures.proof {
        add_proof(proof, stats, &mut summary);
        return summary;
    }
    let tasks: Vec<_> = figures
        .tasks
        .iter()
        .map(|totals| task_fields::Task {
            totals: *totals,
            ..Default::default()
        })
        .collect();
    task_fields::add(&tasks, true, stats, &mut summary);
    for (task, pid) in tasks.iter().zip(1..=u16::MAX) {
        summary.health.unfinished_jobs = summary
            .health
            .unfinished_jobs
            .saturating_add(task.unfinished());
        if task.standing() == Standing::Starved {
            summary.health.starved.push(pid);
        }
    }
    summary.observation.seconds = seconds.map(|seconds| (seconds * 1e3).round() / 1e3);
    summary.observation.demand = figures.demand;
    summary
}

fn add_proof(proof: &Proof, stats: &[Stat], summary: &mut Summary) {
    let verdict = |is_proved: bool| {
        Field::new(
            Over::Experiment,
            vec![if is_proved { 1.0 } else { 0.0 }],
            stats,
        )
    };
    summary.add(SCHEDULABLE, verdict(proof.schedulable));
    for (test, is_proved) in &proof.tests {
        summary.add(&format!("{SCHEDULABLE}-{test}"), verdict(*is_proved));
    }
    summary.add("schedulable-soft", proof.soft.and_then(verdict));
    let bounds = proof
        .responses
        .iter()
        .map(|bound| Nanos(*bound).ms())
        .collect();
    summary.add("max-response", Field::new(Over::Tasks, bounds, stats));
    summary.health.given_up = usize::from(!proof.gave_up.is_empty());
}
