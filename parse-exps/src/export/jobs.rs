//! `--jobs`: a row for each job.

use std::path::Path;

use anyhow::Result;
use exps_common::spool::Spool;
use exps_common::time::Nanos;

use super::rows::{self, Cell, Type};
use crate::experiment::{Experiment, Kind};
use crate::spooled_jobs::{SpooledTask, WORDS};

const COLUMNS: [(&str, Type); 15] = [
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
    ("merged", Type::Bool),
];

pub fn write(path: &Path, experiments: &[Experiment], spool: &Spool) -> Result<()> {
    rows::write(
        path,
        &COLUMNS.map(|(name, kind)| (name.to_owned(), kind)),
        |sink| {
            for experiment in experiments {
                let Kind::TaskSet(spooled) = &experiment.kind else {
                    continue;
                };
                let path = experiment.path.to_string_lossy();
                for task in &spooled.jobs {
                    for extent in &task.extents {
                        for words in spool.get(*extent)?.as_chunks().0 {
                            sink.push(&row(&path, task, *words))?;
                        }
                    }
                }
            }
            Ok(())
        },
    )
}

fn row<'a>(path: &'a str, task: &SpooledTask, words: [u64; WORDS]) -> [Cell<'a>; COLUMNS.len()] {
    let [
        number,
        release,
        deadline,
        completion,
        executed,
        switches,
        flags,
    ] = words;
    let [completed, inferred, forced, cut_off] = [0, 1, 2, 3].map(|bit| flags >> bit & 1 == 1);
    let between = |from: u64, to: u64| Cell::Float((Nanos(to) - Nanos(from)).ms());
    let if_completed = |cell| if completed { cell } else { Cell::Empty };
    let if_known = |cell| {
        if task.is_merged {
            Cell::Empty
        } else {
            if_completed(cell)
        }
    };
    let counted = |count: u64| {
        if completed && task.has_switches {
            Cell::Int(count as i64)
        } else {
            Cell::Empty
        }
    };
    [
        Cell::Text(path),
        Cell::Int(task.pid.into()),
        Cell::Int(number as i64),
        between(task.start.0, release),
        between(task.start.0, deadline),
        if_completed(between(task.start.0, completion)),
        if_known(between(release, completion)),
        if_known(between(deadline, completion)),
        if_completed(between(0, executed)),
        counted(switches >> 32),
        counted(switches & u64::from(u32::MAX)),
        Cell::Bool(inferred),
        Cell::Bool(forced),
        Cell::Bool(cut_off || !completed),
        Cell::Bool(task.is_merged),
    ]
}
