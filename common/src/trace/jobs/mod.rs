//! Turns schedule records into jobs, by the rules in `docs/fields.md`.
//!
//! The files are read side by side in time order, and a job is put together once every file has
//! moved well past its completion, so memory does not grow with the trace. A record that turns up
//! later still is noticed, and the trace is read again with more patience. The result is
//! therefore that of reading everything at once, whatever the order of records or the threads.

mod reader;
mod task;
#[cfg(test)]
mod tests;

use anyhow::Result;
use rayon::prelude::*;

use self::reader::{Batch, Reader};
use self::task::{Assembler, Rules};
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

/// Follows one task.
pub trait Observer: Send {
    /// Sees each job, by rising number.
    fn job(&mut self, job: &Job);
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
    /// The jobs from its first release after the warm-up to its last completion.
    pub expected_jobs: u64,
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
    /// How many SYS_RELEASE records there are.
    pub synchronous_releases: u64,
    /// Records of types that we do not know.
    pub unknown_records: u64,
    /// Whether context switches were recorded at all.
    pub has_switches: bool,
}

/// How far every file must be past a completion before its job is put together, at each try.
const PATIENCE: [Nanos; 3] = [Nanos(500_000_000), Nanos(60_000_000_000), Nanos::NEVER];

/// Reads the schedule files of one experiment. `observe` makes the observer of a pid, and may be
/// asked again for the same one; the earlier observer is then dropped.
pub fn read<O: Observer>(
    files: &[TraceFile],
    observe: impl Fn(u16) -> O + Sync,
) -> Result<Trace<O>> {
    read_in_chunks(files, 4096, observe)
}

fn read_in_chunks<O: Observer>(
    files: &[TraceFile],
    chunk: usize,
    observe: impl Fn(u16) -> O + Sync,
) -> Result<Trace<O>> {
    let mut patience = PATIENCE.into_iter();
    loop {
        // With endless patience nothing is done before the end, so that try cannot fail.
        if let Some(trace) =
            attempt(files, chunk, patience.next().unwrap_or(Nanos::NEVER), &observe)?
        {
            return Ok(trace);
        }
    }
}

fn attempt<O: Observer>(
    files: &[TraceFile],
    chunk: usize,
    patience: Nanos,
    observe: &(impl Fn(u16) -> O + Sync),
) -> Result<Option<Trace<O>>> {
    let mut reader = Reader::new(files, chunk);
    let (mut batch, mut next) = (Batch::default(), Batch::default());
    let mut assemblers: Vec<Assembler<O>> = Vec::new();
    reader.fill(&mut batch)?;
    loop {
        let known = assemblers.len();
        assemblers.extend(
            reader.headers[known..].iter().map(|header| Assembler::new(observe(header.pid))),
        );
        for (assembler, header) in assemblers.iter_mut().zip(&reader.headers) {
            assembler.set_rules(Rules { start: reader.start, period: header.period() });
        }
        let is_last = reader.is_done();
        let settled = reader.progress() - patience;
        let take = |(assembler, records): (&mut Assembler<O>, &mut Vec<Record>)| {
            assembler.add(records);
            if is_last { assembler.settle_all() } else { assembler.settle(settled) }
        };
        if known == 0 && is_last {
            // A trace that fits in one batch is not worth waking other threads for.
            assemblers.iter_mut().zip(&mut batch.by_task).for_each(take);
        } else {
            let assemble = || assemblers.par_iter_mut().zip(&mut batch.by_task).for_each(take);
            rayon::join(|| reader.fill(&mut next), assemble).0?;
        }
        if is_last {
            let end =
                reader.end(assemblers.iter().filter(|assembler| assembler.ends_waiting()).count());
            assemblers.iter_mut().for_each(|assembler| assembler.finish(end));
        }
        if assemblers.iter().any(Assembler::was_too_hasty) {
            return Ok(None);
        } else if is_last {
            return Ok(Some(reader.into_trace(assemblers)));
        }
        std::mem::swap(&mut batch, &mut next);
    }
}
