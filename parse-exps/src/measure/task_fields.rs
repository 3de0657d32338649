//! The fields that have one value for each task, from what each task's jobs add up to.

use exps_common::figures::Totals;
use exps_common::tree::{Over, SCHEDULABLE};

use crate::summary::{Field, Stat, Summary};

/// A task's totals, and the jobs that are not in them.
#[derive(Clone, Copy, Default)]
pub struct Task {
    pub pid: u16,
    pub totals: Totals,
    /// Those whose records are missing.
    pub lost: u64,
    /// Whether its exit was recorded, which counts as a job for `record-loss` alone.
    pub has_exited: bool,
    /// Whether the kernel saw several of its jobs as one.
    pub is_merged: bool,
    /// Those that were overdue at the end, and have no completion.
    pub overdue: u64,
    /// Those that were due but held back by their predecessors.
    pub never_released: u64,
    /// Counted ones that were overdue at the end, behind which others were held back.
    pub late_at_the_end: u64,
}

/// Which fields a task enters.
#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    /// All.
    Kept,
    /// It lost too many records for any but `record-loss`.
    Excluded,
    /// Its arrivals are lost, so it has missed but enters only `record-loss`.
    Merged,
    /// It has no counted job. It still enters `unfinished-ratio` and `schedulable`, or starving it
    /// would make a system look better.
    Starved,
}

impl Task {
    pub fn counted(&self) -> u64 {
        self.totals.response.count()
    }

    pub fn expected(&self) -> u64 {
        (self.counted() + u64::from(self.has_exited)).saturating_add(self.lost)
    }

    pub fn standing(&self) -> Standing {
        // In whole numbers, so that a loss of exactly 0.2 is not above it.
        if self.counted() == 0 {
            Standing::Starved
        } else if self.is_merged {
            Standing::Merged
        } else if self.lost.saturating_mul(5) <= self.expected() {
            Standing::Kept
        } else {
            Standing::Excluded
        }
    }

    pub fn unfinished(&self) -> u64 {
        let recorded = self
            .overdue
            .saturating_add(self.totals.cut_off)
            .saturating_add(self.late_at_the_end);
        recorded.saturating_add(self.never_released)
    }

    fn unfinished_ratio(&self) -> f64 {
        self.unfinished() as f64
            / ((self.counted() + self.overdue) as f64 + self.never_released as f64)
    }
}

fn per_job(total: u64, task: &Totals) -> f64 {
    total as f64 / task.response.count() as f64
}

type PerTask = fn(&Totals) -> f64;

const FIELDS: [(&str, PerTask); 7] = [
    ("miss-ratio", |task| per_job(task.misses, task)),
    ("avg-tard", |task| {
        task.tardiness.mean_ms() / task.period.ms()
    }),
    ("max-tard", |task| {
        task.tardiness.max().share_of(task.period)
    }),
    ("avg-response", |task| task.response.mean_ms()),
    ("max-response", |task| task.response.max().ms()),
    ("avg-block", |task| task.blocking.mean_ms()),
    ("max-block", |task| task.blocking.max().ms()),
];

/// Absent, rather than 0, where switches were not recorded.
const SWITCH_FIELDS: [(&str, PerTask); 2] = [
    ("preemptions", |task| per_job(task.preemptions, task)),
    ("migrations", |task| per_job(task.migrations, task)),
];

pub fn add(tasks: &[Task], has_switches: bool, stats: &[Stat], summary: &mut Summary) {
    let all_but = |left_out| tasks.iter().filter(move |task| task.standing() != left_out);
    let kept: Vec<_> = tasks
        .iter()
        .filter(|task| task.standing() == Standing::Kept)
        .collect();
    for (name, value) in FIELDS
        .iter()
        .chain(SWITCH_FIELDS.iter().filter(|_| has_switches))
    {
        summary.add_of_tasks(
            name,
            kept.iter().map(|task| (task.pid, value(&task.totals))),
            stats,
        );
    }
    let losses = all_but(Standing::Starved)
        .map(|task| (task.pid, task.lost as f64 / task.expected() as f64));
    summary.add_of_tasks("record-loss", losses, stats);
    let ratios = all_but(Standing::Excluded).filter(|task| !task.is_merged);
    summary.add_of_tasks(
        "unfinished-ratio",
        ratios.map(|task| (task.pid, task.unfinished_ratio())),
        stats,
    );

    let mut verdict: Option<f64> = None;
    for task in tasks {
        let has_missed = task.totals.misses > 0 || task.overdue > 0 || task.is_merged;
        if has_missed || task.standing() == Standing::Kept {
            let own = if has_missed { 0.0 } else { 1.0 };
            summary.note_task(task.pid, SCHEDULABLE, own);
            verdict = Some(verdict.map_or(own, |so_far| so_far.min(own)));
        }
    }
    summary.add(
        SCHEDULABLE,
        Field::new(Over::Experiment, Vec::from_iter(verdict), stats),
    );
}
