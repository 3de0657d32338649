//! The words for every built-in field and parameter.

use exps_common::params;

/// What a field of task sets measures.
pub fn of_traces(name: &str) -> Option<&'static str> {
    Some(match name {
        "schedulable" => "share of task sets with no miss",
        "miss-ratio" => "deadline-miss ratio",
        "avg-tard" | "tard-avg" => "average tardiness",
        "max-tard" | "tard-max" => "maximum tardiness",
        "avg-response" => "average response time",
        "max-response" => "maximum response time",
        "avg-block" | "block-avg" => "average blocking time",
        "max-block" | "block-max" => "maximum blocking time",
        "blocking-bound" => "bound on blocking",
        "test-time" => "time that the test takes",
        "avg-inversion" => "average priority inversion",
        "max-inversion" => "longest priority inversion",
        "preemptions" => "preemptions",
        "migrations" => "migrations",
        "record-loss" => "share of jobs with lost records",
        "unfinished-ratio" => "share of jobs left unfinished",
        "SYSCALL_IN" => "system-call entry overhead",
        "SYSCALL_OUT" => "system-call exit overhead",
        "LOCK" => "lock overhead",
        "READ_LOCK" => "read-lock overhead",
        "UNLOCK" => "unlock overhead",
        "READ_UNLOCK" => "read-unlock overhead",
        "SCHED" => "scheduling overhead",
        "SCHED2" => "post-switch scheduling overhead",
        "CXS" => "context-switch overhead",
        "RELEASE" => "release overhead",
        "XCALL" => "cross-CPU call overhead",
        "TICK" => "tick overhead",
        "QUANTUM_BOUNDARY" => "quantum-boundary overhead",
        "SCHED_TIMER" => "scheduling-timer overhead",
        "PLUGIN_SCHED" => "plugin scheduling overhead",
        "PLUGIN_TICK" => "plugin tick overhead",
        "SEND_RESCHED" => "rescheduling IPI latency",
        "SEND_XCALL" => "cross-CPU call latency",
        "RELEASE_LATENCY" => "release latency",
        "TIMER_LATENCY" => "timer latency",
        _ => return None,
    })
}

/// What a field of commands measures, if exps or one of its tools names it.
pub fn of_commands(name: &str) -> Option<&'static str> {
    Some(match name {
        "wall-time" => "wall-clock time",
        "cpu-time" => "CPU time",
        "user-time" => "user CPU time",
        "sys-time" => "system CPU time",
        "max-rss" => "peak memory",
        "perf-elapsed" => "wall-clock time under perf",
        "perf-user" => "user CPU time under perf",
        "perf-sys" => "system CPU time under perf",
        "time-elapsed" => "wall-clock time under GNU time",
        "time-user" => "user CPU time under GNU time",
        "time-sys" => "system CPU time under GNU time",
        "time-max-rss" => "peak memory under GNU time",
        "time-major-faults" | "major-faults" => "major page faults",
        "time-minor-faults" | "minor-faults" => "minor page faults",
        "time-voluntary-switches" => "voluntary context switches",
        "time-involuntary-switches" => "involuntary context switches",
        "cycles" | "cpu-cycles" => "CPU cycles",
        "instructions" => "instructions",
        "cache-references" => "cache references",
        "cache-misses" => "cache misses",
        "branches" | "branch-instructions" => "branches",
        "branch-misses" => "mispredicted branches",
        "bus-cycles" => "bus cycles",
        "stalled-cycles-frontend" => "cycles stalled in the front end",
        "stalled-cycles-backend" => "cycles stalled in the back end",
        "ref-cycles" => "reference cycles",
        "cpu-clock" => "CPU clock time",
        "task-clock" => "task clock time",
        "page-faults" | "faults" => "page faults",
        "context-switches" | "cs" => "context switches",
        "cpu-migrations" => "CPU migrations",
        "L1-dcache-loads" => "L1 data-cache loads",
        "L1-dcache-load-misses" => "L1 data-cache load misses",
        "LLC-loads" => "last-level cache loads",
        "LLC-load-misses" => "last-level cache load misses",
        "dTLB-load-misses" => "data-TLB load misses",
        _ => return None,
    })
}

/// A parameter of real-time experiments.
#[derive(Clone, Copy)]
pub enum Parameter {
    /// The number of things that this noun names.
    Count(&'static str),
    /// Words, and the unit of its values where they are numbers.
    Named(&'static str, &'static str),
}

impl Parameter {
    pub fn of(name: &str) -> Option<Self> {
        use Parameter::{Count, Named};
        Some(match params::filed_name(name).replace('-', "_").as_str() {
            "tasks" => Count("task"),
            "cpus" => Count("CPU"),
            "clusters" => Count("cluster"),
            "resources" => Count("shared resource"),
            "scheduler" => Named("scheduler", ""),
            "generator" => Named("generator", ""),
            "backend" => Named("backend", ""),
            "trial" => Named("trial", ""),
            "cpu_list" => Named("CPUs used", ""),
            "task_set" => Named("task set", ""),
            "time_unit" => Named("unit of time", ""),
            "utils" => Named("task utilization", ""),
            "total_util" => Named("total utilization", ""),
            "util_per_cpu" => Named("utilization per CPU", ""),
            "util_cap" => Named("utilization cap", ""),
            "fit" => Named("placing by", ""),
            "test" => Named("test", ""),
            "preemptive" => Named("preemptive", ""),
            "resources_per_task" => Named("resources of a task", ""),
            "requests" => Named("requests for each resource", ""),
            "resource_cpus" => Named("CPUs of the resources", ""),
            "min_util" => Named("minimum utilization", ""),
            "max_util" => Named("maximum utilization", ""),
            "periods" => Named("periods", "ms"),
            "deadlines" => Named("deadlines", ""),
            "duration" => Named("duration", "s"),
            "release_master" => Named("release master", ""),
            "partition" => Named("partitioning", ""),
            "level" => Named("shared cache", ""),
            "priorities" => Named("priority order", ""),
            "demand" => Named("share of cost used", ""),
            "arrivals" => Named("time between jobs", "periods"),
            "working_set" => Named("working set", "pages"),
            "resource_chance" => Named("chance of using a resource", ""),
            "cs_length" => Named("critical-section length", "ms"),
            "protocol" => Named("lock protocol", ""),
            "overheads" => Named("overheads", ""),
            "cache_delay" => Named("cache-related delay", "µs"),
            "background" => Named("background load", ""),
            "idle_states" => Named("idle states", ""),
            "program" => Named("task program", ""),
            "task_args" => Named("task arguments", ""),
            "proc" => Named("proc entries", ""),
            "tracers" => Named("tracers", ""),
            "uname" => Named("kernel", ""),
            "config_options" => Named("kernel options", ""),
            "wait_for" => Named("awaited condition", ""),
            "pre_experiment" => Named("script before the experiment", ""),
            "pre_tasks" => Named("script before the tasks", ""),
            "post_experiment" => Named("script after the experiment", ""),
            "clock_frequency" => Named("clock frequency", "MHz"),
            _ => return None,
        })
    }

    pub fn words(self) -> String {
        match self {
            Self::Count(noun) => format!("number of {noun}s"),
            Self::Named(words, _) => words.into(),
        }
    }

    pub fn unit(self) -> &'static str {
        match self {
            Self::Count(_) => "",
            Self::Named(_, unit) => unit,
        }
    }
}

#[cfg(test)]
mod tests {
    use exps_common::trace::overhead;

    #[test]
    fn every_overhead_has_words_of_its_own() {
        let words = overhead::FIELDS.map(|(_, name)| super::of_traces(name).expect(name));
        assert_eq!(std::collections::HashSet::from(words).len(), words.len());
    }
}
