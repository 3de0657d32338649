//! For how long and under what demand jobs were observed, which is all that `schedulable` rests on.

use exps_common::backend::Backend;
use exps_common::params::Params;
use exps_common::schedule::Schedule;
use exps_common::{Value, stats};

use crate::summary::Observation;

/// A trace that is shorter than this share of its duration was stopped early.
const NEARLY_ALL: f64 = 0.9;

/// What the trace itself shows.
pub struct Traced {
    /// From the synchronous release to the last record.
    pub seconds: Option<f64>,
    pub longest_period_seconds: f64,
    /// Each task's mean execution time over its cost, if the kernel records execution times.
    pub demands: Option<Vec<f64>>,
}

pub fn observe(params: &Params, schedule: Option<&Schedule>, traced: &Traced) -> Observation {
    let backend = Backend::of(params);
    let duration = params.get("duration").and_then(Value::number);
    // `run_exps` publishes only whole runs, so a short trace of its own is a loss instead.
    let is_short = |seconds: &f64| {
        let covered = seconds + traced.longest_period_seconds;
        backend.is_none() && duration.is_some_and(|duration| covered < duration * NEARLY_ALL)
    };
    let short = traced.seconds.filter(is_short);
    // What `rtspin` spins for depends on its release, so only our own tasks are taken at their word.
    let demand = match backend {
        Some(backend) if backend.has_our_tasks() => {
            schedule.and_then(|schedule| schedule.demand().or_else(|| measured_demand(traced)))
        }
        _ => measured_demand(traced),
    };
    Observation {
        seconds: short
            .or(duration)
            .or(traced.seconds)
            .map(|seconds| (seconds * 1e3).round() / 1e3),
        planned_seconds: short.and(duration),
        demand,
    }
}

fn measured_demand(traced: &Traced) -> Option<(f64, f64)> {
    let mean = stats::mean(traced.demands.as_ref()?);
    let share = (mean * 100.0).round() / 100.0;
    (share > 0.0).then_some((share, share))
}
