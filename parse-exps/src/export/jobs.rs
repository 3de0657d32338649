//! `--jobs`: a row for each job. Jobs wait in the spool, so that rows come out in one order
//! whatever the threads did.

use std::path::Path;

use anyhow::{Error, Result};
use exps_common::time::Nanos;
use exps_common::trace::jobs::Job;

use super::rows::{self, Cell, Type};
use crate::experiment::Experiment;
use exps_common::spool::{Extent, Spool};

const WORDS: usize = 7;
const JOBS_AT_ONCE: usize = 512;

const COLUMNS: [(&str, Type); 14] = [
    ("path", Type::Text),
    ("task", Type::Int),
    ("job", Type::Int),
    ("release_ms", Type::Float),
    ("deadline_ms", Type::Float),
    ("completion_ms", Type::Float),
    ("response_ms", Type::Float),
    ("tardiness_ms", Type::Float),
    ("execution_ms", Type::Float),
    ("preemptions", Type::Int),
    ("migrations", Type::Int),
    ("inferred", Type::Bool),
    ("forced", Type::Bool),
    ("unfinished", Type::Bool),
];

#[derive(Clone)]
pub struct SpooledTask {
    pid: u16,
    /// Times in the table count from here.
    start: Nanos,
    has_switches: bool,
    extents: Vec<Extent>,
}

pub struct JobSpooler<'a> {
    spool: &'a Spool,
    words: Vec<u64>,
    extents: Vec<Extent>,
    error: Option<Error>,
}

impl<'a> JobSpooler<'a> {
    pub fn new(spool: &'a Spool) -> Self {
        Self { spool, words: Vec::new(), extents: Vec::new(), error: None }
    }

    pub fn push(&mut self, job: &Job) {
        let flags = [job.completion.is_some(), job.inferred, job.forced, job.cut_off]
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

    pub fn finish(mut self, pid: u16, start: Nanos, has_switches: bool) -> Result<SpooledTask> {
        self.flush();
        self.error.map_or(Ok(SpooledTask { pid, start, has_switches, extents: self.extents }), Err)
    }
}

pub fn write(path: &Path, experiments: &[Experiment], spool: &Spool) -> Result<()> {
    rows::write(path, &COLUMNS.map(|(name, kind)| (name.to_owned(), kind)), |sink| {
        for experiment in experiments.iter().filter(|experiment| !experiment.is_mean) {
            let path = experiment.path.to_string_lossy();
            for task in &experiment.jobs {
                for extent in &task.extents {
                    spool
                        .get(*extent)?
                        .as_chunks()
                        .0
                        .iter()
                        .try_for_each(|words| sink.push(&row(&path, task, *words)))?;
                }
            }
        }
        Ok(())
    })
}

fn row<'a>(path: &'a str, task: &SpooledTask, words: [u64; WORDS]) -> [Cell<'a>; COLUMNS.len()] {
    let [number, release, deadline, completion, executed, switches, flags] = words;
    let [completed, inferred, forced, cut_off] = [0, 1, 2, 3].map(|bit| flags >> bit & 1 == 1);
    let between = |from: u64, to: u64| Cell::Float((Nanos(to) - Nanos(from)).ms());
    let if_completed = |cell| if completed { cell } else { Cell::Empty };
    let counted = |count: u64| {
        if completed && task.has_switches { Cell::Int(count as i64) } else { Cell::Empty }
    };
    [
        Cell::Text(path),
        Cell::Int(task.pid.into()),
        Cell::Int(number as i64),
        between(task.start.0, release),
        between(task.start.0, deadline),
        if_completed(between(task.start.0, completion)),
        if_completed(between(release, completion)),
        if_completed(between(deadline, completion)),
        if_completed(between(0, executed)),
        counted(switches >> 32),
        counted(switches & u64::from(u32::MAX)),
        Cell::Bool(inferred),
        Cell::Bool(forced),
        Cell::Bool(cut_off || !completed),
    ]
}
