//! Which CPUs of this machine an experiment can have.

use exps_common::host;
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

/// As they are now, since a hook may change them. Each list is rising.
pub struct Cpus {
    pub online: Vec<usize>,
    /// Those that our cpuset lets us use.
    pub allowed: Vec<usize>,
    /// Those between which the kernel moves no task, by `isolcpus`.
    pub isolated: Vec<usize>,
}

impl Cpus {
    pub fn find() -> Self {
        let online = host::online_cpus();
        let allowed = widest_affinity(&online).unwrap_or_else(|| online.clone());
        let isolated = host::listed_cpus("/sys/devices/system/cpu/isolated").unwrap_or_default();
        Self {
            online,
            allowed,
            isolated,
        }
    }

    /// Those that we may use, and that can share a queue of tasks.
    pub fn balanced(&self) -> Vec<usize> {
        self.allowed
            .iter()
            .copied()
            .filter(|cpu| !self.isolated.contains(cpu))
            .collect()
    }

    pub fn offline() -> Vec<usize> {
        let online = host::online_cpus();
        let mut present = host::listed_cpus("/sys/devices/system/cpu/present").unwrap_or_default();
        present.retain(|cpu| !online.contains(cpu));
        present
    }
}

pub fn to_set(cpus: &[usize]) -> CpuSet {
    let mut set = CpuSet::new();
    for cpu in cpus.iter().filter(|cpu| **cpu < CpuSet::MAX_CPU) {
        set.set(*cpu);
    }
    set
}

pub fn from_set(set: &CpuSet) -> Vec<usize> {
    (0..CpuSet::MAX_CPU)
        .filter(|cpu| set.is_set(*cpu))
        .collect()
}

/// A thread that asks for every CPU gets those of its cpuset, whatever affinity it inherited.
fn widest_affinity(online: &[usize]) -> Option<Vec<usize>> {
    let all = to_set(online);
    let ask = move || sched_setaffinity(None, &all).and_then(|()| sched_getaffinity(None));
    Some(from_set(&std::thread::spawn(ask).join().ok()?.ok()?))
}
