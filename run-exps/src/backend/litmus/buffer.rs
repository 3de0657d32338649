//! The size of the kernel's schedule buffer, and what to do when it is too small.

use exps_common::schedule::Schedule;
use exps_common::text;

use super::kernel::Kernel;

const OPTION: &str = "CONFIG_SCHED_TASK_TRACE_SHIFT";
const RECORDS_A_JOB: u64 = 4;
/// With overheads, a domain that is loaded above this share of its CPUs leaves the tracers nothing.
const FULL: f64 = 0.9;

pub const REMEDIES: &str = "leave the tracers a CPU (release_master=true, or a lower load), use longer periods, \
     or build the kernel with CONFIG_SCHED_TASK_TRACE_SHIFT=13";

/// Its size in words.
pub fn size(kernel: &Kernel) -> String {
    let config = kernel.config().unwrap_or_default();
    let shift = |line: &str| {
        line.strip_prefix(OPTION)?
            .strip_prefix('=')?
            .parse::<u32>()
            .ok()
    };
    match config
        .lines()
        .find_map(shift)
        .and_then(|shift| 1u64.checked_shl(shift))
    {
        Some(records) => format!(
            "{records} records a CPU, or about {}",
            text::count(records / RECORDS_A_JOB, "job")
        ),
        None => format!(
            "2^{OPTION} records a CPU, 512 by default (this kernel's configuration is not to be found)"
        ),
    }
}

/// Whether the tasks keep all `cpus` busy. `domains` are the plugin's, if it tells.
pub fn fills_every_cpu(schedule: &Schedule, domains: &[Vec<usize>], cpus: usize) -> bool {
    let lines: Vec<_> = schedule
        .tasks
        .iter()
        .filter_map(|task| task.line())
        .collect();
    let load = |domain: Option<usize>| {
        let members = lines
            .iter()
            .filter(|line| domain.is_none() || line.domain == domain);
        // A job spins for a little less than its cost by default, and overheads make that up.
        members
            .map(|line| line.utilization() * line.scale.unwrap_or(1.0))
            .sum::<f64>()
    };
    let has_free_cpu = !domains.is_empty() && domains.concat().len() < cpus;
    let is_placed = domains.len() > 1 && lines.iter().all(|line| line.domain.is_some());
    if has_free_cpu {
        false
    } else if is_placed {
        domains
            .iter()
            .enumerate()
            .all(|(number, cpus)| load(Some(number)) >= FULL * cpus.len() as f64)
    } else {
        load(None) >= FULL * cpus as f64
    }
}
