//! Scheduler events for KernelShark, recorded by `trace-cmd`.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use anyhow::{Context as _, Result};
use exps_common::host;

use crate::backend::Context;
use crate::backend::shared::programs;
use crate::backend::shared::tracer::{Kind, Tracer};
use crate::experiment::environment::unmet;
use crate::system::machine;

const EVENTS: [&str; 3] = [
    "sched:sched_switch",
    "sched:sched_wakeup",
    "sched:sched_migrate_task",
];
const FTRACE_SWITCH: &str = "/proc/sys/kernel/ftrace_enabled";
const USUAL_MOUNT: &str = "/sys/kernel/tracing";

fn mounted() -> Option<PathBuf> {
    machine::mounts("tracefs")
        .into_iter()
        .next()
        .map(|(point, _)| point.into())
}

pub fn is_available() -> bool {
    const CAP_SYS_ADMIN: u64 = 1 << 21;
    let may_mount = || machine::has_capability(CAP_SYS_ADMIN) && Path::new(USUAL_MOUNT).is_dir();
    let is_usable = |root: PathBuf| {
        rustix::fs::access(root.join("instances"), rustix::fs::Access::WRITE_OK).is_ok()
    };
    host::find_program("trace-cmd").is_some() && mounted().map_or_else(may_mount, is_usable)
}

/// Only starting `trace-cmd` shows whether the kernel lets it record. If not, the tracer is not
/// available after all, which matters only to an experiment that `requires` it.
pub fn start(requires: bool, context: &mut Context) -> Result<Option<Tracer>> {
    static REFUSAL: OnceLock<String> = OnceLock::new();
    if REFUSAL.get().is_none() {
        let error = match launch(context) {
            Ok(tracer) => return Ok(Some(tracer)),
            Err(error) => context.stop.check().map(|()| error)?,
        };
        let _ = REFUSAL.set(format!("{error:#}"));
        if !requires {
            context.work.note(format!(
                "trace-cmd cannot record here, so there is no trace.dat: {error:#}"
            ));
        }
        let _ = std::fs::remove_file(context.work.dir.join("trace.dat"));
    }
    match REFUSAL.get().filter(|_| requires) {
        Some(refusal) => unmet!("the tracer kernelshark is not available here: {refusal}"),
        None => Ok(None),
    }
}

/// Records in a buffer of its own, which leaves the system's tracing as it is.
fn launch(context: &mut Context) -> Result<Tracer> {
    if host::setting(FTRACE_SWITCH).is_some_and(|state| state == "0") {
        // trace-cmd would switch tracing on and leave it on, so we switch it ourselves and can put it back.
        context.session.set(FTRACE_SWITCH.as_ref(), "1")??;
    }
    let root = match mounted() {
        Some(root) => root,
        None => context
            .session
            .mount("tracefs", USUAL_MOUNT.as_ref())
            .map(|()| USUAL_MOUNT.into())?,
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
