//! Tells a task whose last records were lost from one that was kept off its CPU: the first leaves
//! its CPU silent, and the second leaves the records of whatever ran instead.

use anyhow::Result;

use crate::time::Nanos;
use crate::trace::TraceFile;
use crate::trace::sched::{self, Record};

const CHUNK: u64 = 4096;

/// The stretch in which a task should still have run, and has no record.
#[derive(Clone, Copy)]
pub struct Tail {
    /// Where it last ran.
    pub cpu: u8,
    pub from: Nanos,
    pub to: Nanos,
    /// The time between its releases. A shorter pause on its CPU is no sign of a loss.
    pub spacing: Nanos,
}

/// For each of `tails`, whether its CPU is silent for most of it.
pub fn are_silent(files: &[TraceFile], tails: &[Tail]) -> Result<Vec<bool>> {
    let Some(shortest) = tails.iter().map(|tail| tail.spacing).min() else {
        return Ok(Vec::new());
    };
    let mut silences = vec![Nanos::ZERO; tails.len()];
    let mut add_pause = |cpu: u8, from: Nanos, to: Nanos| {
        for (tail, silence) in tails.iter().zip(&mut silences) {
            if tail.cpu == cpu && to - from > tail.spacing {
                *silence += to.min(tail.to) - from.max(tail.from);
            }
        }
    };
    let mut latest = [Record::default(); 256];
    let mut bytes = Vec::new();
    for file in files {
        for first in (0..file.records()).step_by(CHUNK as usize) {
            bytes.resize(
                (file.records() - first).min(CHUNK) as usize * sched::BYTES,
                0,
            );
            file.read(first, &mut bytes)?;
            for record in bytes.as_chunks().0.iter().map(Record::decode) {
                let previous = &mut latest[usize::from(record.cpu)];
                let is_activity = (sched::SWITCH_TO..=sched::BLOCK).contains(&record.kind);
                if !is_activity || record.first < previous.first {
                    continue;
                }
                let is_one_long_run = previous.kind == sched::SWITCH_TO
                    && (previous.pid, previous.job) == (record.pid, record.job);
                if record.first - previous.first > shortest.0 && !is_one_long_run {
                    add_pause(record.cpu, Nanos(previous.first), Nanos(record.first));
                }
                *previous = record;
            }
        }
    }
    for (cpu, last) in (0..=u8::MAX).zip(latest) {
        add_pause(cpu, Nanos(last.first), Nanos::NEVER);
    }
    let is_silent = |(tail, silence): (&Tail, Nanos)| silence + silence > tail.to - tail.from;
    Ok(tails.iter().zip(silences).map(is_silent).collect())
}
