//! Scheduling domains: the groups of CPUs that `rtspin -p` numbers.

use anyhow::{Context, Result, ensure};

use crate::{Value, host, limits};

/// The parameter that chooses the CPUs.
pub const CPU_LIST: &str = "cpu_list";

/// The schedulers that exps can generate for, simulate, and run on stock Linux.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheduler {
    /// Global EDF.
    GsnEdf,
    /// Partitioned EDF.
    PsnEdf,
    /// Clustered EDF.
    CEdf,
    /// Partitioned fixed priorities.
    Pfp,
}

/// Where a scheduler lets a task run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placing {
    /// On any CPU.
    Global,
    /// On one CPU.
    Partitioned,
    /// On the CPUs of one cluster.
    Clustered,
}

/// Which job a scheduler prefers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ranking {
    /// The one with the earliest deadline.
    Deadline,
    /// That of the task with the lowest `-q`.
    FixedPriority,
}

impl Scheduler {
    /// Every scheduler.
    pub const ALL: [Self; 4] = [Self::GsnEdf, Self::PsnEdf, Self::CEdf, Self::Pfp];

    /// Its LITMUS^RT plugin.
    pub fn plugin(self) -> &'static str {
        ["GSN-EDF", "PSN-EDF", "C-EDF", "P-FP"][self as usize]
    }

    /// Its generator.
    pub fn generator(self) -> &'static str {
        ["G-EDF", "P-EDF", "C-EDF", "P-FP"][self as usize]
    }

    /// Where it lets a task run.
    pub fn placing(self) -> Placing {
        match self {
            Self::GsnEdf => Placing::Global,
            Self::PsnEdf | Self::Pfp => Placing::Partitioned,
            Self::CEdf => Placing::Clustered,
        }
    }

    /// Which job it prefers.
    pub fn ranking(self) -> Ranking {
        match self {
            Self::GsnEdf | Self::PsnEdf | Self::CEdf => Ranking::Deadline,
            Self::Pfp => Ranking::FixedPriority,
        }
    }

    /// Finds a scheduler by either name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        let is = |own: &str| own.eq_ignore_ascii_case(name.trim());
        Self::ALL.into_iter().find(|scheduler| is(scheduler.plugin()) || is(scheduler.generator()))
    }

    /// Splits `cpus` into this scheduler's groups. Only C-EDF looks at `clusters`.
    pub fn groups(self, cpus: &[usize], clusters: usize) -> Vec<Vec<usize>> {
        let count = match self {
            Self::GsnEdf => 1,
            Self::CEdf => clusters.min(cpus.len()),
            Self::PsnEdf | Self::Pfp => cpus.len(),
        };
        let edge = |group: usize| (group * cpus.len()).div_ceil(count);
        (0..count).map(|group| cpus[edge(group)..edge(group + 1)].to_vec()).collect()
    }
}

/// The domains that `groups` become. A release master runs no tasks, and a group that it
/// leaves empty gets no number.
pub fn without_master(mut groups: Vec<Vec<usize>>, master: Option<usize>) -> Vec<Vec<usize>> {
    for group in &mut groups {
        group.retain(|cpu| Some(*cpu) != master);
    }
    groups.retain(|group| !group.is_empty());
    groups
}

/// The CPUs in a value of [`CPU_LIST`], rising: a list, or text such as `2-3,6`.
pub fn cpu_list(value: &Value) -> Result<Vec<usize>> {
    let items: Vec<String> = value.items().iter().map(Value::to_string).collect();
    let cpus = host::cpu_list(items.join(",").trim_matches(['[', ']', ' ']));
    let mut cpus =
        cpus.with_context(|| format!("{CPU_LIST} is `{value}`; write it as in 2,3 or 4-7"))?;
    cpus.sort();
    cpus.dedup();
    ensure!(
        cpus.iter().all(|cpu| *cpu < limits::CPUS),
        "{CPU_LIST} is `{value}`, but a trace names only the CPUs below the limit of {}",
        limits::CPUS
    );
    Ok(cpus)
}

/// CPUs as the kernel lists them, such as `0-2,5`. They must be rising.
pub fn show_cpus(cpus: &[usize]) -> String {
    let show = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    cpus.chunk_by(|a, b| a + 1 == *b).map(show).collect::<Vec<_>>().join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cpu_lists_are_read_in_every_form() {
        for typed in ["'2-4,7'", "'7, 2..4'", "[7, 4, 3, 2, 2]", "['2-4', 7]", "'[2,3,4,7]'"] {
            let cpus = cpu_list(&Value::from_python(typed).unwrap()).unwrap();
            assert_eq!(show_cpus(&cpus), "2-4,7", "{typed}");
        }
        for typed in ["", "3-1", "a", "1.5", "-1", "256"] {
            assert!(cpu_list(&typed.into()).is_err(), "{typed}");
        }
    }

    #[test]
    fn a_release_master_takes_its_cpu_out_of_the_domains() {
        let domains =
            |scheduler: Scheduler| without_master(scheduler.groups(&[0, 1, 2, 3], 2), Some(0));
        assert_eq!(domains(Scheduler::PsnEdf), [[1], [2], [3]]);
        assert_eq!(domains(Scheduler::GsnEdf), [[1, 2, 3]]);
        assert_eq!(domains(Scheduler::CEdf), [vec![1], vec![2, 3]]);
    }
}
