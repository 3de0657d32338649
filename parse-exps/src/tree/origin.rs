//! Where numbers come from, and what a plot of them must say.

use std::collections::BTreeMap;

use exps_common::tree::{Origin, Over};

use crate::experiment::Experiment;

/// Where the numbers of a field of this kind come from. Each experiment has its number of task sets.
pub fn of(experiments: &[(&Experiment, usize)], over: Over) -> Origin {
    let mut observations = Vec::new();
    let mut origin = Origin::default();
    let mut places = BTreeMap::new();
    for (experiment, count) in experiments.iter().copied() {
        origin.runs_with_killed_work += experiment.summary.health.runs_with_killed_work;
        origin.experiments += count;
        if experiment.is_analysed() {
            origin.analysed += count;
            origin.given_up += experiment.summary.health.given_up;
            if experiment
                .ran
                .as_ref()
                .is_some_and(|ran| ran.is_extrapolated)
            {
                origin.extrapolated += count;
            }
            continue;
        }
        origin.incomplete += usize::from(experiment.lacks_records(over));
        if let Some(ran) = &experiment.ran {
            origin.throttled_jobs += ran.throttled_jobs as usize;
            origin.on_other_cpus += usize::from(ran.other_cpus.is_some());
        }
        observations.push(experiment.summary.observation);
        origin.simulated += if experiment.is_simulated() { count } else { 0 };
        origin.reservation_scale = origin
            .reservation_scale
            .into_iter()
            .chain(experiment.reservation_scale())
            .reduce(f64::min);
        let failed = experiment
            .summary
            .health
            .runs
            .iter()
            .filter(|(outcome, _)| outcome.is_failure());
        origin.failed_runs += failed.map(|(_, count)| count).sum::<usize>();
        let ran = experiment
            .ran
            .as_ref()
            .map(|ran| (&ran.host, &ran.kernel, &ran.cpu_model));
        *places
            .entry((!experiment.is_simulated()).then_some(ran))
            .or_default() += count;
    }
    if over == Over::Experiment {
        let spans = observations
            .iter()
            .map(|seen| seen.seconds.map(|seconds| (seconds, seconds)));
        origin.observed_seconds = range_of_all(spans);
        origin.demand = range_of_all(observations.iter().map(|seen| seen.demand));
    }
    let place = |ran| match ran {
        None => "the simulator".to_owned(),
        Some(None) => "a machine that the data does not name".to_owned(),
        Some(Some((host, kernel, cpu))) => format!("{host} (kernel {kernel}, {cpu})"),
    };
    origin.places = places
        .into_iter()
        .map(|(ran, count)| (place(ran), count))
        .collect();
    if origin.analysed > 0 {
        origin.places.insert("the analysis".into(), origin.analysed);
    }
    origin
}

/// The range that holds all of `ranges`, unless one is unknown.
fn range_of_all(ranges: impl Iterator<Item = Option<(f64, f64)>>) -> Option<(f64, f64)> {
    ranges
        .collect::<Option<Vec<_>>>()?
        .into_iter()
        .reduce(crate::summary::widen)
}
