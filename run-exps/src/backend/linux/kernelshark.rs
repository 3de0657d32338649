//! Scheduler events for KernelShark, recorded by `trace-cmd`.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context as _, Result};
use exps_common::host;

use crate::backend::tracer::{Kind, Tracer};
use crate::backend::{Context, programs};
use crate::system::machine;

const EVENTS: [&str; 3] = ["sched:sched_switch", "sched:sched_wakeup", "sched:sched_migrate_task"];
const USUAL_MOUNT: &str = "/sys/kernel/tracing";

fn mounted() -> Option<PathBuf> {
    machine::mounts("tracefs").into_iter().next().map(|(point, _)| point.into())
}

pub fn is_available() -> bool {
    const CAP_SYS_ADMIN: u64 = 1 << 21;
    let may_mount = || machine::has_capability(CAP_SYS_ADMIN) && Path::new(USUAL_MOUNT).is_dir();
    let is_usable = |root: PathBuf| {
        rustix::fs::access(root.join("instances"), rustix::fs::Access::WRITE_OK).is_ok()
    };
    host::find_program("trace-cmd").is_some() && mounted().map_or_else(may_mount, is_usable)
}

/// Records in a buffer of its own, which leaves the system's tracing as it is.
pub fn start(context: &mut Context) -> Result<Tracer> {
    let root = match mounted() {
        Some(root) => root,
        None => {
            context.session.mount("tracefs", USUAL_MOUNT.as_ref()).map(|()| USUAL_MOUNT.into())?
        }
    };
    let name = format!("exps-{}", std::process::id());
    let instance = root.join("instances").join(&name);
    context
        .session
        .create_dir(&instance)?
        .with_context(|| format!("cannot create {}", instance.display()))?;
    let mut command = Command::new(programs::find("trace-cmd")?);
    command
        .args(["record", "-o", "trace.dat", "-B", &name])
        .args(EVENTS.iter().flat_map(|event| ["-e", event]));
    let mut tracer = Tracer::start(Kind::Kernelshark, &mut command, "trace.dat", context)?;
    tracer.wait_until_idle(context, |_| false).map(|()| tracer)
}
