//! Jobs that wait in the spool for `--jobs`, so that its rows come out in one order whatever the
//! threads did.

use anyhow::{Error, Result};
use exps_common::spool::{Extent, Spool};
use exps_common::time::Nanos;
use exps_common::trace::jobs::Job;

/// The words of one job.
pub const WORDS: usize = 7;
const JOBS_AT_ONCE: usize = 512;

#[derive(Clone)]
pub struct SpooledTask {
    pub pid: u16,
    /// Times in the table count from here.
    pub start: Nanos,
    pub has_switches: bool,
    /// Whether some of its jobs are several, whose arrivals are lost.
    pub is_merged: bool,
    pub extents: Vec<Extent>,
}

pub struct JobSpooler<'a> {
    spool: &'a Spool,
    words: Vec<u64>,
    extents: Vec<Extent>,
    error: Option<Error>,
}

impl<'a> JobSpooler<'a> {
    pub fn new(spool: &'a Spool) -> Self {
        Self {
            spool,
            words: Vec::new(),
            extents: Vec::new(),
            error: None,
        }
    }

    pub fn push(&mut self, job: &Job) {
        let flags = [
            job.completion.is_some(),
            job.inferred,
            job.forced,
            job.cut_off,
        ]
        .iter()
        .rfold(0, |flags, flag| flags << 1 | u64::from(*flag));
        let switches = u64::from(job.preemptions) << 32 | u64::from(job.migrations);
        let completion = job.completion.unwrap_or_default();
        self.words.extend([
            job.number.into(),
            job.release.0,
            job.deadline.0,
            completion.0,
            job.executed.0,
            switches,
            flags,
        ]);
        if self.words.len() == WORDS * JOBS_AT_ONCE {
            self.flush();
        }
    }

    fn flush(&mut self) {
        match self.spool.put(&self.words) {
            Ok(extent) => self.extents.push(extent),
            Err(error) => self.error = Some(error),
        }
        self.words.clear();
    }

    pub fn finish(mut self) -> Result<Vec<Extent>> {
        self.flush();
        self.error.map_or(Ok(self.extents), Err)
    }
}
