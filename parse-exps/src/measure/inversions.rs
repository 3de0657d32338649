//! The fields of `--inversions`.

use std::collections::BTreeMap;

use anyhow::Result;
use exps_common::spool::Spool;
use exps_common::trace::TraceFile;
use exps_common::trace::inversions::{self, Setting};
use exps_common::trace::jobs::Plan;

use super::Reading;
use crate::summary::Summary;

/// `counted_jobs` has the tasks that enter the fields, by pid.
pub fn add(
    reading: &Reading,
    files: &[TraceFile],
    plan: &Plan,
    setting: &Setting,
    counted_jobs: &BTreeMap<u16, u64>,
    summary: &mut Summary,
) -> Result<()> {
    let spool = Spool::new(&reading.options.scratch_dir)?;
    let found = match inversions::find(files, plan, setting, &spool)? {
        Ok(found) => found,
        Err(unknown) => {
            summary.health.no_inversions = Some(unknown.to_string());
            return Ok(());
        }
    };
    let mut longest = Vec::new();
    let mut per_job = Vec::new();
    for task in found {
        if let Some(jobs) = counted_jobs.get(&task.pid) {
            longest.push((task.pid, task.longest.ms()));
            per_job.push((task.pid, task.total.ms() / *jobs as f64));
        }
    }
    summary.add_of_tasks("avg-inversion", per_job.into_iter(), reading.stats);
    summary.add_of_tasks("max-inversion", longest.into_iter(), reading.stats);
    Ok(())
}
