//! Priority inversions, as `docs/fields.md` defines them: did the scheduler keep its promise?
//!
//! Each task's changes of state go to a spool in sorted runs. Those are then merged, and each
//! domain's jobs are followed through time, so memory does not grow with the trace.

mod changes;
mod policy;
mod setting;
mod sweep;
#[cfg(test)]
mod tests;

use anyhow::Result;

use self::changes::Recorder;
pub use self::policy::{NamedPolicy, Policy};
pub use self::setting::{Setting, Unknown};
use super::TraceFile;
use super::jobs::{self, Plan};
use crate::spool::Spool;
use crate::time::Nanos;

/// What one task suffered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Suffered {
    /// The task.
    pub pid: u16,
    /// Its time in inversion.
    pub total: Nanos,
    /// Its longest unbroken inversion.
    pub longest: Nanos,
    /// When that began.
    pub longest_from: Nanos,
}

/// The inversions of each task, by rising pid, or why they cannot be told. A task whose jobs were
/// merged is left out.
pub fn find(
    files: &[TraceFile],
    plan: &Plan,
    setting: &Setting,
    spool: &Spool,
) -> Result<Result<Vec<Suffered>, Unknown>> {
    let policy = match setting.policy() {
        Ok(policy) => policy,
        Err(unknown) => return Ok(Err(unknown)),
    };
    let trace = jobs::read_planned(files, plan, |_| Recorder::new(spool))?;
    if !trace.has_switches {
        return Ok(Err(Unknown("context switches were not recorded".into())));
    }
    let placement = match setting.place(policy, files, &trace.tasks) {
        Ok(placement) => placement,
        Err(unknown) => return Ok(Err(unknown)),
    };
    let pids: Vec<u16> = trace.tasks.iter().map(|task| task.pid).collect();
    let mut sweep = sweep::Sweep::new(&pids, placement);
    let merged = trace.tasks.iter().filter(|task| task.observer.is_merged);
    let merged: Vec<u16> = merged.map(|task| task.pid).collect();
    let recorders = trace.tasks.into_iter().map(|task| task.observer).collect();
    changes::replay(recorders, spool, |task, change| sweep.apply(task, change))?;
    let mut suffered = sweep.finish();
    suffered.retain(|task| !merged.contains(&task.pid));
    Ok(Ok(suffered))
}
