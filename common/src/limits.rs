//! The limits that `docs/limits.md` states. Past one, a stage refuses at once.

/// Experiments in one sweep, and values of one parameter.
pub const SWEEP: usize = 1_000_000;
/// Depth of brackets in a params file, a schedule or a `-u` expression.
pub const NESTING: usize = 32;
/// Size of a text file that is read whole.
pub(crate) const TEXT_BYTES: u64 = 64 << 20;
/// Tasks in one experiment: a trace names each by 16 bits, and keeps 0 for the system.
pub const TASKS: usize = 65_535;
/// CPUs in one experiment: a trace names each by 8 bits.
pub const CPUS: usize = 256;
/// Longest cost, period or phase in nanoseconds: a trace holds each in 32 bits.
pub const TASK_NANOS: u64 = u32::MAX as u64;
/// Longest experiment, or time limit of a run, in seconds: a year.
pub const SECONDS: f64 = 365.0 * 86_400.0;

/// The share by which a task set's utilization may differ from its `total_util` without a warning.
pub const UTILIZATION_TOLERANCE: f64 = 0.01;
/// How often a job may take one resource.
pub const REQUESTS: u32 = 1000;
