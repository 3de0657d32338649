//! The changes of state of each task, and their replay in the order of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use anyhow::{Error, Result};

use crate::spool::{Extent, Spool};
use crate::time::Nanos;
use crate::trace::jobs::{Doubt, Job, Observer};
use crate::trace::sched::{self, Record};

/// Changes in one sorted run.
const RUN_LENGTH: usize = 1024;

/// At one instant they apply in this order: what ends comes before what begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    Completes,
    Resumes,
    /// The value is the CPU.
    Leaves,
    /// A counted job becomes eligible. The value is its deadline.
    Begins,
    /// The same, for an exit, or the job that the end of the trace cut short.
    BeginsUncounted,
    Blocks,
    /// The value is the CPU.
    Arrives,
}

const STEPS: [Step; 7] = [
    Step::Completes,
    Step::Resumes,
    Step::Leaves,
    Step::Begins,
    Step::BeginsUncounted,
    Step::Blocks,
    Step::Arrives,
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Change {
    pub at: Nanos,
    pub step: Step,
    pub value: u64,
}

impl Change {
    fn encode(&self) -> [u64; 3] {
        [self.at.0, self.step as u64, self.value]
    }

    fn decode(&[at, step, value]: &[u64; 3]) -> Self {
        Self {
            at: Nanos(at),
            step: STEPS[step as usize],
            value,
        }
    }
}

/// Collects the changes of one task.
pub struct Recorder<'a> {
    spool: &'a Spool,
    changes: Vec<Change>,
    /// Each with its first change.
    runs: Vec<(Change, Extent)>,
    error: Option<Error>,
    /// By CPU, whether the task ran there.
    ran_on: [bool; 256],
    /// Whether its jobs were merged, so that it is not known when they arrived.
    pub is_merged: bool,
}

impl<'a> Recorder<'a> {
    pub fn new(spool: &'a Spool) -> Self {
        Self {
            spool,
            changes: Vec::new(),
            runs: Vec::new(),
            error: None,
            ran_on: [false; 256],
            is_merged: false,
        }
    }

    pub fn cpus(&self) -> impl Iterator<Item = usize> {
        (0..self.ran_on.len()).filter(|cpu| self.ran_on[*cpu])
    }

    fn push(&mut self, at: Nanos, step: Step, value: u64) {
        self.changes.push(Change { at, step, value });
        if self.changes.len() == RUN_LENGTH {
            self.flush();
        }
    }

    fn flush(&mut self) {
        self.changes.sort_unstable();
        let Some(&first) = self.changes.first() else {
            return;
        };
        let words: Vec<u64> = self.changes.iter().flat_map(Change::encode).collect();
        match self.spool.put(&words) {
            Ok(extent) => self.runs.push((first, extent)),
            Err(error) => self.error = Some(error),
        }
        self.changes.clear();
    }
}

impl Observer for Recorder<'_> {
    fn job(&mut self, _: &Job) {}

    fn eligible(&mut self, job: &Job, since: Nanos) {
        match job.completion {
            Some(completion) if completion > since => {
                self.push(since, Step::Begins, job.deadline.0);
                self.push(completion, Step::Completes, 0);
            }
            Some(_) => {}
            None => self.push(since, Step::BeginsUncounted, job.deadline.0),
        }
    }

    fn exited(&mut self, exit: &Job, since: Nanos) {
        if let Some(end) = exit.completion.filter(|end| *end > since) {
            self.push(since, Step::BeginsUncounted, exit.deadline.0);
            self.push(end, Step::Completes, 0);
        }
    }

    fn doubt(&mut self, doubt: Doubt) {
        self.is_merged |= doubt == Doubt::Merged;
    }

    fn blocked(&mut self, from: Nanos, to: Nanos) {
        if to > from {
            self.push(from, Step::Blocks, 0);
            self.push(to, Step::Resumes, 0);
        }
    }

    fn records(&mut self, records: &[Record]) {
        for record in records {
            let step = match record.kind {
                sched::SWITCH_TO => Step::Arrives,
                sched::SWITCH_AWAY => Step::Leaves,
                _ => continue,
            };
            self.ran_on[usize::from(record.cpu)] |= step == Step::Arrives;
            self.push(Nanos(record.first), step, record.cpu.into());
        }
    }
}

/// A run is read only once its time has come, so that few are in memory at once.
struct Run {
    task: usize,
    extent: Option<Extent>,
    /// The latest first.
    changes: Vec<Change>,
}

/// Hands every change to `apply` with the index of its recorder, in order.
pub fn replay(
    recorders: Vec<Recorder>,
    spool: &Spool,
    mut apply: impl FnMut(usize, Change),
) -> Result<()> {
    let mut runs = Vec::new();
    let mut heads = BinaryHeap::new();
    for (task, mut recorder) in recorders.into_iter().enumerate() {
        recorder.flush();
        if let Some(error) = recorder.error {
            return Err(error);
        }
        for (first, extent) in recorder.runs {
            heads.push(Reverse((first, runs.len())));
            runs.push(Run {
                task,
                extent: Some(extent),
                changes: Vec::new(),
            });
        }
    }
    while let Some(Reverse((change, index))) = heads.pop() {
        let run = &mut runs[index];
        if let Some(extent) = run.extent.take() {
            let words = spool.get(extent)?;
            run.changes = words
                .as_chunks()
                .0
                .iter()
                .skip(1)
                .rev()
                .map(Change::decode)
                .collect();
        }
        apply(run.task, change);
        match run.changes.pop() {
            Some(next) => heads.push(Reverse((next, index))),
            None => run.changes = Vec::new(),
        }
    }
    Ok(())
}
