//! Scheduling domains: the groups of CPUs that `rtspin -p` numbers.

use anyhow::{Context, Result, ensure};

use crate::{Value, host, limits, scheduler};

/// The parameter that chooses the CPUs.
pub const CPU_LIST: &str = "cpu_list";

/// Four of the schedulers, by name. [`scheduler::ALL`] has every one, and says more of each.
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

impl Scheduler {
    /// The four.
    pub const ALL: [Self; 4] = [Self::GsnEdf, Self::PsnEdf, Self::CEdf, Self::Pfp];

    fn entry(self) -> scheduler::Scheduler {
        match self {
            Self::GsnEdf => scheduler::GSN_EDF,
            Self::PsnEdf => scheduler::PSN_EDF,
            Self::CEdf => scheduler::C_EDF,
            Self::Pfp => scheduler::P_FP,
        }
    }

    /// Its LITMUS^RT plugin.
    pub fn plugin(self) -> &'static str {
        self.entry().plugin
    }

    /// Its generator.
    pub fn generator(self) -> &'static str {
        self.entry().generator
    }

    /// Finds a scheduler by either name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        let entry = scheduler::Scheduler::named(name)?;
        Self::ALL
            .into_iter()
            .find(|scheduler| scheduler.entry() == entry)
    }

    /// Splits `cpus` into this scheduler's groups. Only C-EDF looks at `clusters`.
    pub fn groups(self, cpus: &[usize], clusters: usize) -> Vec<Vec<usize>> {
        self.entry().placing.groups(cpus, clusters)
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
    cpus.chunk_by(|a, b| a + 1 == *b)
        .map(show)
        .collect::<Vec<_>>()
        .join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cpu_lists_are_read_in_every_form() {
        for typed in [
            "'2-4,7'",
            "'7, 2..4'",
            "[7, 4, 3, 2, 2]",
            "['2-4', 7]",
            "'[2,3,4,7]'",
        ] {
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
