//! What several backends need: a task and its jobs, the CPUs, load, hooks and traces.

pub mod caveats;
pub mod hooks;
pub mod jobs;
pub mod layout;
pub mod load;
pub mod programs;
pub mod recorded;
pub mod spin;
pub mod trace_writer;
pub mod tracer;
