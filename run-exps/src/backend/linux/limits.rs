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
/// the limit on real-time tasks is. Newer kernels have a second one for sched_ext.
fn stop_fair_servers(cpus: &[usize], context: &mut Context) -> Result<()> {
    let debugfs = match machine::mounts("debugfs").into_iter().next() {
        Some((point, _)) => PathBuf::from(point),
        None => {
            context.session.mount("debugfs", USUAL_DEBUGFS.as_ref())?;
            USUAL_DEBUGFS.into()
        }
    };
    for path in server_budgets(&debugfs, cpus) {
        let written = context.session.set(&path, "0")?;
        written.with_context(|| path.display().to_string())?;
    }
    Ok(())
}

fn server_budgets(debugfs: &Path, cpus: &[usize]) -> Vec<PathBuf> {
    let ext_server = Some(debugfs.join("sched/ext_server")).filter(|dir| dir.is_dir());
    let mut budgets = Vec::new();
    for server in [debugfs.join("sched/fair_server")]
        .into_iter()
        .chain(ext_server)
    {
        budgets.extend(
            cpus.iter()
                .map(|cpu| server.join(format!("cpu{cpu}/runtime"))),
        );
    }
    budgets
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_server_of_sched_ext_is_stopped_where_the_kernel_has_one() {
        let debugfs = tempfile::tempdir().unwrap();
        let [fair, ext] = ["fair", "ext"].map(|kind| {
            debugfs
                .path()
                .join(format!("sched/{kind}_server/cpu3/runtime"))
        });
        assert_eq!(
            server_budgets(debugfs.path(), &[3]),
            std::slice::from_ref(&fair)
        );
        std::fs::create_dir_all(ext.parent().unwrap()).unwrap();
        assert_eq!(server_budgets(debugfs.path(), &[3]), [fair, ext]);
    }
}
