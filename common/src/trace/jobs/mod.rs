//! Turns schedule records into jobs, by the rules in `docs/fields.md`.
//!
//! The files are read side by side in time order, and a job is put together once every file has
//! moved well past its completion, so memory does not grow with the trace. A record that turns up
//! later still is noticed, and the trace is read again with more patience. The result is
//! therefore that of reading everything at once, whatever the order of records or the threads.

mod coverage;
mod ends;
mod habit;
mod plain;
mod plan;
mod reader;
mod silence;
mod sorting;
mod suspensions;
mod switches;
mod task;
#[cfg(test)]
mod tests;

use anyhow::Result;
use rayon::prelude::*;

pub use self::plan::Plan;
pub(super) use self::plan::unwrap;
use self::reader::{Batch, Reader};
use self::task::Assembler;
use super::TraceFile;
use super::sched::Record;
use crate::time::Nanos;

/// A counted job, or one that was overdue and unfinished when the trace ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Job {
    /// Its number within its task.
    pub number: u32,
    /// Recorded or inferred.
    pub release: Nanos,
    /// Absolute.
    pub deadline: Nanos,
    /// Absent for an unfinished job, which is not counted.
    pub completion: Option<Nanos>,
    /// As its COMPLETION states it.
    pub executed: Nanos,
    /// Whether its release follows from its predecessor's.
    pub inferred: bool,
    /// Whether a budget, an exit or the end of the experiment completed it.
    pub forced: bool,
    /// Whether the end of the experiment completed it, past its deadline.
    pub cut_off: bool,
    /// Times that it went on after losing its CPU.
    pub preemptions: u32,
    /// Those of them on another CPU.
    pub migrations: u32,
}

/// Why the jobs of a task may not be what its records say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Doubt {
    /// It was late and began jobs without sleeping, so that the kernel saw several as one.
    Merged,
    /// A sporadic job ran long enough to be two, but its successor need not have arrived by its end.
    MaybeMerged,

    /// It woke after a deadline. That is a new job if it slept, and a miss if it waited for a lock.
    MaybeSplit,
}

impl Doubt {
    /// What a plot says of it.
    pub fn footnote(self) -> &'static str {
        match self {
            Self::Merged => "late sporadic jobs were merged",
            Self::MaybeMerged => "long sporadic jobs may be two",
            Self::MaybeSplit => "jobs that woke late may hide misses",
        }
    }
}

/// Follows one task.
pub trait Observer: Send {
    /// Sees each job, by rising number.
    fn job(&mut self, job: &Job);
    /// Sees from when each counted job could run, and the one that follows the last of them.
    fn eligible(&mut self, _job: &Job, _since: Nanos) {}
    /// Sees the task's exit, which the kernel records as a last job, and from when it could run.
    fn exited(&mut self, _exit: &Job, _since: Nanos) {}
    /// Hears of each job that gives cause for a doubt.
    fn doubt(&mut self, _doubt: Doubt) {}
    /// Sees each stretch from a live BLOCK to its RESUME.
    fn blocked(&mut self, from: Nanos, to: Nanos);
    /// Sees the task's raw records, in no particular order.
    fn records(&mut self, _records: &[Record]) {}
}

/// A pid with a PARAM record.
#[derive(Debug, PartialEq)]
pub struct Task<O> {
    /// Its pid.
    pub pid: u16,
    /// From its NAME record.
    pub name: String,
    /// From its PARAM record.
    pub wcet: Nanos,
    /// From its PARAM record.
    pub period: Nanos,
    /// From its PARAM record: the first CPU of its domain.
    pub partition: u8,
    /// The jobs from its first release after the warm-up to its last completion, and those that
    /// were due afterwards while the trace was silent. Its exit is not among them.
    pub expected_jobs: u64,
    /// The longest stretch whose jobs are lost.
    pub lost_stretch: Option<(Nanos, Nanos)>,
    /// Jobs that were due by the end, and that a late predecessor kept from being released.
    pub never_released: u64,
    /// If there are such, the counted jobs that were overdue and unfinished at the end too.
    pub late_at_the_end: u64,
    /// What followed it.
    pub observer: O,
}

/// What the schedule files of one experiment hold.
#[derive(Debug)]
pub struct Trace<O> {
    /// By rising pid.
    pub tasks: Vec<Task<O>>,
    /// The synchronous release; the earliest, if there are several.
    pub start: Option<Nanos>,
    /// The time of the last record.
    pub end: Nanos,
    /// How many SYS_RELEASE records there are.
    pub synchronous_releases: u64,
    /// Records of types that we do not know.
    pub unknown_records: u64,
    /// Whether context switches were recorded at all.
    pub has_switches: bool,
}

/// The hot loops find the places of this many records before they store any. A processor that guards
/// against speculative store bypass makes each load wait until it knows where earlier stores go.
const GROUP: usize = 4;

/// How far every file must be past a completion before its job is put together, at each try.
const PATIENCE: [Nanos; 3] = [Nanos(500_000_000), Nanos(60_000_000_000), Nanos::NEVER];

/// Reads the schedule files of one experiment. `observe` makes the observer of a pid, and may be
/// asked again for the same one; the earlier observer is then dropped.
pub fn read<O: Observer>(
    files: &[TraceFile],
    observe: impl Fn(u16) -> O + Sync,
) -> Result<Trace<O>> {
    read_planned(files, &Plan::default(), observe)
}

/// Like [`read`], with what the experiment's other files say of it.
pub fn read_planned<O: Observer>(
    files: &[TraceFile],
    plan: &Plan,
    observe: impl Fn(u16) -> O + Sync,
) -> Result<Trace<O>> {
    read_in_chunks(files, plan, 4096, observe)
}

fn read_in_chunks<O: Observer>(
    files: &[TraceFile],
    plan: &Plan,
    chunk: usize,
    observe: impl Fn(u16) -> O + Sync,
) -> Result<Trace<O>> {
    let mut patience = PATIENCE.into_iter();
    loop {
        // With endless patience nothing is done before the end, so that try cannot fail.
        if let Some(trace) = attempt(
            files,
            plan,
            chunk,
            patience.next().unwrap_or(Nanos::NEVER),
            &observe,
        )? {
            return Ok(trace);
        }
    }
}

fn attempt<O: Observer>(
    files: &[TraceFile],
    plan: &Plan,
    chunk: usize,
    patience: Nanos,
    observe: &(impl Fn(u16) -> O + Sync),
) -> Result<Option<Trace<O>>> {
    let mut reader = Reader::new(files, plan, chunk);
    let mut batch = Batch::default();
    let mut next = Batch::default();
    let mut assemblers: Vec<Assembler<O>> = Vec::new();
    reader.fill(&mut batch)?;
    loop {
        let known = assemblers.len();
        assemblers.extend(
            reader.headers[known..]
                .iter()
                .map(|header| Assembler::new(observe(header.pid))),
        );
        for (assembler, header) in assemblers.iter_mut().zip(&reader.headers) {
            assembler.set_rules(reader.rules(header));
        }
        let is_last = reader.is_done();
        let settled = reader.progress() - patience;
        let take = |(assembler, records): (&mut Assembler<O>, &mut Vec<Record>)| {
            assembler.take(records, (!is_last).then_some(settled));
        };
        if known == 0 && is_last {
            // A trace that fits in one batch is not worth waking other threads for.
            for task in assemblers.iter_mut().zip(&mut batch.by_task) {
                take(task);
            }
        } else {
            let assemble = || {
                assemblers
                    .par_iter_mut()
                    .zip(&mut batch.by_task)
                    .for_each(take)
            };
            rayon::join(|| reader.fill(&mut next), assemble).0?;
        }
        if is_last {
            finish(files, plan, &reader, &mut assemblers)?;
        }
        if assemblers.iter().any(Assembler::was_too_hasty) {
            return Ok(None);
        } else if is_last {
            return Ok(Some(reader.into_trace(assemblers)));
        }
        std::mem::swap(&mut batch, &mut next);
    }
}

/// Settles what became of each task after its last completion.
fn finish<O: Observer>(
    files: &[TraceFile],
    plan: &Plan,
    reader: &Reader,
    assemblers: &mut [Assembler<O>],
) -> Result<()> {
    let end = reader.end(assemblers);
    let tails: Vec<_> = assemblers
        .iter()
        .map(|assembler| assembler.tail(end, plan))
        .collect();
    let suspects: Vec<_> = tails.iter().flatten().copied().collect();
    let mut are_silent = silence::are_silent(files, &suspects)?.into_iter();
    // The kernel's count says nothing of a file that was cut short afterwards.
    let are_whole = files.iter().all(|file| file.leftover() == 0);
    let dropped = plan.dropped_records.filter(|_| are_whole);
    for (assembler, tail) in assemblers.iter_mut().zip(tails) {
        let is_lost = tail.is_some() && are_silent.next() == Some(true) && dropped != Some(0);
        assembler.finish(end, tail.filter(|_| is_lost), plan);
    }
    if let Some(dropped) = dropped {
        let mut coverages: Vec<_> = assemblers
            .iter_mut()
            .map(|task| &mut task.coverage)
            .collect();
        coverage::limit_losses(&mut coverages, dropped);
    }
    Ok(())
}
