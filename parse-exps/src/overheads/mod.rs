//! Overhead samples from Feather-Trace files, by the rules in `docs/fields.md`. They are those of
//! `ftsort` followed by `ft2csv -b`.

mod file;
mod histogram;
mod order;
mod pairs;
mod rising;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod vectors;

use std::sync::Mutex;

use anyhow::Result;
use exps_common::trace::TraceFile;
use exps_common::trace::overhead::FIELDS;
use rayon::prelude::*;

use self::file::{Cuts, Job, Segment};
use self::histogram::Counter;
pub use self::histogram::Histogram;
pub use self::pairs::Sample;
use crate::summary::Dropped;

/// The samples of one experiment.
#[derive(Debug, Default, PartialEq)]
pub struct Overheads {
    /// In the order of [`FIELDS`].
    pub histograms: [Histogram; FIELDS.len()],
    pub holes: u64,
    pub spikes: u64,
    pub dropped: Dropped,
}

/// Takes every sample, in the order of the files and within them.
pub trait SampleSink {
    /// Forgets what was taken so far.
    fn restart(&mut self) -> Result<()>;
    fn take(&mut self, samples: &[Sample]) -> Result<()>;
}

/// What one thread has counted.
#[derive(Default)]
struct Tally {
    counters: [Counter; FIELDS.len()],
    holes: u64,
    spikes: u64,
    dropped: Dropped,
}

pub fn read(
    files: &[TraceFile],
    rt_only: bool,
    sink: Option<&mut dyn SampleSink>,
) -> Result<Overheads> {
    read_in_cuts(files, file::CUTS, rt_only, sink)
}

fn read_in_cuts(
    files: &[TraceFile],
    cuts: Cuts,
    rt_only: bool,
    mut sink: Option<&mut dyn SampleSink>,
) -> Result<Overheads> {
    let mut known_spikes = vec![Vec::new(); files.len()];
    loop {
        let tallies: Vec<Mutex<Tally>> = (0..rayon::current_num_threads())
            .map(|_| Mutex::default())
            .collect();
        let count = |segments: &[Segment]| {
            segments
                .par_iter()
                .for_each(|segment| add(&tallies, segment))
        };
        let jobs: Vec<_> = files
            .iter()
            .zip(&known_spikes)
            .map(|(file, known_spikes)| Job {
                file,
                cuts,
                rt_only,
                known_spikes,
            })
            .collect();
        let counted = |job: &Job| {
            job.run(|segments| {
                count(segments);
                Ok(())
            })
        };
        let late: Vec<Vec<u64>> = if let Some(sink) = &mut sink {
            sink.restart()?;
            let mut keep = |segments: &[Segment]| {
                count(segments);
                for segment in segments {
                    sink.take(segment.harvest.samples())?;
                }
                Ok(())
            };
            jobs.iter()
                .map(|job| job.run(&mut keep))
                .collect::<Result<_>>()?
        } else if files.iter().map(TraceFile::records).sum::<u64>() < cuts.segment / 4 {
            jobs.iter().map(counted).collect::<Result<_>>()?
        } else {
            jobs.par_iter()
                .with_max_len(1)
                .map(counted)
                .collect::<Vec<_>>()
                .into_iter()
                .collect::<Result<_>>()?
        };
        if late.iter().all(Vec::is_empty) {
            return Ok(total(
                tallies
                    .into_iter()
                    .filter_map(|tally| tally.into_inner().ok()),
            ));
        }
        for (known, late) in known_spikes.iter_mut().zip(late) {
            known.extend(late);
            known.sort_unstable();
        }
    }
}

/// Each thread keeps to its own tally, which stays in its core's cache.
fn add(tallies: &[Mutex<Tally>], segment: &Segment) {
    let slot = &tallies[rayon::current_thread_index().unwrap_or(0) % tallies.len()];
    let tally = &mut *slot
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner);
    for sample in segment.harvest.samples() {
        tally.counters[sample.field()].add(sample.value());
    }
    tally.holes += segment.holes;
    tally.spikes += segment.spikes;
    tally.dropped.add(&segment.harvest.dropped);
}

fn total(tallies: impl Iterator<Item = Tally>) -> Overheads {
    let mut total = Overheads::default();
    for tally in tallies {
        for (histogram, counter) in total.histograms.iter_mut().zip(tally.counters) {
            histogram.merge(counter.finish());
        }
        total.holes += tally.holes;
        total.spikes += tally.spikes;
        total.dropped.add(&tally.dropped);
    }
    total
}

/// What divides a sample of this field to give microseconds.
pub fn divisor(field: usize, clock_mhz: f64) -> f64 {
    if is_in_cycles(field) {
        clock_mhz
    } else {
        1000.0
    }
}

pub fn is_in_cycles(field: usize) -> bool {
    FIELDS[field].0 < 200
}
