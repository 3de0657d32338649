//! The summary of another tool's benchmark.

use exps_common::command::Place;
use exps_common::command::runs::Outcome;
use exps_common::text::units;
use exps_common::ui;

use super::Reading;
use crate::experiment::{Command, Experiment, Kind};
use crate::foreign::{Benchmark, Data};

/// `position` is its place among all benchmarks, which gives names the order of their files.
pub fn read(
    reading: &Reading,
    benchmark: &Benchmark,
    position: usize,
    experiment: &mut Experiment,
) {
    let options = reading.options;
    if benchmark.lacks_unit && options.time_unit.is_none() {
        ui::warn_once(
            "a histogram of cyclictest names no unit, so us is taken; if it ran with -N, give --time-unit ns",
        );
    }
    let summary = &mut experiment.summary;
    let mut higher = options.treatment.higher.clone();
    let mut good_runs = 0;
    summary.health.problems.clone_from(&benchmark.problems);
    for metric in &benchmark.metrics {
        let given_unit = options
            .time_unit
            .as_deref()
            .filter(|_| benchmark.lacks_unit);
        let Some(mut field) = metric.field(given_unit.unwrap_or(metric.unit), reading.stats) else {
            continue;
        };
        field.scale(
            units::convert(1.0, &field.unit, metric.unit).unwrap_or(1.0),
            reading.stats,
        );
        field.unit = metric.unit.into();
        good_runs = good_runs.max(if field.pools_samples {
            1
        } else {
            field.count as usize
        });
        match &metric.data {
            Data::Runs(values) if options.samples_dir.is_some() => {
                summary.keep_runs(&metric.name, metric.unit, values.clone())
            }
            Data::Statistics { .. } => ui::warn_once(
                "some benchmarks were saved without their runs, so they have only the statistics that their tool gave, and no CDF",
            ),
            _ => {}
        }
        higher.extend(units::is_rate(metric.unit).then(|| metric.name.clone()));
        summary.add(&metric.name, Some(field));
    }
    let runs = [
        (Outcome::Ok, good_runs),
        (Outcome::Failed, benchmark.failed_runs),
    ];
    summary.health.runs = runs.into_iter().filter(|(_, count)| *count > 0).collect();
    let positions = benchmark
        .params
        .iter()
        .map(|(name, _)| (name.clone(), position))
        .collect();
    experiment.kind = Kind::Command(Box::new(Command {
        title: Some(benchmark.title.clone()),
        caveats: benchmark.caveats.clone(),
        place: Place {
            positions,
            ..Place::default()
        },
        higher,
        ..Command::default()
    }));
}
