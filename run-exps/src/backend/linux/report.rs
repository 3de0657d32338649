//! What `--check` says of the linux backend.

use anyhow::Context;

use super::cpuset::Hierarchy;
use super::plan::SMALL_RESERVATION;
use super::policy::Policy;
use super::ring::Ring;
use crate::backend::shared::tracer;
use crate::system::machine;
use crate::system::perf::Target;

pub fn rows() -> Vec<(String, String)> {
    let availability = if super::probe().works {
        "available"
    } else {
        "not available"
    };
    let mut rows = vec![(super::KIND.name.into(), availability.into())];
    let switches = Ring::open(Target::Process(0))
        .map(drop)
        .context("perf_event_open failed");
    let abilities = [
        ("SCHED_DEADLINE", SMALL_RESERVATION.probe()),
        ("SCHED_FIFO", Policy::Fifo(1).probe()),
        ("cpusets", Hierarchy::find().map(drop)),
        ("context switches", switches),
    ];
    for (what, ability) in abilities {
        let answer = match ability {
            Ok(()) => "yes".into(),
            Err(error) => format!("no: {error:#}"),
        };
        rows.push((format!("  {what}"), answer));
    }
    if let Some(name) = machine::describe_now().sched_ext {
        let effect =
            format!("{name} is loaded, and schedules ordinary tasks and the scheduler Linux");
        rows.push(("  sched_ext".into(), effect));
    }
    let tracers = super::tracers();
    // Only starting it would tell, and a check must change nothing.
    let is_untried = tracers.contains(&tracer::Kind::Kernelshark);
    let doubt = if is_untried {
        " (if the kernel lets trace-cmd record)"
    } else {
        ""
    };
    rows.push(("  tracers".into(), tracer::names(&tracers) + doubt));
    rows
}
