//! The fields that schedule traces give: one value for each task.

use anyhow::Result;
use exps_common::time::Nanos;
use exps_common::trace::TraceFile;
use exps_common::trace::jobs::{self, Job, Observer, Task};
use exps_common::tree::Over;

use super::Reading;
use crate::export::jobs::{JobSpooler, SpooledTask};
use crate::summary::{Field, Summary};

/// The mean and maximum of lengths of time.
#[derive(Default)]
struct Lengths {
    count: u64,
    sum: u128,
    max: Nanos,
}

impl Lengths {
    #[inline]
    fn add(&mut self, length: Nanos) {
        self.count += 1;
        self.sum += u128::from(length.0);
        self.max = self.max.max(length);
    }

    fn mean_ms(&self) -> f64 {
        self.sum as f64 / self.count.max(1) as f64 / 1e6
    }
}

#[derive(Default)]
struct Totals<'a> {
    response: Lengths,
    tardiness: Lengths,
    blocking: Lengths,
    misses: u64,
    inferred: u64,
    preemptions: u64,
    migrations: u64,
    /// Overdue at the end, and so not counted.
    unfinished: u64,
    /// Overdue at the end, and counted as completing then.
    cut_off: u64,
    spooler: Option<JobSpooler<'a>>,
}

impl Observer for Totals<'_> {
    #[inline]
    fn job(&mut self, job: &Job) {
        if let Some(spooler) = &mut self.spooler {
            spooler.push(job);
        }
        let Some(completion) = job.completion else { return self.unfinished += 1 };
        self.response.add(completion - job.release);
        self.tardiness.add(completion - job.deadline);
        self.misses += u64::from(completion > job.deadline);
        self.inferred += u64::from(job.inferred);
        self.cut_off += u64::from(job.cut_off);
        self.preemptions += u64::from(job.preemptions);
        self.migrations += u64::from(job.migrations);
    }

    fn blocked(&mut self, from: Nanos, to: Nanos) {
        self.blocking.add(to - from);
    }
}

impl Totals<'_> {
    fn counted(&self) -> u64 {
        self.response.count
    }

    fn per_job(&self, total: u64) -> f64 {
        total as f64 / self.counted() as f64
    }
}

type PerTask = fn(&Totals, Nanos) -> f64;

const FIELDS: [(&str, PerTask); 7] = [
    ("miss-ratio", |task, _| task.per_job(task.misses)),
    ("avg-tard", |task, period| task.tardiness.mean_ms() / period.ms()),
    ("max-tard", |task, period| task.tardiness.max.share_of(period)),
    ("avg-response", |task, _| task.response.mean_ms()),
    ("max-response", |task, _| task.response.max.ms()),
    ("avg-block", |task, _| task.blocking.mean_ms()),
    ("max-block", |task, _| task.blocking.max.ms()),
];

/// Absent, rather than 0, where switches were not recorded.
const SWITCH_FIELDS: [(&str, PerTask); 2] = [
    ("preemptions", |task, _| task.per_job(task.preemptions)),
    ("migrations", |task, _| task.per_job(task.migrations)),
];

pub fn read(
    reading: &Reading,
    files: &[TraceFile],
    summary: &mut Summary,
) -> Result<Vec<SpooledTask>> {
    let spool = reading.spool.as_ref().filter(|_| reading.cli.jobs.is_some());
    let trace =
        jobs::read(files, |_| Totals { spooler: spool.map(JobSpooler::new), ..Totals::default() })?;
    let lost = |task: &Task<Totals>| task.expected_jobs - task.observer.counted();
    let (counted, starved): (Vec<_>, Vec<_>) =
        trace.tasks.iter().partition(|task| task.observer.counted() > 0);
    // In whole numbers, so that a loss of exactly 0.2 is not above it.
    let (kept, excluded): (Vec<&Task<_>>, Vec<_>) =
        counted.iter().partition(|task| lost(task) * 5 <= task.expected_jobs);

    let mut add = |name: &str, over, mut values: Vec<f64>| {
        // A period of 0 gives no tardiness.
        values.retain(|value| value.is_finite());
        summary.add(name, Field::new(over, values, &reading.stats));
    };
    for (name, value) in FIELDS.iter().chain(SWITCH_FIELDS.iter().filter(|_| trace.has_switches)) {
        add(
            name,
            Over::Tasks,
            kept.iter().map(|task| value(&task.observer, task.period)).collect(),
        );
    }
    add(
        "record-loss",
        Over::Tasks,
        counted.iter().map(|task| lost(task) as f64 / task.expected_jobs as f64).collect(),
    );
    // A starved task belongs in these two, or starving it would make a system look better.
    let unfinished = |task: &&Task<Totals>| {
        let own = &task.observer;
        (own.unfinished + own.cut_off) as f64 / (own.counted() + own.unfinished) as f64
    };
    add("unfinished-ratio", Over::Tasks, kept.iter().chain(&starved).map(unfinished).collect());
    let sum =
        |part: fn(&Totals) -> u64| trace.tasks.iter().map(|task| part(&task.observer)).sum::<u64>();
    let missed = sum(|task| task.misses + task.unfinished) > 0;
    add(
        "schedulable",
        Over::Experiment,
        Vec::from_iter((missed || !kept.is_empty()).then_some(f64::from(u8::from(!missed)))),
    );

    let health = &mut summary.health;
    (health.unknown_records, health.synchronous_releases) =
        (trace.unknown_records, trace.synchronous_releases);
    (health.inferred_releases, health.unfinished_jobs) =
        (sum(|task| task.inferred), sum(|task| task.unfinished + task.cut_off));
    [health.starved, health.excluded] =
        [starved, excluded].map(|tasks| tasks.iter().map(|task| task.pid).collect());
    let (start, has_switches) = (trace.start.unwrap_or_default(), trace.has_switches);
    trace
        .tasks
        .into_iter()
        .filter_map(|task| Some(task.observer.spooler?.finish(task.pid, start, has_switches)))
        .collect()
}
