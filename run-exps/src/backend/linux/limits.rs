//! `--no-admission-control`: lifts what the kernel keeps back from real-time tasks.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};

use super::budget::RT_RUNTIME;
use crate::backend::Context;
use crate::system::machine;

const USUAL_DEBUGFS: &str = "/sys/kernel/debug";

pub fn lift(cpus: &[usize], context: &mut Context) -> Result<()> {
    let written = context.session.set(Path::new(RT_RUNTIME), "-1")?;
    written.with_context(|| format!("cannot write -1 to {RT_RUNTIME}; use sudo"))?;
    if machine::kernel_is_at_least(6, 12)
        && let Err(error) = stop_fair_servers(cpus, context)
    {
        context.work.note(format!(
            "ordinary tasks can still take 5% of each CPU, in stalls of up to 50 ms: the kernel's fair server cannot be stopped ({error:#})"
        ));
    }
    Ok(())
}

/// From 6.12 on, a server on each CPU runs starving ordinary tasks ahead of all others, whatever
/// the limit on real-time tasks is.
fn stop_fair_servers(cpus: &[usize], context: &mut Context) -> Result<()> {
    let debugfs = match machine::mounts("debugfs").into_iter().next() {
        Some((point, _)) => PathBuf::from(point),
        None => {
            context.session.mount("debugfs", USUAL_DEBUGFS.as_ref())?;
            USUAL_DEBUGFS.into()
        }
    };
    for cpu in cpus {
        let path = debugfs.join(format!("sched/fair_server/cpu{cpu}/runtime"));
        let written = context.session.set(&path, "0")?;
        written.with_context(|| path.display().to_string())?;
    }
    Ok(())
}
